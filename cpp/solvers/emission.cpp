// The steps of ML-EM and NIBEM that work value by value.
#include <limits>
#include <numeric>

#include "core/parallel.hpp"
#include "core/simd.hpp"
#include "intervals/directed.hpp"
#include "solvers/emission_levels.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

constexpr Index kTaskValues = 1 << 15;
constexpr float kSmallest = std::numeric_limits<float>::min();

// A whole vector, or the last few values of an array with zeros after them.
template <bool kWhole>
struct Place {
  Index at, count;

  [[nodiscard]] Floats read(const float* array) const {
    if constexpr (kWhole) return load(array + at);
    Floats v{};
    for (Index i = 0; i < count; ++i) v[i] = array[at + i];
    return v;
  }
  void write(float* array, Floats v) const {
    if constexpr (kWhole) return store(array + at, v);
    for (Index i = 0; i < count; ++i) array[at + i] = v[i];
  }
};

using Sums = std::array<double, 2>;

// Adds up, in double and in one order, the two vectors that body(place) returns.
template <class Body>
Sums each_vector(Index size, const Body& body) {
  using Doubles = double __attribute__((vector_size(8 * kLanes)));
  std::vector<Sums> parts(ceil_div(size, kTaskValues));
  parallel_for(ceil_div(size, kTaskValues), [&](Index task) {
    const Range range = piece(task, kTaskValues, size);
    Doubles first{};
    Doubles second{};
    const auto add = [&](const std::array<Floats, 2>& terms) __attribute__((always_inline)) {
      first += __builtin_convertvector(terms[0], Doubles);
      second += __builtin_convertvector(terms[1], Doubles);
    };
    Index at = range.begin;
    for (; at + kLanes <= range.end; at += kLanes) add(body(Place<true>{at, kLanes}));
    if (at < range.end) add(body(Place<false>{at, range.end - at}));
    for (Index lane = 0; lane < kLanes; ++lane) {
      parts[task] = {parts[task][0] + first[lane], parts[task][1] + second[lane]};
    }
  });
  return std::accumulate(parts.begin(), parts.end(), Sums{}, [](const Sums& a, const Sums& b) {
    return Sums{a[0] + b[0], a[1] + b[1]};
  });
}

// Of normal, positive floats: log(2ⁿ m) = n log 2 + 2 atanh((m − 1) / (m + 1)), with m near 1.
PYRECON_INLINE Floats log(Floats v) {
  const Ints power = (bits_as<Ints>(v) - 0x3F3504F3) >> 23;
  const auto m = bits_as<Floats>(bits_as<Ints>(v) - power * (1 << 23));
  const Floats t = (m - 1.0F) / (m + 1.0F);
  Floats series = splat(2.0 / 9);
  for (int n = 7; n > 0; n -= 2) series = fma(series, t * t, splat(2.0 / n));
  return fma(to_floats(power), splat(0.6931471805599453), series * t);
}

Fit poisson_ratios(Span<float> counts, const float* survival, const float* background, bool fit,
                   float* projections) {
  const Sums sums = each_vector(counts.size, [&](const auto& place) -> std::array<Floats, 2> {
    const Floats measured = place.read(counts.data);
    const Floats factor = survival != nullptr ? place.read(survival) : splat(1);
    const Floats trues = factor * place.read(projections);
    const Floats expected = background != nullptr ? trues + place.read(background) : trues;
    const Ints seen = expected >= kSmallest;
    place.write(projections, where(seen, min(factor * measured / expected, splat(1e30))));
    if (!fit) return {};
    const Floats residual = measured - expected;
    return {where(seen, measured * log(expected)) - trues, residual * residual};
  });
  return {sums[0], sums[1]};
}

// What has faded below the normal floats becomes 0, since those are slow on many processors.
PYRECON_INLINE Floats flushed(Floats v) { return where(~(v < kSmallest), v); }

void multiply(Span<float> gain, const float* back, float* x) {
  each_vector(gain.size, [&](const auto& place) -> std::array<Floats, 2> {
    const Floats factor = place.read(gain.data);
    const Floats now = place.read(x);
    place.write(x, factor > 0 ? flushed(now * (place.read(back) * factor)) : now);
    return {};
  });
}

double multiply_intervals(Span<float> gain, const float* back_lower, const float* back_upper,
                          float* lower, float* upper) {
  return each_vector(gain.size, [&](const auto& place) -> std::array<Floats, 2> {
    const Floats factor = place.read(gain.data);
    const Directed<Floats> now{place.read(lower), place.read(upper)};
    const Directed<Floats> next =
        dual_product({place.read(back_lower) * factor, place.read(back_upper) * factor}, now);
    place.write(lower, factor > 0 ? flushed(next.lower) : now.lower);
    place.write(upper, factor > 0 ? flushed(next.upper) : now.upper);
    return {where(factor > 0, abs(next.upper - next.lower) / factor), Floats{}};
  })[0];
}

}  // namespace

const EmissionKernels kEmissionKernels{poisson_ratios, multiply,  multiply_intervals,
                                       extremes,       gem_sweep, multiply_batch};

}  // namespace pyrecon::PYRECON_LEVEL
