// Resampling of one line of values at evenly spaced positions: the inner loop of every fast kernel.
// A vector of neighbouring outputs reads a short window of the input, so a load and a permutation
// stand in for a gather. The transposes have the same form, with the two sides exchanged.
//
// Inputs have kPadding zeros on each side. Outputs are added to, in whole vectors.
#pragma once

#include "core/simd.hpp"
#include "projection/weights.hpp"

namespace pyrecon::PYRECON_LEVEL {

constexpr double kWidestStep = 4;  // beyond it, inputs are gathered
constexpr Index kMostTaps = 12;    // likewise
constexpr Index kPadding = round_up(4 * kLanes + kMostTaps + 4, kLanes);
// A window may be loaded, but not used, this far past the padding.
constexpr Index kOverread = 4 * kLanes;

// Lines of one length in one buffer, each with its padding.
class PaddedLines {
 public:
  PaddedLines(Index count, Index length)
      : length_(length),
        stride_(round_up(length, kLanes) + kPadding),
        buffer_(kPadding + count * stride_ + kOverread) {
    std::fill_n(buffer_.data(), kPadding, 0.0F);
  }

  [[nodiscard]] float* operator[](Index line) const {
    return buffer_.data() + kPadding + line * stride_;
  }
  [[nodiscard]] Span<float> span(Index line) const { return {(*this)[line], length_}; }
  [[nodiscard]] Index stride() const { return stride_; }

  // A line must be cleared, or filled and then padded, before it is read.
  void pad(Index line) const { std::fill((*this)[line] + length_, (*this)[line + 1], 0.0F); }
  void clear() const { buffer_.clear(); }

 private:
  Index length_;
  Index stride_;
  Buffer buffer_;
};

// Element i lies at start + i · step, with step ≥ 0.
struct Positions {
  double start;
  double step;

  [[nodiscard]] double at(Index i) const { return start + static_cast<double>(i) * step; }
  [[nodiscard]] Positions shifted(double by) const { return {start + by, step}; }
  [[nodiscard]] Positions inverse() const {
    const double rate = 1 / step;
    return {-start * rate, rate};
  }
  // Of the first `count` elements, those within `reach` of [0, length − 1], from a vector's start.
  [[nodiscard]] Range near(Index length, double reach, Index count) const {
    const double rate = 1 / std::max(step, 1e-30);
    const double last = static_cast<double>(length - 1) + reach;
    const Range range =
        integers_between((-reach - start) * rate, (last - start) * rate, {0, count});
    return range.empty() ? Range{} : Range{range.begin & -kLanes, range.end};
  }
  // Of `length` inputs, those that the first `count` elements can reach, from a vector's start.
  [[nodiscard]] Range reached(Index length, Index count) const {
    const Range range = integers_between(start - 2, at(count - 1) + 2, {0, length});
    return {range.begin & -kLanes, range.end};
  }
};

// Two lines of one buffer, which are resampled alike and so share the work of their weights.
struct Twins : Span<float> {
  Index offset;  // of the second
};

struct TwinValues {
  Floats first, second;
};
PYRECON_INLINE TwinValues operator-(const TwinValues& a, const TwinValues& b) {
  return {a.first - b.first, a.second - b.second};
}
PYRECON_INLINE TwinValues operator*(Floats weight, const TwinValues& v) {
  return {weight * v.first, weight * v.second};
}
PYRECON_INLINE TwinValues fma(Floats weight, const TwinValues& v, const TwinValues& sum) {
  return {fma(weight, v.first, sum.first), fma(weight, v.second, sum.second)};
}

// Where the step is so near 1 that the lanes drift by less than one input, a tap chooses between
// two loads. That is the usual case, with voxels as large as the bins look at the axis.
constexpr int kEven = -1;
constexpr double kEvenDrift = 0.99 / (kLanes - 1);

// Width is a window's size in vectors, or kEven; 0 stands for a gather.
template <class Body>
PYRECON_INLINE void with_width(double step, Index taps, const Body& body) {
  if (taps > kMostTaps || step > kWidestStep) {
    body(std::integral_constant<int, 0>{});
  } else if (kLanes < 16 && std::abs(step - 1) < kEvenDrift) {
    body(std::integral_constant < int, kLanes<16 ? kEven : 1>{});
  } else if (kLanes == 4 || step <= 1) {
    body(std::integral_constant<int, 1>{});
  } else if (step <= (2.0 * kLanes - 1.01) / (kLanes - 1)) {
    body(std::integral_constant<int, 2>{});
  } else {
    body(std::integral_constant<int, 4>{});
  }
}

// Walks over the positions a vector at a time. tap(k) is the input at floor(position) + k. It
// counts in fixed point, which keeps the window's address and the lanes' offsets in step exactly.
template <int Width>
class Cursor {
 public:
  Cursor(Span<float> in, const Positions& at, Index first)
      : in_(in.data),
        position_(fixed(at.at(first))),
        stride_(fixed(at.step * kLanes)),
        phase_(splat_int(position_ & kMask)),
        advance_(splat_int(stride_ & kMask)),
        lanes_(nearest(iota() * static_cast<float>(at.step * kOne))) {
    if constexpr (Width == kEven) {
      behind_ = at.step < 1 ? 1 : 0;
      lanes_ -= (nearest(iota()) - splat_int(behind_)) * kOne;
    }
  }

