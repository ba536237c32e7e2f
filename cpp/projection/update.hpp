// Adding a row of corrections to the coefficients.
#pragma once

#include <limits>

#include "core/simd.hpp"
#include "projection/engine.hpp"

namespace pyrecon::PYRECON_LEVEL {

// 0 where there is no divisor.
PYRECON_INLINE Floats ratio(Floats value, Floats divisor, Floats least) {
  return where(divisor > 0, value / max(divisor, least));
}

template <bool kDivide, bool kGain>
void add_row(const float* values, const float* divisors, const float* gain, const Update& update,
             float* __restrict x, Index count) {
  const float relaxation = update.relaxation;
  const float floor = update.nonnegative ? 0 : -std::numeric_limits<float>::infinity();
  const Floats least = splat(update.least_divisor);
  const auto updated = [&](const auto& read) {
    Floats change = read(values) * relaxation;
    if constexpr (kDivide) change = ratio(change, read(divisors), least);
    if constexpr (kGain) change *= read(gain);
    return max(splat(floor), read(x) + change);
  };
  Index i = 0;
  for (; i + kLanes <= count; i += kLanes) {
    store(x + i, updated([&](const float* p) { return load(p + i); }));
  }
  for (; i < count; ++i) x[i] = updated([&](const float* p) { return splat(p[i]); })[0];
}

inline auto row_adder(bool divide, const Update& update) {
  const bool gained = update.gain != nullptr;
  return divide ? (gained ? add_row<true, true> : add_row<true, false>)
                : (gained ? add_row<false, true> : add_row<false, false>);
}

}  // namespace pyrecon::PYRECON_LEVEL
