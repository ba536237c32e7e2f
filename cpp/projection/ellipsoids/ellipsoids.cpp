#include "projection/ellipsoids/ellipsoids.hpp"

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <cmath>
#include <vector>

#include "core/parallel.hpp"

namespace pyrecon {
namespace {

using Eigen::Vector3d;

Vector3d vector_of(const Vec3& v) { return {v[0], v[1], v[2]}; }

// The t from `low` to `high` along a ray have that value.
struct Interval {
  double low = 0;
  double high = -1;
  double value = 0;
};

struct Ball {
  Vector3d center;
  double radius;

  // For a direction of unit length.
  [[nodiscard]] bool near(const Vector3d& origin, const Vector3d& direction) const {
    return (origin - center).cross(direction).squaredNorm() <= radius * radius;
  }
};

// An ellipsoid as the transform that takes it to the unit ball.
class Shape {
 public:
  explicit Shape(const Ellipsoid& e)
      : value_(e.value), center_(vector_of(e.center)), lowest_(e.lowest), highest_(e.highest) {
    for (int i = 0; i < 3; ++i) scaling_.row(i) = vector_of(e.scaling[i]);
  }

  [[nodiscard]] Ball bound() const {
    // The scaling's rows are the axes, each divided by its radius.
    const double widest = scaling_.rowwise().norm().minCoeff();
    return {center_, widest > 0 ? (1 + 1e-6) / widest : kInfinity};
  }

  // The t for which origin + t · direction is inside.
  [[nodiscard]] Interval crossing(const Vector3d& origin, const Vector3d& direction) const {
    const Vector3d o = scaling_ * (origin - center_);
    const Vector3d d = scaling_ * direction;
    const double square = d.squaredNorm();
    const double discriminant = square - o.cross(d).squaredNorm();
    if (discriminant < 0 || square == 0) return {};
    const double middle = -o.dot(d) / square;
    const double half = std::sqrt(discriminant) / square;
    if (direction[kZ] == 0) {
      if (origin[kZ] < lowest_ || origin[kZ] > highest_) return {};
      return {middle - half, middle + half, value_};
    }
    const double first = (lowest_ - origin[kZ]) / direction[kZ];
    const double second = (highest_ - origin[kZ]) / direction[kZ];
    return {std::max(middle - half, std::min(first, second)),
            std::min(middle + half, std::max(first, second)), value_};
  }

 private:
  double value_;
  Vector3d center_;
  double lowest_, highest_;
  Eigen::Matrix3d scaling_;
};

// The shapes under a tree of bounding balls.
class Shapes {
 public:
  explicit Shapes(const Solid& solid)
      : shapes_(solid.ellipsoids.data, solid.ellipsoids.data + solid.ellipsoids.size),
        united_(solid.united),
        levels_(1) {
    for (const Shape& shape : shapes_) levels_[0].push_back(shape.bound());
    while (levels_.back().size() > 2 * kBranches) levels_.push_back(enclosing(levels_.back()));
  }

  // Lists where a ray with a direction of unit length is inside.
  void cross(const Vector3d& origin, const Vector3d& direction,
             std::vector<Interval>& found) const {
    found.clear();
    descend(levels_.size() - 1, 0, levels_.back().size(), origin, direction, found);
    if (!united_ || found.empty()) return;
    std::sort(found.begin(), found.end(),
              [](const auto& a, const auto& b) { return a.low < b.low; });
    auto last = found.begin();
    for (auto next = last + 1; next != found.end(); ++next) {
      if (next->low > last->high + 1e-9) *++last = *next;
      last->high = std::max(last->high, next->high);
    }
    found.erase(last + 1, found.end());
  }

 private:
  static constexpr std::size_t kBranches = 8;