  [[nodiscard]] Floats fraction() const {
    return to_floats((phase_ + lanes_) & kMask) * splat(1.0 / kOne);
  }
  [[nodiscard]] Floats floor() const {
    const Floats below = to_floats(splat_int(first()) + ((phase_ + lanes_) >> kBits));
    return Width == kEven ? below + iota() : below;
  }
  [[nodiscard]] Floats tap(Index k, Index offset = 0) const {
    const float* const window = in_ + offset + first() + k;
    if constexpr (Width == kEven) {
      return by_sign((phase_ + lanes_) << (31 - kBits), load(window + 1), load(window));
    } else {
      return lookup<Width>(window, (phase_ + lanes_) >> kBits);
    }
  }
  void advance() {
    position_ += stride_;
    phase_ = (phase_ + advance_) & kMask;
  }

 private:
  static constexpr int kBits = 25;
  static constexpr int kOne = 1 << kBits;
  static constexpr int kMask = kOne - 1;

  static Index fixed(double value) {
    constexpr double kRounder = 0x1.8p52 / kOne;
    return bits_as<Index>(value + kRounder) - bits_as<Index>(kRounder);
  }

  [[nodiscard]] Index first() const { return (position_ >> kBits) - behind_; }

  const float* in_;
  Index behind_ = 0;
  Index position_;
  Index stride_;
  Ints phase_, advance_, lanes_;
};

// For any step. Below the input floor() stays at −1, so no more taps than inputs are ever needed.
template <>
class Cursor<0> {
 public:
  Cursor(Span<float> in, const Positions& at, Index first) : in_(in), at_(at), next_(first) {
    advance();
  }

  [[nodiscard]] Floats fraction() const { return fraction_; }
  [[nodiscard]] Floats floor() const { return floor_; }
  [[nodiscard]] Floats tap(Index k, Index offset = 0) const {
    return gather(in_.data + offset, nearest(clamp(floor_ + splat(k), splat(-1), splat(in_.size))));
  }
  void advance() {
    std::array<float, kLanes> floors{};
    std::array<float, kLanes> fractions{};
    for (int lane = 0; lane < kLanes; ++lane) {
      const double position = at_.at(next_++);
      const Index below = integers_between(position, position, {0, in_.size + 1}).begin - 1;
      floors[lane] = static_cast<float>(below);
      fractions[lane] = static_cast<float>(position - static_cast<double>(below));
    }
    floor_ = load(floors.data());
    fraction_ = load(fractions.data());
  }

 private:
  Span<float> in_;
  Positions at_;
  Index next_;
  Floats floor_{}, fraction_{};
};

template <int Width>
class TwinCursor : public Cursor<Width> {
 public:
  TwinCursor(const Twins& in, const Positions& at, Index first)
      : Cursor<Width>(in, at, first), offset_(in.offset) {}

  [[nodiscard]] PYRECON_INLINE TwinValues tap(Index k) const {
    return {Cursor<Width>::tap(k), Cursor<Width>::tap(k, offset_)};
  }

