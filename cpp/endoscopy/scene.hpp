// What the ray caster sees, and from where. Places are (z, y, x) in mm from the first voxel.
#pragma once

#include "projection/beam.hpp"

namespace pyrecon {

// Rays travel where the cubic B-spline of `field` is positive, and stop where it is not.
struct Scene {
  Grid grid;  // at least 4 voxels along each axis, and under 2³¹ in all
  const float* field;
  const float* leaps;  // how far a ray may go from anywhere in each voxel, without looking
};

struct Camera {
  Vec3 position;
  Vec3 corner;  // the direction of the first pixel
  Vec3 down;    // and its change by row and by column
  Vec3 right;
  Index rows, columns;
  double light;  // the distance at which the headlight has half its strength
  double field;  // the radius of the round picture, in pixels
};

}  // namespace pyrecon
