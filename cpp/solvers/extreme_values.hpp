// Back projection by the least of a voxel's views, in place of their sum (Rougée sections 2 and 3).
#pragma once

#include <cstdint>

#include "projection/view_matrix.hpp"

namespace pyrecon {

// A curved detector, whose matrices give (v, u). With c = cos atan u, the column is
// axis_column + arc_scale · atan u, and the row is v · c · (near + far · c) + first_row + skew ·
// column.
struct Curve {
  double arc_scale, axis_column, near, far, first_row, skew;
};

// Views that are read, by bilinear interpolation, where they see a voxel's centre. A view sees it
// if it is in front of the source and falls on the detector.
struct SampledViews {
  Span<ViewMatrix> matrices;
  Index rows;
  Index columns;
  const float* data;
  Curve curve;  // zeros for a flat detector
};

struct Extreme {
  enum class Form : std::uint8_t {
    kLeast,      // eq. 2.2
    kIterative,  // eqs. 2.3 and 2.4
    kAbsolute,   // the same on absolute values
    kThreshold   // eqs. 2.5 and 2.4
  };

  Form form;
  Index iterations;
  bool nonnegative;
};

}  // namespace pyrecon
