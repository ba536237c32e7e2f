// Analytic phantoms: sums of uniform ellipsoids.
#pragma once

#include "projection/beam.hpp"

namespace pyrecon {

// The points p with |scaling · (p − center)| ≤ 1. An ellipse's scaling ignores z.
struct Ellipsoid {
  Vec3 center;
  std::array<Vec3, 3> scaling;
  double value;
};

// Adds `gain` times each ray's exact line integral to `out`, which is (view, row, column).
void project_ellipsoids(Span<Ellipsoid> ellipsoids, const Beam& beam, double gain, float* out);

// The mean over `samples` evenly spaced points along each axis of each voxel.
void digitize_ellipsoids(Span<Ellipsoid> ellipsoids, const Grid& grid, Index samples, float* out);

}  // namespace pyrecon
