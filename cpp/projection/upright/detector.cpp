#include "projection/upright/detector.hpp"

#include <Eigen/Core>
#include <cmath>

namespace pyrecon {
namespace {

using Vector = Eigen::Vector3d;
using Seen = Eigen::Array2d;  // (row, column)

constexpr double kSteepest = 1.6;  // voxels that a ray climbs in a step; from 2 on it skips some
constexpr double kLargest = 4;     // times the real detector's bins

Vector vector_of(const Vec3& v) { return {v[0], v[1], v[2]}; }
Vec3 array_of(const Vector& v) { return {v[0], v[1], v[2]}; }

template <class T>
std::array<T, 3> reordered(const std::array<T, 3>& v, const std::array<int, 3>& axes) {
  return {v[axes[0]], v[axes[1]], v[axes[2]]};
}

// body(row, column) along the detector's border, where every bound is reached.
template <class Body>
void each_border_bin(const Beam& beam, const Body& body) {
  constexpr Index kParts = 16;
  for (Index part = 0; part <= kParts; ++part) {
    for (const Index row : {Index{0}, beam.rows - 1}) body(row, part * (beam.columns - 1) / kParts);
  }
}

double steepest_climb(const Beam& beam, const Grid& grid) {
  double steepest = 0;
  for (Index view = 0; view < beam.views; ++view) {
    each_border_bin(beam, [&](Index row, Index column) {
      const Vector rate = vector_of(beam.ray(view, row, column).direction)
                              .cwiseQuotient(vector_of(grid.spacing))
                              .cwiseAbs();
      steepest = std::max(steepest, rate[kZ] / std::max({rate[kY], rate[kX], 1e-300}));
    });
  }
  return steepest;
}

// One view's upright plane: at unit distance from the source, or through the origin.
class Plane {
 public:
  Plane(const Beam& beam, Index view) : beam_(beam), view_(view) {
    const Index row = beam.rows / 2;
    const Index column = beam.columns / 2;
    const Vector ray = vector_of(beam.ray(view, row, column).direction);
    // Facing as the real one does keeps its columns in step, if that is nearly upright.
    const Frame& frame = beam.frames[view];
    Vector normal = cross(vector_of(frame.across), vector_of(frame.up)).normalized();
    normal *= normal.dot(ray) < 0 ? -1 : 1;
    ahead_ = level(normal).dot(level(ray)) > 0.9 && std::abs(normal[kZ]) < 0.3 ? level(normal)
                                                                               : level(ray);
    across_ = {0, ahead_[kX], -ahead_[kY]};
    if (parallel()) up_ -= ahead_ * ray[kZ] / ray.dot(ahead_);
    if (parallel()) aside_ = -ahead_ * ray.dot(across_) / ray.dot(ahead_);
    const Seen middle = seen(row, column);
    steps_ = ((seen(row + 1, column) - middle).square() + (seen(row, column + 1) - middle).square())
                 .sqrt();
    low_ = high_ = middle;
    each_border_bin(beam, [&](Index r, Index c) {
      faces_ = faces_ && vector_of(beam.ray(view, r, c).direction).normalized().dot(ahead_) > 0.2;
      low_ = low_.min(seen(r, c));
      high_ = high_.max(seen(r, c));
    });
    // The middle bins of both coincide, so that a slight turn blurs least there.
    low_ = middle - ((middle - low_) / steps_ + 1).ceil() * steps_;
  }

  [[nodiscard]] bool faces() const { return faces_; }
  [[nodiscard]] Seen size() const { return ((high_ - low_) / steps_).ceil() + 2; }

  [[nodiscard]] Frame frame() const {
    const Vec3& source = beam_.frames[view_].source;
    const Vector foot = parallel() ? Vector(Vector::Zero()) : Vector(vector_of(source) + ahead_);
    return {source,
            array_of(foot + low_[0] * Vector::UnitX() + low_[1] * across_),
            array_of(steps_[1] * across_),
            {},
            {steps_[0], 0, 0}};
  }

