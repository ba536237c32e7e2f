// Joseph's steps of one sheet, a vector of them at a time.
#pragma once

#include "projection/sheet.hpp"
#include "projection/windows.hpp"

namespace pyrecon::PYRECON_LEVEL {

// The steps from `first`, a multiple of kLanes, on. How they are worked out does not depend on
// which of them are wanted, so any tiling gives the same bits.
class Leg {
 public:
  PYRECON_INLINE Leg(const Sheet& sheet, Index first)
      : sheet_(sheet),
        first_(first),
        near_(sheet.rows_at(static_cast<double>(first))),
        far_(sheet.rows_at(static_cast<double>(first + kLanes - 1))),
        least_(static_cast<float>(std::min(near_.step, far_.step))),
        most_(static_cast<float>(std::max(near_.step, far_.step))),
        gaps_(fma(iota(), splat(sheet.spread), splat(near_.step))) {}

  // Whether the rows are neither too close nor too far apart for a window.
  [[nodiscard]] bool fits() const {
    return least_ > 1.001 / kWidestStep && most_ < kWidestStep / 1.001;
  }

  // Adds the steps `lanes` to the sums of `rows`. `x` is the first column of `cells` at step 0.
  PYRECON_INLINE void project(Range lanes, Range rows, Index nz, const float* x, Index ahead,
                              Index aside, Range cells, const BlendBatch& batch,
                              float* sums) const {
    const auto top = static_cast<double>(nz);
    const Positions near = near_.inverse();
    const Positions far = far_.inverse();
    const Range outputs =
        from_a_vector(std::min(near.start - near.step, far.start - far.step),
                      std::max(near.start + top * near.step, far.start + top * far.step), rows);
    if (outputs.empty()) return;
    const Shares shares(*this, cells);
    Offsets columns;
    spill(columns, shares.cells);
    const float* const from = x + first_ * ahead;
    batch.blend(
        lanes, [&](Index lane) { return from + lane * ahead + columns[lane] * aside; }, aside,
        shares.lower, shares.upper, std::min(near_.at(outputs.begin), far_.at(outputs.begin)),
        std::max(near_.at(outputs.end - 1), far_.at(outputs.end - 1)));
    const Places first =
        Places::from(near_.at(outputs.begin), iota() * splat(climb(outputs.begin)));
    batch.add(lanes, first, gaps_, least_, most_, outputs, sums);
  }

  // How far apart two lines lie that are spread at once, and their tiles.
  struct Apart {
    Index line, tile;
  };

  // The transpose, for the heights `zs`, of N lines of `rows` values. Here `x` is the first column
  // of `cells` at the first step.
  template <Index N>
  PYRECON_INLINE void spread(Range lanes, Range zs, const float* lines, Index rows, float* x,
                             Index ahead, Index aside, Range cells, Apart twins) const {
    const Range outputs = from_a_vector(std::min(near_.start, far_.start) - 1,
                                        std::max(near_.at(rows - 1), far_.at(rows - 1)) + 1, zs);
    if (outputs.empty()) return;
    const Shares shares(*this, cells);
    Offsets columns;
    Values lower;
    Values upper;
    Values gaps;
    spill(columns, nearest(iota()) * splat_int(ahead) + shares.cells * splat_int(aside));
    spill(lower, shares.lower);
    spill(upper, shares.upper);
    spill(gaps, gaps_);
    const Floats rates = 1.0F / gaps_;
    Values each_rate;
    spill(each_rate, rates);
    // The foot of the first output's hat, from a row that is near it.
    const auto foot = static_cast<double>(outputs.begin - 1);
    const auto row = static_cast<Index>((foot - near_.start) / near_.step);
    const Floats rest = fma(iota(), splat(-climb(row)), splat(foot - near_.at(row))) * rates;
    const Index vectors = ceil_div(outputs.size(), kLanes);
    std::array<Starts, kLongestRun / kLanes> starts;
    Floats done{};
    for (Index i = 0; i < vectors; ++i, done += splat(kLanes)) {
      starts[i].set(splat(row + 1), fma(done, rates, rest), splat(rows), Ints{});
    }
    for (Index lane = lanes.begin; lane < lanes.end; ++lane) {
      const float rate = each_rate[lane];
      const auto run = [&](auto width, auto taps) __attribute__((always_inline)) {
        const Floats ramp =
            width == kEven ? fma(iota(), splat(rate - 1), splat(-1)) : iota() * rate;
        const Floats gap = splat(gaps[lane]);
        const Floats lower_share = splat(lower[lane]);
        const Floats upper_share = splat(upper[lane]);
        float* out = x + outputs.begin + columns[lane];
        float* next = out + aside;
        for (const Starts* own = starts.data(); own != starts.data() + vectors; ++own) {
          asm("" : "+r"(out), "+r"(next));  // as in BlendBatch
          const Window<width> window{lines + own->inputs[lane], ramp + own->phases[lane]};
          const auto values = hats<N>(window, gap, taps, twins.line);
          for (Index n = 0; n < N; ++n) {
            float* const here = out + n * twins.tile;
            float* const there = next + n * twins.tile;
            store(here, fma(values[n], lower_share, load(here)));
            store(there, fma(values[n], upper_share, load(there)));
          }
          out += kLanes;
          next += kLanes;
        }
      };
      if (rate <= 1) {
        run(Known<1>{}, Known<2>{});
      } else if (kLanes < 16 && rate < 1 + std::min(kEvenDrift, 0.3)) {
        run(Known<kEven>{}, Known<4>{});
      } else if (rate <= 1.5) {
        run(Known<2>{}, Known<3>{});
      } else {
        run(Known<4>{}, static_cast<int>(2 * rate) + 1);
      }
    }
  }

