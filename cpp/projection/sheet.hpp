// A sheet is the vertical plane that holds one detector column's rays. Its rows are numbered
// upwards, whichever way the detector's run.
#pragma once

#include "projection/course.hpp"
#include "projection/resample.hpp"

namespace pyrecon::PYRECON_LEVEL {

inline bool rows_descend(const Beam& beam, Index view) { return beam.frames[view].up[kZ] < 0; }

struct Sheet {
  Course lowest;       // of row 0, along the faster horizontal axis
  double gap = 0;      // in z, between rows at k = 0
  double spread = 0;   // the growth of that gap with k
  double level = 0;    // the squared horizontal length of a step
  double z_scale = 0;  // the voxels' height

  Sheet() = default;
  Sheet(const Beam& beam, const Grid& grid, Index view, Index column) : z_scale(grid.spacing[kZ]) {
    const bool descend = rows_descend(beam, view);
    const Index row = descend ? beam.rows - 1 : 0;
    lowest = course_of(beam.ray(view, row, column), grid, kY);
    const Course next =
        course_along(lowest.major, beam.ray(view, descend ? row - 1 : row + 1, column), grid);
    gap = next.start[kZ] - lowest.start[kZ];
    spread = next.slope[kZ] - lowest.slope[kZ];
    const double ahead = grid.spacing[lowest.major];
    const double aside = grid.spacing[minor()] * lowest.slope[minor()];
    level = ahead * ahead + aside * aside;
  }

  [[nodiscard]] int minor() const { return beside(lowest.major); }

  // The same without its lowest rows.
  [[nodiscard]] Sheet from_row(Index row) const {
    Sheet rest = *this;
    rest.lowest.start[kZ] += static_cast<double>(row) * gap;
    rest.lowest.slope[kZ] += static_cast<double>(row) * spread;
    return rest;
  }

  // The rows' heights at k.
  [[nodiscard]] Positions rows_at(double k) const { return {lowest.at(kZ, k), gap + k * spread}; }

  // Multiplies each row's value by the length of its step, in whole vectors.
  void scale_by_lengths(float* values, Index rows) const {
    for (Index row = 0; row < rows; row += kLanes) {
      const Floats climb =
          fma(iota() + splat(row), splat(spread * z_scale), splat(lowest.slope[kZ] * z_scale));
      store(values + row, load(values + row) * sqrt(fma(climb, climb, splat(level))));
    }
  }

  // The steps that pass within `reach` of a box, in front of the source.
  [[nodiscard]] Range steps(Range y, Range x, double reach) const {
    const bool along_y = lowest.major == kY;
    const Range range = lowest.near(minor(), along_y ? x : y, reach, along_y ? y : x);
    return range.empty() ? range : integers_between(lowest.first, lowest.last, range);
  }
};

// Whether no ray climbs by more than a cell in a step; a steeper one has z as its major axis.
inline bool all_shallow(const Beam& beam, const Grid& grid) {
  for (Index view = 0; view < beam.views; ++view) {
    for (Index column = 0; column < beam.columns; ++column) {
      for (const Index row : {Index{0}, beam.rows - 1}) {
        if (major_axis(beam.ray(view, row, column), grid, kZ) == kZ) return false;
      }
    }
  }
  return true;
}

}  // namespace pyrecon::PYRECON_LEVEL
