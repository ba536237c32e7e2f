// A sheet's steps through the columns of voxels.
#pragma once

#include "projection/engine.hpp"
#include "projection/sheet.hpp"

namespace pyrecon::PYRECON_LEVEL {

// What one step takes from the voxel columns `cell` and `cell + 1` along the minor axis.
struct Step {
  Index k;
  Index cell;
  float lower;
  float upper;
};

// Steps whose cells lie in `cells` or its border.
template <Model kModel, class Body>
PYRECON_INLINE void each_step(const Sheet& sheet, Range steps, Range cells, const Body& body) {
  const int minor = sheet.minor();
  const double sharpness = kModel == Model::kJoseph ? 1 : sharpness_of(sheet.lowest.slope[minor]);
  for (Index k = steps.begin; k < steps.end; ++k) {
    const double position = sheet.lowest.at(minor, static_cast<double>(k));
    const Index cell = static_cast<Index>(position + 2) - 2;
    if (cell < cells.begin - 1 || cell >= cells.end) continue;
    const double upper = share_beyond(position - static_cast<double>(cell) - 0.5, sharpness);
    body(Step{k, cell, static_cast<float>(1 - upper), static_cast<float>(upper)});
  }
}

// The parts of a Siddon step in its two columns, as body(side, weight, middle, part): each is that
// part of the step long, around k = middle.
template <class Body>
PYRECON_INLINE void each_part(const Sheet& sheet, const Step& step, const Body& body) {
  const double slope = sheet.lowest.slope[sheet.minor()];
  for (int side = 0; side < 2; ++side) {
    const float weight = side == 0 ? step.lower : step.upper;
    if (weight == 0) continue;
    // A sheet along a face is in both columns for the whole step.
    const double part = std::abs(slope) < kThinnest ? 1 : weight;
    const double shift = (side == 1) == (slope > 0) ? (1 - part) / 2 : (part - 1) / 2;
    body(side, weight, static_cast<double>(step.k) + shift, part);
  }
}

// The same, as body(side, weight, chords).
template <class Body>
PYRECON_INLINE void each_chord(const Sheet& sheet, const Step& step, const Body& body) {
  each_part(sheet, step, [&](int side, float weight, double middle, double part) {
    body(side, weight,
         Chords{sheet.rows_at(middle), sheet.lowest.slope[kZ] * part, sheet.spread * part});
  });
}

}  // namespace pyrecon::PYRECON_LEVEL
