// Resampling of views onto an upright detector, so that a filter can run along its rows.
#pragma once

#include "core/memory.hpp"

namespace pyrecon {

struct Pictures {
  Index rows;
  Index columns;
};

// View i's row-major 3 × 3 matrix takes an output's (row, column, 1) to (p, q, w). On a flat
// detector that is row p / w and column q / w. On a curved one, whose columns are `arc` radians
// apart (0 if it is flat), it is row p / √(q² + w²) and column atan(q / w) / arc. Both count from
// the centre.
struct Rectification {
  Index views;
  const double* matrices;
  double arc;
  double center_row;
  double center_column;
};

}  // namespace pyrecon
