// Resampling of a batch of lines, one for each lane. Where each window begins is worked out for
// all lines at once, which leaves the loop over them no branches and little else to do.
#pragma once

#include "projection/resample.hpp"

namespace pyrecon::PYRECON_LEVEL {

constexpr Index kLongestRun = 192;

// How many of `count` outputs a batch takes at a time, so that its lines stay in the nearest cache.
inline Index run_length(Index count) {
  return round_up(ceil_div(count, ceil_div(count, kLongestRun)), kLanes);
}

// A position in each lane, with the part that float32 would round kept apart.
struct Places {
  Index whole;
  Floats rest;

  // first + slopes, for a `first` that may be large and slopes that are not.
  static PYRECON_INLINE Places from(double first, Floats slopes) {
    const auto whole = static_cast<Index>(first);
    return {whole, slopes + splat(first - static_cast<double>(whole))};
  }
};

// The integers of `limits` between two bounds, from a vector's start.
inline Range from_a_vector(double low, double high, Range limits) {
  const Range range = integers_between(low, high, limits);
  return range.empty() ? Range{} : Range{range.begin & -kLanes, range.end};
}

// As `with_width`, for steps from `least` to `most` ≤ kWidestStep.
template <class Body>
PYRECON_INLINE void with_window(float least, float most, const Body& body) {
  if (kLanes == 8 && least > 1 - kEvenDrift && most < 1 + kEvenDrift) {
    body(std::integral_constant<int, kLanes == 8 ? kEven : 1>{});
  } else if (kLanes == 4 || most <= 1) {
    body(std::integral_constant<int, 1>{});
  } else if (most <= 2) {
    body(std::integral_constant<int, kLanes == 4 ? 1 : 2>{});
  } else {
    body(std::integral_constant<int, kLanes == 4 ? 1 : 4>{});
  }
}

// A vector of outputs from one line. They lie `at` so far from its input `first`; for kEven, from
// the input after the lane's own.
template <int Width>
struct Window {
  const float* first;
  Floats at;

  // The input at floor(position) + k.
  [[nodiscard]] PYRECON_INLINE Floats tap(int k, int shared = 0) const {
    const Ints index = __builtin_convertvector(at, Ints);
    // Loads that span two cache lines are dear, so the taps up to `shared` share theirs.
    if (kLanes == 16 && Width > 1 && k <= shared) return lookup<Width>(first, index + k);
    return lookup<Width>(first + k, index);
  }
  // The linear interpolation, as two terms that can be summed side by side.
  PYRECON_INLINE void add_linear(Floats& levels, Floats& slopes) const {
    if constexpr (Width == kEven) {
      const Floats middle = load(first + 1);
      const Floats other = by_sign(bits_as<Ints>(at), load(first), load(first + 2));
      levels += middle;
      slopes = fma(abs(at), other - middle, slopes);
    } else {
      const Floats low = tap(0);
      levels += low;
      slopes = fma(fraction_of(at), tap(1, 1) - low, slopes);
    }
  }
};

// Where each lane's window begins.
struct Starts {
  Offsets inputs;
  Values phases;

  // At whole + rest, in lines of `length` values from `lines` on. Those far outside read only
  // padding.
  PYRECON_INLINE void set(Floats whole, Floats rest, Floats length, Ints lines) {
    const Floats below = floor(rest);
    spill(phases, min(rest - below, splat(1 - 0x1p-18)));
    spill(inputs, nearest(clamp(below + whole, splat(3 - kPadding), length)) + lines);
  }
};

// Bilinear interpolation, summed over a batch: each lane blends two neighbouring columns, and the
// blend is resampled. Joseph's forward step and FDK's back projection are both this.
class BlendBatch {
 public:
  // Columns hold `length` values, then zeros up to a whole vector.
  explicit BlendBatch(Index length) : blends_(kLanes, length), length_(length) { blends_.clear(); }

