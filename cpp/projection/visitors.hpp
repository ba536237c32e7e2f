// What can be done with a ray's weights. A tracer hands them over a vector at a time, as single
// cells or as pairs of neighbours; offsets count from `origin`.
#pragma once

#include <limits>
#include <vector>

#include "core/simd.hpp"
#include "projection/engine.hpp"

namespace pyrecon::PYRECON_LEVEL {

struct Pair {
  Floats first;
  Floats second;
};

using AlignedTwo = float __attribute__((vector_size(8)));
using Two __attribute__((aligned(4))) = AlignedTwo;

// base[cells] and base[cells + stride]; neighbours in memory come with one load.
PYRECON_INLINE Pair gather_pair(const float* base, Ints cells, Index stride) {
#if PYRECON_LANES == 8
  if (stride == 1) {
    const auto at = bits_as<Offsets>(cells);
    const auto two = [&](int lane) {
      return _mm256_castpd_ps(
          _mm256_set1_pd(bits_as<double>(*reinterpret_cast<const Two*>(base + at[lane]))));
    };
    const auto eight = [&](int lane) {
      return _mm256_blend_ps(_mm256_blend_ps(two(lane), two(lane + 1), 0x0C),
                             _mm256_blend_ps(two(lane + 4), two(lane + 5), 0xC0), 0xF0);
    };
    const Floats low = eight(0);
    const Floats high = eight(2);
    return {_mm256_shuffle_ps(low, high, 0x88), _mm256_shuffle_ps(low, high, 0xDD)};
  }
#endif
  return {gather(base, cells), gather(base + stride, cells)};
}

// base[cells] += values.first and base[cells + stride] += values.second, lane after lane.
PYRECON_INLINE void scatter_pair(float* base, Ints cells, Index stride, const Pair& values) {
  const auto at = bits_as<Offsets>(cells);
#ifdef PYRECON_X86
  if (stride == 1) {
    const auto low = bits_as<Values>(PYRECON_X86(unpacklo_ps)(values.first, values.second));
    const auto high = bits_as<Values>(PYRECON_X86(unpackhi_ps)(values.first, values.second));
#pragma GCC unroll 16
    for (int lane = 0; lane < kLanes; ++lane) {
      const float* const two = &((lane & 2) == 0 ? low : high)[(lane & ~3) + 2 * (lane & 1)];
      *reinterpret_cast<Two*>(base + at[lane]) += *reinterpret_cast<const Two*>(two);
    }
    return;
  }
#endif
  const auto first = bits_as<Values>(values.first);
  const auto second = bits_as<Values>(values.second);
#pragma GCC unroll 16
  for (int lane = 0; lane < kLanes; ++lane) {
    base[at[lane]] += first[lane];
    base[at[lane] + stride] += second[lane];
  }
}

// The ray's line integral.
struct Integrate {
  const float* x;
  Floats total{};

  PYRECON_INLINE void single(Index origin, Ints cells, Floats weights) {
    total = fma(weights, gather(x + origin, cells), total);
  }
  PYRECON_INLINE void pair(Index origin, Ints cells, Index stride, const Pair& weights) {
    const Pair values = gather_pair(x + origin, cells, stride);
    total += fma(weights.first, values.first, weights.second * values.second);
  }
};

// Its transpose.
struct Spread {
  float* x;
  float value;

  PYRECON_INLINE void single(Index origin, Ints cells, Floats weights) const {
    const auto at = bits_as<Offsets>(cells);
    const auto shares = bits_as<Values>(weights * value);
    for (int lane = 0; lane < kLanes; ++lane) x[origin + at[lane]] += shares[lane];
  }
  PYRECON_INLINE void pair(Index origin, Ints cells, Index stride, const Pair& weights) const {
    scatter_pair(x + origin, cells, stride, {weights.first * value, weights.second * value});
  }
};

// Lists the weights that are not 0.
struct List {
  Weights* found;

  void single(Index origin, Ints cells, Floats weights) const {
    for (int lane = 0; lane < kLanes; ++lane) {
      if (weights[lane] == 0) continue;
      found->cells.push_back(origin + cells[lane]);
      found->values.push_back(weights[lane]);
    }
  }
  void pair(Index origin, Ints cells, Index stride, const Pair& weights) const {
    single(origin, cells, weights.first);
    single(origin + stride, cells, weights.second);
  }
};

// Integrates the ray, and keeps its weights, times `gain` if there is one, for ART's correction.
class Record {
 public:
  struct Entry {
    Ints cells;
    Pair weights;
    Index origin;
    Index stride;  // 0 for single cells
  };

  Record(float* x, const float* gain, std::vector<Entry>& entries)
      : integral_{x}, x_(x), gain_(gain), entries_(&entries) {}

  PYRECON_INLINE void single(Index origin, Ints cells, Floats weights) {
    integral_.single(origin, cells, weights);
    keep({cells, {weights, Floats{}}, origin, 0});
  }
  PYRECON_INLINE void pair(Index origin, Ints cells, Index stride, const Pair& weights) {
    integral_.pair(origin, cells, stride, weights);
    keep({cells, weights, origin, stride});
  }

  [[nodiscard]] float integral() const { return sum(integral_.total); }
  [[nodiscard]] float squared_norm() const { return sum(squares_); }

  // A pair is always close to the ray, and so this thread's. A single cell of weight 0 may be
  // another thread's, and is not written.
  void correct(float step, bool nonnegative) const {
    const float floor = nonnegative ? 0 : -std::numeric_limits<float>::infinity();
    float spare = 0;
    for (std::size_t i = 0; i < size_; ++i) {
      const Entry& entry = (*entries_)[i];
      float* const base = x_ + entry.origin;
      if (entry.stride != 0) {
        Pair change{entry.weights.first * step, entry.weights.second * step};
        if (nonnegative) {
          const Pair now = gather_pair(base, entry.cells, entry.stride);
          change = {max(change.first, -now.first), max(change.second, -now.second)};
        }
        scatter_pair(base, entry.cells, entry.stride, change);
        continue;
      }
      const auto used = bits_as<Offsets>(entry.weights.first);
      for (int lane = 0; lane < kLanes; ++lane) {
        const std::array<float*, 2> choice{&spare, base + entry.cells[lane]};
        float* const cell = choice[used[lane] > 0 ? 1 : 0];
        *cell = std::max(*cell + step * entry.weights.first[lane], floor);
      }
    }
  }

 private:
  PYRECON_INLINE void keep(Entry entry) {
    if (gain_ != nullptr) {
      const Pair gains = gather_pair(gain_ + entry.origin, entry.cells, entry.stride);
      entry.weights = {entry.weights.first * gains.first, entry.weights.second * gains.second};
    }
    const auto& [first, second] = entry.weights;
    squares_ += fma(first, first, second * second);
    if (size_ == entries_->size()) entries_->resize(2 * size_ + 64);
    (*entries_)[size_++] = entry;
  }

  Integrate integral_;
  Floats squares_{};
  float* x_;
  const float* gain_;
  std::vector<Entry>* entries_;
  std::size_t size_ = 0;
};

}  // namespace pyrecon::PYRECON_LEVEL