  [[nodiscard]] VirtualDetector::Map map() const {
    const Frame& f = beam_.frames[view_];
    const std::array<Vector, 4> parts{relative(f.anchor), vector_of(f.across), vector_of(f.ahead),
                                      vector_of(f.up)};
    VirtualDetector::Map found{};
    for (int i = 0; i < 4; ++i) {
      const double depth = parallel() ? (i == 0 ? 1 : 0) : parts[i].dot(ahead_);
      const Seen place = (on_plane(parts[i]) - low_ * depth) / steps_;
      found[0][i] = static_cast<float>(place[0]);
      found[1][i] = static_cast<float>(place[1]);
      found[2][i] = static_cast<float>(depth);
    }
    return found;
  }

 private:
  static Vector level(const Vector& v) { return Vector(0, v[kY], v[kX]).normalized(); }
  static Vector cross(const Vector& a, const Vector& b) {
    return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
  }

  [[nodiscard]] bool parallel() const { return beam_.kind == BeamKind::kParallel; }
  [[nodiscard]] Vector relative(const Vec3& point) const {
    return parallel() ? vector_of(point)
                      : Vector(vector_of(point) - vector_of(beam_.frames[view_].source));
  }
  [[nodiscard]] Seen on_plane(const Vector& v) const {
    return {v.dot(up_), v.dot(across_ + aside_)};
  }
  [[nodiscard]] Seen seen(Index row, Index column) const {
    const Ray ray = beam_.ray(view_, row, column);
    if (parallel()) return on_plane(vector_of(ray.origin));
    return on_plane(vector_of(ray.direction)) / vector_of(ray.direction).dot(ahead_);
  }

  const Beam& beam_;
  Index view_;
  Vector ahead_, across_;
  Vector up_ = Vector::UnitX();  // z; with `aside_`, it follows parallel rays to the plane
  Vector aside_ = Vector::Zero();
  Seen steps_, low_, high_;
  bool faces_ = true;
};

std::optional<VirtualDetector> along(const Beam& given, const Grid& grid,
                                     const std::array<int, 3>& axes, double steepest) {
  VirtualDetector found;
  found.axes = axes;
  found.grid = {reordered(grid.shape, axes), reordered(grid.spacing, axes),
                reordered(grid.origin, axes)};
  for (const Frame* f = given.frames; f < given.frames + given.views; ++f) {
    found.real_frames.push_back({reordered(f->source, axes), reordered(f->anchor, axes),
                                 reordered(f->across, axes), reordered(f->ahead, axes),
                                 reordered(f->up, axes)});
  }
  const Beam beam = found.real_beam(given);
  if (!sources_outside(beam, found.grid, 2) || steepest_climb(beam, found.grid) > steepest)
    return {};
  Seen size = Seen::Zero();
  for (Index view = 0; view < beam.views; ++view) {
    const Plane plane(beam, view);
    if (!plane.faces() || !plane.size().allFinite()) return {};
    size = size.max(plane.size());
    found.frames.push_back(plane.frame());
    found.maps.push_back(plane.map());
  }
  if (size.prod() > std::min(kLargest * static_cast<double>(beam.bins()), 0x1p30)) return {};
  found.rows = static_cast<Index>(size[0]);
  found.columns = static_cast<Index>(size[1]);
  for (Index half = -1; half < 2 * found.columns; ++half) {
    found.layout.push_back({static_cast<double>(half) / 2, 0, 0});
  }
  return found;
}

}  // namespace

std::optional<VirtualDetector> virtual_detector(const Beam& beam, const Grid& grid) {
  for (const double steepest : {1.0, kSteepest}) {
    for (const auto& axes :
         {std::array{kZ, kY, kX}, std::array{kY, kZ, kX}, std::array{kX, kY, kZ}}) {
      if (auto found = along(beam, grid, axes, steepest)) return found;
    }
  }
  return {};
}

}  // namespace pyrecon
