// The affinities that are learnt from an image, for a vector of links that leave one spel.
#pragma once

#include "core/simd.hpp"
#include "segmentation/problem.hpp"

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

// The robust affinity, for an object in each lane.
struct RobustLanes {
  // The mean value, the reciprocals of two tolerances, and that of the most that an edge costs.
  Floats mean, strictness, evenness, softness;

  static PYRECON_INLINE RobustLanes of(const float* p) {
    return {splat(p[0]), splat(p[1]), splat(p[2]), splat(p[3])};
  }

  // 1 + unlike²
  [[nodiscard]] PYRECON_INLINE Floats cost(Floats to) const {
    const Floats unlike = (to - mean) * strictness;
    return min(fma(unlike, unlike, splat(1)), splat(1e24));
  }

  // 1 / (cost + edge / damping)
  PYRECON_INLINE Floats operator()(Floats from, Floats to, Floats nearness) const {
    const Floats uneven = (to - from) * nearness * evenness;
    const Floats edge = min(uneven * uneven, splat(1e12));
    const Floats damping = fma(edge, softness, splat(1));
    return damping / fma(cost(to), damping, edge);
  }
};

// The robust affinities of up to 8 objects.
class RobustObjects {
 public:
  RobustObjects(const float* values, Index count) : values_(values), count_(count) {
    for (Index i = 0; i < count * Affinities::kParameters; ++i) {
      tables_[i % Affinities::kParameters][i / Affinities::kParameters] = values[i];
    }
  }

  // That of each lane's highest bit.
  [[nodiscard]] PYRECON_INLINE RobustLanes of(Ints members) const {
    const Ints object = (bits_as<Ints>(to_floats(members | 1)) >> 23) - 127;
    const auto parameter = [&](int i) { return lookup<1>(tables_[i].data(), object); };
    return {parameter(0), parameter(1), parameter(2), parameter(3)};
  }

  // A strength that at most one object's links can reach into a spel of this value, rounding and
  // all.
  [[nodiscard]] PYRECON_INLINE Floats second_bound(Floats to) const {
    Floats least = splat(1e24);
    Floats second = least;
    for (Index object = 0; object < count_; ++object) {
      const Floats cost = RobustLanes::of(values_ + object * Affinities::kParameters).cost(to);
      second = min(second, max(cost, least));
      least = min(cost, least);
    }
    return 1.00001F / second;
  }

 private:
  const float* values_;
  Index count_;
  std::array<std::array<float, 16>, Affinities::kParameters> tables_{};
};

}  // namespace pyrecon::PYRECON_LEVEL
