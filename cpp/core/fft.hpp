// The FFT, and circular convolution by it, with a separate signal in each lane.
//
// Decimation in frequency leaves the spectrum in digit-reversed order, and decimation in time takes
// it in that order, so no values are ever permuted. Going depth first keeps the short
// transforms in the cache.
#pragma once

#include <cmath>
#include <vector>

#include "core/simd.hpp"

namespace pyrecon::PYRECON_LEVEL {

struct Complex {
  Floats re, im;

  PYRECON_INLINE Complex operator+(const Complex& b) const { return {re + b.re, im + b.im}; }
  PYRECON_INLINE Complex operator-(const Complex& b) const { return {re - b.re, im - b.im}; }
  PYRECON_INLINE Complex operator*(float factor) const { return {re * factor, im * factor}; }
  // Times exp(kSign · i · angle).
  template <int kSign>
  [[nodiscard]] PYRECON_INLINE Complex turned(float cosine, float sine) const {
    const Floats c = splat(cosine);
    const Floats s = splat(sine);
    return kSign > 0 ? Complex{fma(re, c, -(im * s)), fma(im, c, re * s)}
                     : Complex{fma(re, c, im * s), fma(im, c, -(re * s))};
  }
};

// The discrete Fourier transform of 2, 3 or 4 values, with exp(kSign · 2πi jk / N).
template <int kSign, std::size_t N>
PYRECON_INLINE std::array<Complex, N> butterfly(const std::array<Complex, N>& v) {
  // a ± kSign · i · b
  const auto crossed = [](const Complex& a, const Complex& b) {
    const Complex plus{a.re - b.im, a.im + b.re};
    const Complex minus{a.re + b.im, a.im - b.re};
    return kSign > 0 ? std::array{plus, minus} : std::array{minus, plus};
  };
  if constexpr (N == 2) {
    return {v[0] + v[1], v[0] - v[1]};
  } else if constexpr (N == 3) {
    const Complex both = v[1] + v[2];
    const auto others = crossed(v[0] - both * 0.5F, (v[1] - v[2]) * 0.8660254037844386F);
    return {v[0] + both, others[0], others[1]};
  } else {
    const Complex even = v[0] + v[2];
    const Complex odd = v[1] + v[3];
    const auto others = crossed(v[0] - v[2], v[1] - v[3]);
    return {even + odd, others[0], even - odd, others[1]};
  }
}

// The shortest length from `least` on that the transform takes, and is quick at.
inline Index fast_length(Index least) {
  Index best = 0;
  for (const Index odd : {1, 3, 9, 27, 81}) {
    Index length = 4 * odd;
    while (length < least) length *= 2;
    best = best == 0 ? length : std::min(best, length);
  }
  return best;
}

// With exp(kSign · 2πi jk / length), and no scale.
class Fft {
 public:
  // The length is 4 · 2ᵃ · 3ᵇ.
  explicit Fft(Index length) : places_(length) {
    for (Index size = length; size > kLeaf; size = stages_.back().part) {
      const Index radix = size % 3 == 0 ? 3 : size % (4 * kLeaf) == 0 ? 4 : 2;
      Stage& stage = stages_.emplace_back(Stage{radix, size / radix, {}});
      for (Index j = 0; j < stage.part; ++j) {
        for (Index k = 1; k < radix; ++k) {
          const double angle = 2 * M_PI * static_cast<double>(j * k) / static_cast<double>(size);
          stage.turns.push_back(static_cast<float>(std::cos(angle)));
          stage.turns.push_back(static_cast<float>(std::sin(angle)));
        }
      }
    }
    for (Index frequency = 0; frequency < length; ++frequency) {
      Index rest = frequency;
      for (const Stage& stage : stages_) {
        places_[frequency] += rest % stage.radix * stage.part;
        rest /= stage.radix;
      }
      places_[frequency] += rest;
    }
  }