  static std::vector<Ball> enclosing(const std::vector<Ball>& balls) {
    std::vector<Ball> above;
    for (std::size_t first = 0; first < balls.size(); first += kBranches) {
      const std::size_t end = std::min(first + kBranches, balls.size());
      Ball ball{balls[(first + end) / 2].center, 0};
      for (std::size_t i = first; i < end; ++i) {
        ball.radius =
            std::max(ball.radius, (balls[i].center - ball.center).norm() + balls[i].radius);
      }
      above.push_back(ball);
    }
    return above;
  }

  void descend(std::size_t level, std::size_t first, std::size_t end, const Vector3d& origin,
               const Vector3d& direction, std::vector<Interval>& found) const {
    for (std::size_t i = first; i < std::min(end, levels_[level].size()); ++i) {
      if (!levels_[level][i].near(origin, direction)) continue;
      if (level > 0) {
        descend(level - 1, i * kBranches, (i + 1) * kBranches, origin, direction, found);
      } else if (const Interval t = shapes_[i].crossing(origin, direction); t.low <= t.high) {
        found.push_back(t);
      }
    }
  }

  std::vector<Shape> shapes_;
  bool united_;
  std::vector<std::vector<Ball>> levels_;
};

}  // namespace

void project_ellipsoids(const Solid& solid, const Beam& beam, double gain, float* out) {
  const Shapes shapes(solid);
  constexpr Index kRays = 1024;
  const Index rays = beam.views * beam.bins();
  parallel_for(ceil_div(rays, kRays), [&](Index task) {
    const Range range = piece(task, kRays, rays);
    std::vector<Interval> inside;
    for (Index i = range.begin; i < range.end; ++i) {
      const Ray ray = beam.ray(i / beam.bins(), i / beam.columns % beam.rows, i % beam.columns);
      const double length = vector_of(ray.direction).norm();
      const Vector3d origin = vector_of(ray.origin);
      const Vector3d direction = vector_of(ray.direction) / length;
      double total = 0;
      shapes.cross(origin, direction, inside);
      for (const Interval& t : inside) {
        const double chord =
            std::min(t.high, ray.far * length) - std::max(t.low, ray.near * length);
        if (chord > 0) total += t.value * chord;
      }
      out[i] += static_cast<float>(gain * total);
    }
  });
}

void digitize_ellipsoids(const Solid& solid, const Grid& grid, Index samples, float* out) {
  const Shapes shapes(solid);
  const Index nx = grid.shape[kX];
  const Index layers = grid.flat ? 1 : samples;
  const auto place = [&](int axis, Index voxel, Index sample, Index of) {
    const double within = (static_cast<double>(sample) + 0.5) / static_cast<double>(of) - 0.5;
    return grid.origin[axis] + (static_cast<double>(voxel) + within) * grid.spacing[axis];
  };
  const double step = grid.spacing[kX] / static_cast<double>(samples);
  const auto points = static_cast<double>(layers * samples * samples);
  parallel_for(grid.shape[kZ] * grid.shape[kY], [&](Index line) {
    std::vector<double> sums(nx);
    std::vector<Interval> crossed;
    for (Index i = 0; i < layers * samples; ++i) {
      check_interrupt();
      const Vector3d origin(place(kZ, line / grid.shape[kY], i / samples, layers),
                            place(kY, line % grid.shape[kY], i % samples, samples),
                            place(kX, 0, 0, samples));
      shapes.cross(origin, {0, 0, 1}, crossed);
      for (const Interval& t : crossed) {
        // Points on the surface count as inside.
        const Range inside =
            integers_between(t.low / step - 1e-9, t.high / step + 1e-9, {0, nx * samples});
        for (Index x = inside.begin / samples; x * samples < inside.end; ++x) {
          const Index count =
              std::min(inside.end, (x + 1) * samples) - std::max(inside.begin, x * samples);
          sums[x] += t.value * static_cast<double>(count);
        }
      }
    }
    for (Index x = 0; x < nx; ++x) out[line * nx + x] = static_cast<float>(sums[x] / points);
  });
}

}  // namespace pyrecon
