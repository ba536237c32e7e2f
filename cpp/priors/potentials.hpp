// Each potential's value, and its slope over its argument, which is a curvature that bounds it.
#pragma once

#include <cmath>

#include "core/simd.hpp"
#include "priors/priors.hpp"

namespace pyrecon::PYRECON_LEVEL {

struct Bound {
  Floats value;
  Floats rate;       // the slope over the difference
  Floats curvature;  // the same, for a potential of the difference alone
};

// x^exponent to 1e-6, for x ≥ 0 and an exponent from 0 to 1.
PYRECON_INLINE Floats power(Floats x, Floats exponent) {
  constexpr int kRootOfHalf = 0x3f3504f3;
  const Ints bits = bits_as<Ints>(max(x, splat(1e-30)));
  const Ints octaves = (bits - kRootOfHalf) >> 23;
  const auto rest = bits_as<Floats>(bits - octaves * (1 << 23));
  const Floats s = (rest - 1.0F) / (rest + 1.0F);  // ln rest = 2 atanh s
  Floats series = splat(2.0 / 7 / M_LN2);
  for (int n = 5; n > 0; n -= 2) series = fma(s * s, series, splat(2.0 / n / M_LN2));
  const Floats logarithm = fma(s, series, to_floats(octaves)) * exponent;
  const Ints whole = nearest(logarithm);
  const Floats part = (logarithm - to_floats(whole)) * static_cast<float>(M_LN2);
  Floats grown = splat(1);
  for (int n = 6; n > 0; --n) grown = fma(part * splat(1.0 / n), grown, splat(1));
  return bits_as<Floats>(bits_as<Ints>(grown) + whole * (1 << 23));
}

// From the squared gradient.
PYRECON_INLINE Bound of_gradient(Potential potential, Floats square) {
  if (potential == Potential::kHuber) {
    const Floats length = sqrt(square);
    const Floats rate = 1.0F / max(length, splat(1));
    return {length < 1 ? 0.5F * square : length - 0.5F, rate, rate};
  }
  const Floats root = sqrt(square + 1.0F);
  return {square / (root + 1.0F), 1.0F / root, 1.0F / root};
}

template <Potential kPotential>
PYRECON_INLINE Bound of_pair(Floats own, Floats other, Floats shape) {
  const Floats apart = abs(own - other);
  if constexpr (kPotential == Potential::kQuadratic) {
    return {0.5F * apart * apart, splat(1), splat(1)};
  } else if constexpr (kPotential == Potential::kPower) {
    const Floats u = power(apart, 2.0F - shape);
    const Floats share = 1.0F / (1.0F + u);
    const Floats rate = fma(shape, u, splat(2)) * share * share;
    return {apart * apart * share, rate, rate};
  } else {
    const Floats twice = fma(other, splat(2), splat(1));
    const Floats share = 1.0F / (fma(shape, apart, own + other) + 1.0F);
    const Floats rate = fma(twice, share, splat(1)) * share;
    // No parabola bounds this one, so the curvature is at least its second derivative.
    return {apart * apart * share, rate,
            max(rate, 2.0F * (twice * share) * (twice * share) * share)};
  }
}

}  // namespace pyrecon::PYRECON_LEVEL
