// The back projection of helical FBP, from views that were rebinned to oblique parallel beams.
#pragma once

#include "projection/beam.hpp"

namespace pyrecon {

// One rebinned column. A point `depth` beyond the plane through the axis, and `above` the source,
// is seen at row center_row + row_scale · above / (distance + depth).
struct ObliqueColumn {
  double lead;      // the source's height, from that of the central column
  double distance;  // from the source to that plane
  double center_row;
  double row_scale;
};

// Views that are whole half turns apart. They see a voxel along the same line of the xy plane, and
// it gets their weighted mean.
struct HalfTurns {
  double angle;   // of the first
  double height;  // of the first one's central source
  Index count;
  const float* data;  // (view, row, column), already times the weights
};

struct ObliqueViews {
  Span<HalfTurns> directions;
  Span<ObliqueColumn> columns;
  Index rows;
  const float* weights;  // (row, column)
  double pitch;
  double axis_column;
  double column_scale;
};

}  // namespace pyrecon