  // The blends between two heights. Lane l takes column(l), and the one `offset` after it.
  template <class Column>
  PYRECON_INLINE void blend(Range lanes, const Column& column, Index offset, Floats first_shares,
                            Floats second_shares, double low, double high) const {
    const Range inputs = from_a_vector(low - 1.01, high + 1.01, {0, length_});
    const Index vectors = ceil_div(inputs.size(), kLanes);
    const Index stride = blends_.stride();
    Values firsts;
    Values seconds;
    spill(firsts, first_shares);
    spill(seconds, second_shares);
    float* line = blends_[lanes.begin] + inputs.begin;
    for (Index lane = lanes.begin; lane < lanes.end; ++lane, line += stride) {
      const float* first = column(lane) + inputs.begin;
      const float* second = first + offset;
      float* out = line;
      const Floats first_share = splat(firsts[lane]);
      const Floats second_share = splat(seconds[lane]);
      const auto take = [&](Index count) __attribute__((always_inline)) {
        // Hidden from the compiler, whose indexed addresses would take more operations.
        asm("" : "+r"(first), "+r"(second), "+r"(out));
#pragma GCC unroll 4
        for (Index i = 0; i < count * kLanes; i += kLanes) {
          store(out + i, fma(load(first + i), first_share, load(second + i) * second_share));
        }
        first += count * kLanes;
        second += count * kLanes;
        out += count * kLanes;
      };
      for (Index i = vectors / 4; i > 0; --i) take(4);
      if ((vectors & 2) != 0) take(2);
      if ((vectors & 1) != 0) take(1);
    }
  }

  // Adds to `outputs` of `target` the blends from `first` on, at steps between `least` and `most`.
  PYRECON_INLINE void add(Range lanes, const Places& first, Floats steps, float least, float most,
                          Range outputs, float* target) const {
    const float* const lines = blends_[0];
    const Ints offsets = nearest(iota()) * splat_int(blends_.stride());
    const Floats whole = splat(first.whole);
    const Floats length = splat(length_);
    with_window(least, most, [&](auto width) __attribute__((always_inline)) {
      // An even window begins at the output that has drifted furthest back.
      const Floats drifts = width == kEven ? steps - 1.0F : steps;
      const Floats behind = width == kEven ? min(drifts * (kLanes - 1.0F), splat(0)) : Floats{};
      Values each;
      Values shifts;
      spill(each, drifts);
      spill(shifts, -1.0F - behind);
      std::array<Floats, kLanes> ramps;
#pragma GCC unroll 16
      for (Index lane = 0; lane < kLanes; ++lane) {
        ramps[lane] = width == kEven ? fma(iota(), splat(each[lane]), splat(shifts[lane]))
                                     : iota() * each[lane];
      }
      const Floats rest = first.rest + behind;
      const auto run = [&](auto all) __attribute__((always_inline)) {
        Floats done{};
        for (Index i = outputs.begin; i < outputs.end; i += kLanes, done += splat(kLanes)) {
          Starts starts;
          starts.set(whole, fma(done, steps, rest), length, offsets);
          Floats levels{};
          Floats slopes{};
          const auto add_lane = [&](Index lane) __attribute__((always_inline)) {
            Window<width>{lines + starts.inputs[lane], ramps[lane] + starts.phases[lane]}
                .add_linear(levels, slopes);
          };
          if constexpr (all) {
#pragma GCC unroll 16
            for (Index lane = 0; lane < kLanes; ++lane) add_lane(lane);
          } else {
            for (Index lane = lanes.begin; lane < lanes.end; ++lane) add_lane(lane);
          }
          store(target + i, load(target + i) + (levels + slopes));
        }
      };
      lanes.size() == kLanes ? run(std::true_type{}) : run(std::false_type{});
    });
  }

 private:
  PaddedLines blends_;
  Index length_;
};

}  // namespace pyrecon::PYRECON_LEVEL