 private:
  // The two columns of each step. A step that misses `within` and its border gets no weight.
  struct Shares {
    Ints cells;
    Floats lower, upper;

    PYRECON_INLINE Shares(const Leg& leg, Range within) {
      const int minor = leg.sheet_.minor();
      const Course& course = leg.sheet_.lowest;
      const Places at = Places::from(course.at(minor, static_cast<double>(leg.first_)),
                                     iota() * splat(course.slope[minor]));
      const Floats below = floor(at.rest);
      const Floats cell = below + splat(at.whole - within.begin);
      const Floats kept = clamp(cell, splat(-1), splat(within.size() - 1));
      cells = nearest(kept);
      upper = where(kept == cell, at.rest - below);
      lower = where(kept == cell, 1.0F - upper);
    }
  };

  template <int kValue>
  using Known = std::integral_constant<int, kValue>;

  // Sums the rows under each output's hat. Those lie `gap` apart, from the first past its foot on.
  // The number of taps tells on which side of the hat's peak most of them lie.
  template <Index N, int Width, class Taps>
  static PYRECON_INLINE std::array<Floats, N> hats(const Window<Width>& window, Floats gap,
                                                   Taps taps, Index twin) {
    std::array<Floats, N> sums{};
    const auto add = [&](int k, Floats weight) __attribute__((always_inline)) {
      for (Index n = 0; n < N; ++n) {
        Floats value;
        if constexpr (Width == kEven) {
          value = load(window.first + n * twin + k);
        } else {
          value = Window<Width>{window.first + n * twin, window.at}.tap(k, Width == 2 ? 2 : 0);
        }
        sums[n] = k == 0 ? weight * value : fma(weight, value, sums[n]);
      }
    };
    // How far past the foot the first tap lies. That of an even window may lie before it.
    Floats rise = Width == kEven ? window.at * -gap : fma(fraction_of(window.at), -gap, gap);
    const auto tent = [&](float k) { return min(rise + k * gap, (2.0F - k * gap) - rise); };
    const auto fall = [&](float k) { return max((2.0F - k * gap) - rise, splat(0)); };
    if constexpr (std::is_same_v<Taps, int>) {
      for (int k = 0; k < taps; ++k, rise += gap) add(k, max(min(rise, 2.0F - rise), splat(0)));
    } else if constexpr (taps == 2) {
      add(0, max(min(rise, 2.0F - rise), splat(0)));
      add(1, fall(1));
    } else if constexpr (taps == 3) {
      add(0, rise);
      add(1, tent(1));
      add(2, fall(2));
    } else {
      add(0, max(rise, splat(0)));
      add(1, tent(1));
      add(2, max(tent(2), splat(0)));
      add(3, fall(3));
    }
    return sums;
  }

  // Of one row, in a step.
  [[nodiscard]] double climb(Index row) const {
    return sheet_.lowest.slope[kZ] + static_cast<double>(row) * sheet_.spread;
  }

  const Sheet& sheet_;
  Index first_;
  Positions near_, far_;
  float least_, most_;
  Floats gaps_;
};

}  // namespace pyrecon::PYRECON_LEVEL