 private:
  Index offset_;
};

// Calls emit(i, value(cursor, i)) for each vector of outputs in `range`. Here and below, `in` is a
// Span or Twins.
template <class In, class Value, class Emit>
PYRECON_INLINE void resample(const In& in, const Positions& at, Index taps, Range range,
                             const Value& value, const Emit& emit) {
  with_width(at.step, taps, [&](auto width) __attribute__((always_inline)) {
    using Own = std::conditional_t<std::is_same_v<In, Twins>, TwinCursor<width>, Cursor<width>>;
    Own cursor(in, at, range.begin);
    for (Index i = range.begin; i < range.end; i += kLanes, cursor.advance()) {
      emit(i, value(cursor, i));
    }
  });
}

PYRECON_INLINE auto add_to(float* out) {
  return [out](Index i, Floats value) { store(out + i, load(out + i) + value); };
}

PYRECON_INLINE auto add_to(float* out, Index offset) {
  return [out, offset](Index i, const TwinValues& values) {
    add_to(out)(i, values.first);
    add_to(out + offset)(i, values.second);
  };
}

// The number of inputs that an open interval of this length can hold, or that a gather needs.
inline Index taps_within(double length, Span<float> in) {
  const auto most = static_cast<double>(std::max(in.size, kMostTaps));
  return 1 + static_cast<Index>(std::min(length - 1e-9, most));
}

// Linear interpolation: Joseph's forward step, and that of filtered back projection.
template <class In, class Emit>
PYRECON_INLINE void interpolate(const In& in, const Positions& at, Range outputs,
                                const Emit& emit) {
  const auto value = [](const auto& cursor, Index) {
    Floats fraction = cursor.fraction();
    if constexpr (std::is_base_of_v<Cursor<0>, std::decay_t<decltype(cursor)>>) {
      fraction = max(fraction, splat(0));
    }
    const auto low = cursor.tap(0);
    return fma(fraction, cursor.tap(1) - low, low);
  };
  resample(in, at, 2, outputs, value, emit);
}

template <class In, class Emit>
PYRECON_INLINE void interpolate(const In& in, const Positions& at, Index count, const Emit& emit) {
  interpolate(in, at, at.near(in.size, 1, count), emit);
}

// The transpose of interpolate: input r lies at `at`, and gives to the two outputs around it.
template <class In, class Emit>
PYRECON_INLINE void interpolate_transposed(const In& in, const Positions& at, Index count,
                                           const Emit& emit) {
  using Taps2 = std::integral_constant<Index, 2>;
  using Taps3 = std::integral_constant<Index, 3>;
  const Positions centres = at.inverse();
  const Index taps = taps_within(2 * centres.step, in);
  const Range range = centres.near(in.size, centres.step, count);
  const Floats step = splat(at.step);
  const auto run = [&](auto tap_count) __attribute__((always_inline)) {
    const auto value = [&](const auto& cursor, Index) {
      Floats rise = fma(cursor.fraction(), -step, step);  // from the foot of the output's hat
      const auto hat = [&] { return max(min(rise, 2.0F - rise), splat(0)); };
      // With two or three taps, most are known to lie on one side of the hat's peak.
      if constexpr (std::is_same_v<decltype(tap_count), Taps2>) {
        return fma(max((2.0F - step) - rise, splat(0)), cursor.tap(2), hat() * cursor.tap(1));
      } else if constexpr (std::is_same_v<decltype(tap_count), Taps3>) {
        const Floats fall = (2.0F - step) - rise;
        const auto total = fma(min(rise + step, fall), cursor.tap(2), rise * cursor.tap(1));
        return fma(max(fall - step, splat(0)), cursor.tap(3), total);
      } else {
        auto total = hat() * cursor.tap(1);
        for (Index k = 2; k <= tap_count; ++k) {
          rise += step;
          total = fma(hat(), cursor.tap(k), total);
        }
        return total;
      }
    };
    resample(in, centres.shifted(-centres.step), tap_count, range, value, emit);
  };
  if (taps <= 2) {
    run(Taps2{});
  } else if (taps == 3) {
    run(Taps3{});
  } else {
    run(taps);
  }
}

// The mean of the input's cells under a trapezoid: the output's cell, blurred by a box of `blur`
// inputs. It is the strip model's step, and with the sides exchanged also its transpose.
template <class In, class Emit>
PYRECON_INLINE void average_cells(const In& in, const Positions& at, double blur, Index count,
                                  const Emit& emit) {
  const Trapezoid shape(at.step, blur);
  const double reach = (at.step + blur + 1) / 2;
  const Index taps = taps_within(2 * reach, in);
  const auto value = [&](const auto& cursor, Index) {
    Floats edge = splat(0.5 - reach) - cursor.fraction();
    Floats before = shape.integral(edge);
    decltype(cursor.tap(0)) total{};
    for (Index k = 1; k <= taps; ++k) {
      edge += 1.0F;
      const Floats after = shape.integral(edge);
      total = fma(max(after - before, splat(0)), cursor.tap(k), total);
      before = after;
    }
    return total;
  };
  resample(in, at.shifted(-reach), taps, at.near(in.size, reach, count), value, emit);
}

// One step of Siddon's rays. Ray r passes `at` half way, and moves across the cells by
// width + r · widening, at most one cell.
struct Chords {
  Positions at;
  double width;
  double widening;