  [[nodiscard]] Index length() const { return static_cast<Index>(places_.size()); }
  // Where the scrambled order has element i, for −length ≤ i < length.
  [[nodiscard]] Index place(Index i) const { return places_[i < 0 ? i + length() : i]; }

  // From values in their order to their transform in the scrambled one.
  template <int kSign>
  void scramble(Complex* values) const {
    descend<kSign, 0>(0, values, nullptr);
  }
  // From values in the scrambled order to their transform in its own.
  template <int kSign>
  void unscramble(Complex* values) const {
    descend<0, kSign>(0, values, nullptr);
  }
  // Both, with the spectrum multiplied by `gains`, which are scrambled.
  void filter(Complex* values, const float* gains) const { descend<-1, 1>(0, values, gains); }

 private:
  static constexpr Index kLeaf = 4;

  // Splits a transform into `radix` of the length `part`.
  struct Stage {
    Index radix;
    Index part;
    std::vector<float> turns;
  };

  template <int kSign, bool kDown, std::size_t N>
  static void pass(const Stage& stage, Complex* values) {
    const Index part = stage.part;
    const float* turns = stage.turns.data();
    for (Index j = 0; j < part; ++j, turns += 2 * (N - 1)) {
      std::array<Complex, N> v{};
      for (std::size_t k = 0; k < N; ++k) v[k] = values[j + k * part];
      if constexpr (kDown) v = butterfly<kSign>(v);
      for (std::size_t k = 1; k < N; ++k) {
        v[k] = v[k].template turned<kSign>(turns[2 * k - 2], turns[2 * k - 1]);
      }
      if constexpr (!kDown) v = butterfly<kSign>(v);
      for (std::size_t k = 0; k < N; ++k) values[j + k * part] = v[k];
    }
  }

  template <int kSign, bool kDown>
  static void pass(const Stage& stage, Complex* values) {
    if (stage.radix == 4) return pass<kSign, kDown, 4>(stage, values);
    return stage.radix == 3 ? pass<kSign, kDown, 3>(stage, values)
                            : pass<kSign, kDown, 2>(stage, values);
  }

  // The signs on the way down and on the way up; 0 leaves that transform out.
  template <int kDown, int kUp>
  PYRECON_INLINE static void leaf(Complex* values, const float* gains, Index first) {
    std::array<Complex, kLeaf> v{values[first], values[first + 1], values[first + 2],
                                 values[first + 3]};
    if constexpr (kDown != 0) v = butterfly<kDown>(v);
    for (Index k = 0; k < kLeaf && kDown * kUp != 0; ++k) v[k] = v[k] * gains[first + k];
    if constexpr (kUp != 0) v = butterfly<kUp>(v);
    for (Index k = 0; k < kLeaf; ++k) values[first + k] = v[k];
  }

  template <int kDown, int kUp>
  void descend(std::size_t depth, Complex* values, const float* gains, Index first = 0) const {
    if (stages_.empty()) return leaf<kDown, kUp>(values, gains, first);
    const Stage& stage = stages_[depth];
    if constexpr (kDown != 0) pass<kDown, true>(stage, values + first);
    for (Index k = 0; k < stage.radix; ++k) {
      if (stage.part == kLeaf) {
        leaf<kDown, kUp>(values, gains, first + k * kLeaf);
      } else {
        descend<kDown, kUp>(depth + 1, values, gains, first + k * stage.part);
      }
    }
    if constexpr (kUp != 0) pass<kUp, false>(stage, values + first);
  }

  std::vector<Stage> stages_;
  std::vector<Index> places_;
};

class Convolution {
 public:
  // The response is real, and as long as an Fft may be.
  explicit Convolution(Span<float> response) : fft_(response.size), gains_(response.size) {
    for (Index i = 0; i < response.size; ++i) {
      gains_[fft_.place(i)] = response[i] / static_cast<float>(response.size);
    }
  }

  void operator()(Complex* signal) const { fft_.filter(signal, gains_.data()); }

 private:
  Fft fft_;
  std::vector<float> gains_;
};

}  // namespace pyrecon::PYRECON_LEVEL
