// The back projection of FBP and FDK: each voxel interpolates every filtered view.
#pragma once

#include <cstdint>

#include "projection/beam.hpp"

namespace pyrecon {

enum class Detector : std::uint8_t { kParallel, kFlat, kCurved, kTilted };

// The source of one view, which faces the z axis.
struct Pose {
  double angle;
  double radius;
  double height;
};

// A point `aside` the central ray, at `depth` from the source along it and `above` the source, is
// seen at column axis_column + column_scale · u and row center_row + row_scale · v, with a weight:
//
//              u                     v                weight
//   parallel   aside                 a row a slice    1
//   flat       aside / depth         above / depth    1 / depth²
//   curved     atan(aside / depth)   above / L        1 / L²,  L² = aside² + depth²
//   tilted     aside                 see below        1
//
// Tilted rays are parallel. Their pose's `height` is the angle t at which they climb, its radius is
// 0, and v = z cos t − depth sin t.
struct FilteredViews {
  Detector detector;
  Span<Pose> poses;
  Index rows;
  Index columns;
  const float* data;  // (view, row, column)
  double axis_column;
  double column_scale;
  double center_row;
  double row_scale;
};

}  // namespace pyrecon
