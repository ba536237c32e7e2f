#include "projection/beam.hpp"

#include <atomic>
#include <cmath>

#include "core/parallel.hpp"

namespace pyrecon {
namespace {

// Vectors that came through sines and cosines are off by a few roundings.
constexpr double kRounding = 1e-12;

bool is_vertical(const Vec3& v) { return std::hypot(v[kY], v[kX]) <= kRounding * std::abs(v[kZ]); }
bool is_level(const Vec3& v) { return std::abs(v[kZ]) <= kRounding * std::hypot(v[kY], v[kX]); }

}  // namespace

bool meets(const Ray& ray, const Grid& grid, const Vec3& margin) {
  double near = ray.near;
  double far = ray.far;
  for (int axis = grid.flat ? kY : kZ; axis < 3; ++axis) {
    const double start = (ray.origin[axis] - grid.origin[axis]) / grid.spacing[axis];
    const double rate = ray.direction[axis] / grid.spacing[axis];
    const double low = -0.5 - margin[axis] - start;
    const double high = static_cast<double>(grid.shape[axis]) - 0.5 + margin[axis] - start;
    if (rate == 0) {
      if (low > 0 || high < 0) return false;
    } else {
      near = std::max(near, std::min(low / rate, high / rate));
      far = std::min(far, std::max(low / rate, high / rate));
    }
  }
  return near <= far;
}

bool any_ray_meets(const Beam& beam, const Grid& grid) {
  const Index chunk = ceil_div(4096, beam.bins());
  const Vec3 margin{1e-9, 1e-9, 1e-9};
  std::atomic<bool> found{false};
  parallel_for(ceil_div(beam.views, chunk), [&](Index task) {
    const Range views = piece(task, chunk, beam.views);
    for (Index ray = views.begin * beam.bins(); ray < views.end * beam.bins() && !found; ++ray) {
      const Index bin = ray % beam.bins();
      if (meets(beam.ray(ray / beam.bins(), bin / beam.columns, bin % beam.columns), grid,
                margin)) {
        found = true;
      }
    }
  });
  return found;
}

bool is_planar(const Beam& beam, const Grid& grid) {
  if (grid.flat) return true;
  if (beam.kind != BeamKind::kParallel) return false;
  const Frame& first = beam.frames[0];
  const double slack = 1e-10 * std::abs(first.up[kZ]);
  return std::all_of(beam.frames, beam.frames + beam.views, [&](const Frame& frame) {
    return is_level(frame.source) && is_level(frame.across) && is_vertical(frame.up) &&
           std::abs(frame.up[kZ] - first.up[kZ]) <= slack &&
           std::abs(frame.anchor[kZ] - first.anchor[kZ]) <= slack;
  });
}

bool evenly_spaced(const Beam& beam) {
  const Vec3* const layout = beam.layout;
  const double slack = 1e-9 * std::abs(layout[1][0] - layout[0][0]);
  for (Index i = 1; i < 2 * beam.columns; ++i) {
    if (std::abs(layout[i + 1][0] - 2 * layout[i][0] + layout[i - 1][0]) > slack) return false;
  }
  return true;
}

bool sources_outside(const Beam& beam, const Grid& grid, double margin) {
  const auto outside = [&](const Vec3& point, int axis) {
    const double index = (point[axis] - grid.origin[axis]) / grid.spacing[axis];
    return index < -margin || index > static_cast<double>(grid.shape[axis] - 1) + margin;
  };
  return beam.kind == BeamKind::kParallel ||
         std::all_of(beam.frames, beam.frames + beam.views, [&](const Frame& frame) {
           return outside(frame.source, kY) || outside(frame.source, kX);
         });
}

bool has_sheets(const Beam& beam, const Grid& grid, double margin) {
  if (grid.flat || beam.kind == BeamKind::kSegments) return false;
  return sources_outside(beam, grid, margin) &&
         std::all_of(beam.frames, beam.frames + beam.views, [&](const Frame& frame) {
           return is_vertical(frame.up) &&
                  (beam.kind != BeamKind::kParallel || !is_vertical(frame.source));
         });
}

}  // namespace pyrecon
