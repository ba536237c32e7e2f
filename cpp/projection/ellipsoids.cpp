#include "projection/ellipsoids.hpp"

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <cmath>
#include <vector>

#include "core/parallel.hpp"

namespace pyrecon {
namespace {

using Eigen::Vector3d;

Vector3d vector_of(const Vec3& v) { return {v[0], v[1], v[2]}; }

struct Interval {
  double low = 0;
  double high = 0;
  bool hit = false;
};

// An ellipsoid as the transform that takes it to the unit ball.
class Shape {
 public:
  explicit Shape(const Ellipsoid& e) : value(e.value), center_(vector_of(e.center)) {
    for (int i = 0; i < 3; ++i) scaling_.row(i) = vector_of(e.scaling[i]);
    // The scaling's rows are the axes, each divided by its radius.
    const double widest = scaling_.rowwise().squaredNorm().minCoeff();
    squared_radius_ = widest > 0 ? (1 + 1e-6) / widest : kInfinity;
  }

  // A quick test against the bounding sphere, for a direction of unit length.
  [[nodiscard]] bool near(const Vector3d& origin, const Vector3d& direction) const {
    return (origin - center_).cross(direction).squaredNorm() <= squared_radius_;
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
    return {middle - half, middle + half, true};
  }

  double value;

 private:
  Vector3d center_;
  Eigen::Matrix3d scaling_;
  double squared_radius_;
};

}  // namespace

void project_ellipsoids(Span<Ellipsoid> ellipsoids, const Beam& beam, double gain, float* out) {
  const std::vector<Shape> shapes(ellipsoids.data, ellipsoids.data + ellipsoids.size);
  constexpr Index kRays = 1024;
  const Index rays = beam.views * beam.bins();
  parallel_for(ceil_div(rays, kRays), [&](Index task) {
    const Range range = piece(task, kRays, rays);
    for (Index i = range.begin; i < range.end; ++i) {
      const Ray ray = beam.ray(i / beam.bins(), i / beam.columns % beam.rows, i % beam.columns);
      const double length = vector_of(ray.direction).norm();
      const Vector3d origin = vector_of(ray.origin);
      const Vector3d direction = vector_of(ray.direction) / length;
      double total = 0;
      for (const Shape& shape : shapes) {
        if (!shape.near(origin, direction)) continue;
        const Interval t = shape.crossing(origin, direction);
        const double chord =
            std::min(t.high, ray.far * length) - std::max(t.low, ray.near * length);
        if (chord > 0) total += shape.value * chord;
      }
      out[i] += static_cast<float>(gain * total);
    }
  });
}

void digitize_ellipsoids(Span<Ellipsoid> ellipsoids, const Grid& grid, Index samples, float* out) {
  const std::vector<Shape> shapes(ellipsoids.data, ellipsoids.data + ellipsoids.size);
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
    for (Index i = 0; i < layers * samples; ++i) {
      const Vector3d origin(place(kZ, line / grid.shape[kY], i / samples, layers),
                            place(kY, line % grid.shape[kY], i % samples, samples),
                            place(kX, 0, 0, samples));
      for (const Shape& shape : shapes) {
        const Interval t = shape.crossing(origin, {0, 0, step});
        if (!t.hit) continue;
        // Points on the surface count as inside.
        const Range inside = integers_between(t.low - 1e-9, t.high + 1e-9, {0, nx * samples});
        for (Index x = inside.begin / samples; x * samples < inside.end; ++x) {
          const Index count =
              std::min(inside.end, (x + 1) * samples) - std::max(inside.begin, x * samples);
          sums[x] += shape.value * static_cast<double>(count);
        }
      }
    }
    for (Index x = 0; x < nx; ++x) out[line * nx + x] = static_cast<float>(sums[x] / points);
  });
}

}  // namespace pyrecon