  [[nodiscard]] double reach(Index rays) const {
    const double last = width + static_cast<double>(rays - 1) * widening;
    return 0.5 * (1 + std::max(std::abs(width), std::abs(last))) + 1e-4;
  }
};

// The weights jump at a face, so both directions must round alike: they share this.
class ChordWeights {
 public:
  explicit ChordWeights(const Chords& chords)
      : ramp_(chords.at.start + 0.5, chords.at.step),
        width_(splat(chords.width)),
        widening_(splat(chords.widening)) {}

  // Face j lies before cell j.
  [[nodiscard]] Ramp::Value position(Floats ray) const { return ramp_.at(ray); }
  [[nodiscard]] Floats sharpness(Floats ray) const {
    return sharpness_of(fma(ray, widening_, width_));
  }

 private:
  Ramp ramp_;
  Floats width_, widening_;
};

template <class In, class Emit>
PYRECON_INLINE void cross_cells(const In& in, const Chords& chords, Index count, const Emit& emit) {
  const ChordWeights weights(chords);
  const Range range = chords.at.near(in.size, chords.reach(count), count);
  Floats ray = iota() + splat(range.begin);
  // The nearest face is the one before cell floor(position) + 1.
  const auto value = [&](const auto& cursor, Index) {
    const Floats offset = weights.position(ray).beyond(cursor.floor() + 1.0F);
    const Floats share = share_beyond(offset, weights.sharpness(ray));
    ray += splat(kLanes);
    const auto low = cursor.tap(0);
    return fma(share, cursor.tap(1) - low, low);
  };
  resample(in, chords.at, 2, range, value, emit);
}

// Output 0 is the first of `cells`.
template <class In, class Emit>
PYRECON_INLINE void cross_cells_transposed(const In& in, const Chords& chords, Range cells,
                                           const Emit& emit) {
  const ChordWeights weights(chords);
  const Positions centres = chords.at.shifted(-static_cast<double>(cells.begin)).inverse();
  const double reach = chords.reach(in.size) * centres.step;
  const Index taps = taps_within(2 * reach, in);
  const auto value = [&](const auto& cursor, Index i) {
    const Floats face = iota() + splat(cells.begin + i);
    Floats ray = cursor.floor();
    decltype(cursor.tap(0)) total{};
    for (Index k = 1; k <= taps; ++k) {
      ray += 1.0F;
      const Ramp::Value position = weights.position(ray);
      const Floats sharpness = weights.sharpness(ray);
      const Floats share = share_beyond(position.beyond(face), sharpness) -
                           share_beyond(position.beyond(face + 1.0F), sharpness);
      total = fma(share, cursor.tap(k), total);
    }
    return total;
  };
  const Range range = centres.near(in.size, reach, cells.size());
  resample(in, centres.shifted(-reach), taps, range, value, emit);
}

}  // namespace pyrecon::PYRECON_LEVEL
