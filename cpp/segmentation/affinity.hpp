// The affinities that are learnt from an image, for a vector of links that leave one spel.
#pragma once

#include "core/simd.hpp"

namespace pyrecon::PYRECON_LEVEL {

// exp(−x² / 2), and 0 where that is too small for a normal float.
PYRECON_INLINE Floats gaussian(Floats x) {
  const Floats power = max(x * x * splat(-0.7213475204444817), splat(-127));
  const Ints whole = nearest(power);
  const Floats rest = (power - to_floats(whole)) * splat(0.6931471805599453);
  Floats series = splat(1);
  for (int n = 7; n > 0; --n) series = fma(series, rest * splat(1.0 / n), splat(1));
  return where(power > -125, series) * bits_as<Floats>((whole + 127) << 23);
}

// Carvalho eq. 4.2.
PYRECON_INLINE Floats paper_affinity(const float* p, float from, Floats to) {
  return 0.5F * (gaussian((to + from - p[0]) * p[1]) + gaussian((abs(to - from) - p[2]) * p[3]));
}

// From the mean value, the reciprocals of two tolerances, and that of the most that an edge costs.
PYRECON_INLINE Floats robust_affinity(const float* p, float from, Floats to, Floats nearness) {
  const Floats unlike = (to - p[0]) * p[1];
  const Floats uneven = (to - from) * nearness * p[2];
  const Floats edge = min(uneven * uneven, splat(1e12));
  const Floats damping = fma(edge, splat(p[3]), splat(1));
  // 1 / (1 + unlike² + edge / damping)
  return damping / fma(min(fma(unlike, unlike, splat(1)), splat(1e24)), damping, edge);
}

}  // namespace pyrecon::PYRECON_LEVEL
