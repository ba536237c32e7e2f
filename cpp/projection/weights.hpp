// The weights of the voxel models, which every engine and both directions share.
#pragma once

#include <algorithm>
#include <cmath>

#include "core/simd.hpp"

namespace pyrecon::PYRECON_LEVEL {

// Siddon's ray is this many voxels wide, so that one along a face gives half to each side however
// its coordinates were rounded.
constexpr double kThinnest = 1e-7;

// The share of a step that lies beyond a face, if its middle is `offset` beyond it and it moves
// 1 / `sharpness` across the face. Within the ray's own width a float32 offset is all rounding
// error.
PYRECON_INLINE Floats share_beyond(Floats offset, Floats sharpness) {
  offset = where(abs(offset) > splat(kThinnest / 2), offset);
  return clamp(fma(offset, sharpness, splat(0.5)), splat(0), splat(1));
}
inline double share_beyond(double offset, double sharpness) {
  return std::min(1.0, std::max(0.0, offset * sharpness + 0.5));
}
PYRECON_INLINE Floats sharpness_of(Floats width) {
  return 1.0F / max(abs(width), splat(kThinnest));
}
inline double sharpness_of(double width) { return 1 / std::max(std::abs(width), kThinnest); }

// start + i · step for whole i, as a part that float32 holds exactly and a small remainder. A
// distance to a nearby face is then good to 1e-8 voxels, which a grazing ray needs.
class Ramp {
 public:
  struct Value {
    Floats coarse;
    Floats fine;

    [[nodiscard]] Floats whole() const { return coarse + fine; }
    [[nodiscard]] Floats beyond(Floats face) const { return (coarse - face) + fine; }
  };

  Ramp(double start, double step)
      : start_(splat(coarse(start))),
        step_(splat(coarse(step))),
        fine_start_(splat(start - coarse(start))),
        fine_step_(splat(step - coarse(step))) {}

  static Value constant(double value) {
    return {splat(coarse(value)), splat(value - coarse(value))};
  }

  [[nodiscard]] Value at(Floats i) const {
    return {fma(i, step_, start_), fma(i, fine_step_, fine_start_)};
  }

 private:
  // The nearest multiple of 2⁻¹⁰, which is the spacing of doubles near this constant.
  static double coarse(double value) { return (value + 0x1.8p42) - 0x1.8p42; }

  Floats start_, step_, fine_start_, fine_step_;
};

// The convolution of two boxes of unit area: the shadow of a pixel, or of a sloping strip.
class Trapezoid {
 public:
  Trapezoid(double first, double second)
      : reach_(splat((first + second) / 2)),
        flank_(splat(std::min(first, second))),
        bend_(splat(0.5 * sharpness_of(std::min(first, second)))),
        height_(splat(1 / std::max(first, second))) {}

  // The integral from 0 to x, which runs from exactly −½ to ½.
  [[nodiscard]] Floats integral(Floats x) const {
    const Floats rest = max(reach_ - abs(x), splat(0));
    const Floats sloping = min(rest, flank_);
    const Floats tail = fma(sloping * bend_, sloping, rest - sloping);
    return with_sign_of(fma(tail, -height_, splat(0.5)), x);
  }

 private:
  Floats reach_, flank_, bend_, height_;
};

}  // namespace pyrecon::PYRECON_LEVEL
