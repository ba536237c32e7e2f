// Joseph's weights for a few of a grid's voxels, at a cost in proportion to their number.
#pragma once

#include "projection/view_matrix.hpp"

namespace pyrecon {

// A flat detector, in the grid's indices. The ray of bin (r, c) passes the voxel v, which is seen
// at (r₀, c₀), at the offset depth · ((r − r₀) · per_row + (c − c₀) · per_column).
struct IndexView {
  ViewMatrix matrix;
  Vec3 source;  // for parallel rays, their direction
  Vec3 corner;  // the direction of the ray of bin (0, 0)
  Vec3 per_row;
  Vec3 per_column;
};

struct Scattered {
  static constexpr Index kMultiple = 16;

  const IndexView* views;
  bool parallel;
  Index rows;
  Index columns;
  Vec3 spacing;
  Index count;           // a multiple of kMultiple
  const float* indices;  // (axis, voxel)
};

}  // namespace pyrecon
