// Analytic phantoms: sums of uniform ellipsoids.
#pragma once

#include "projection/beam.hpp"

namespace pyrecon {

// The points p with |scaling · (p − center)| ≤ 1 and lowest ≤ z ≤ highest. An ellipse's scaling
// ignores z.
struct Ellipsoid {
  Vec3 center;
  std::array<Vec3, 3> scaling;
  double value;
  double lowest;
  double highest;
};

// Where ellipsoids overlap their values add up; or, if they are `united` and have one value,
// that holds there too. Those that follow each other in the list had best be close together.
struct Solid {
  Span<Ellipsoid> ellipsoids;
  bool united;
};

// Adds `gain` times each ray's exact line integral to `out`, which is (view, row, column).
void project_ellipsoids(const Solid& solid, const Beam& beam, double gain, float* out);

// The mean over `samples` evenly spaced points along each axis of each voxel.
void digitize_ellipsoids(const Solid& solid, const Grid& grid, Index samples, float* out);

// A blurred scan by parallel rays, on detectors whose columns lie level and at even steps.
struct PanelScan {
  Span<Ellipsoid> ellipsoids;
  Beam rays;  // `samples` along each axis of a bin
  Index samples;
  Span<float> blur;  // an odd number of taps, along each axis
  // Factors for each ray before and after the blur, or null. `views_alike` views in a row share
  // them.
  const float* before;
  const float* after;
  Index views_alike;
};

}  // namespace pyrecon
