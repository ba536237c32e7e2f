// Circular convolution by the FFT, with a separate signal in each lane.
//
// Decimation in frequency leaves the spectrum in digit-reversed order, and decimation in time takes
// it in that order, so only the response is ever permuted. Going depth first keeps the short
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

class Convolution {
 public:
  // The response is real, and its length is 4 · 2ᵃ · 3ᵇ.
  explicit Convolution(Span<float> response) : gains_(response.size) {
    for (Index size = response.size; size > kLeaf; size = stages_.back().part) {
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
    for (Index frequency = 0; frequency < response.size; ++frequency) {
      Index place = 0;
      Index rest = frequency;
      for (const Stage& stage : stages_) {
        place += rest % stage.radix * stage.part;
        rest /= stage.radix;
      }
      gains_[place + rest] = response[frequency] / static_cast<float>(response.size);
    }
  }

  void operator()(Complex* signal) const { descend(0, signal, gains_.data()); }

 private:
  static constexpr Index kLeaf = 4;

  // Splits a transform into `radix` of the length `part`.
  struct Stage {
    Index radix;
    Index part;
    std::vector<float> turns;
  };

  template <int kSign, std::size_t N>
  static void pass(const Stage& stage, Complex* values) {
    const Index part = stage.part;
    const float* turns = stage.turns.data();
    for (Index j = 0; j < part; ++j, turns += 2 * (N - 1)) {
      std::array<Complex, N> v{};
      for (std::size_t k = 0; k < N; ++k) v[k] = values[j + k * part];
      if constexpr (kSign < 0) v = butterfly<kSign>(v);
      for (std::size_t k = 1; k < N; ++k) {
        v[k] = v[k].template turned<kSign>(turns[2 * k - 2], turns[2 * k - 1]);
      }
      if constexpr (kSign > 0) v = butterfly<kSign>(v);
      for (std::size_t k = 0; k < N; ++k) values[j + k * part] = v[k];
    }
  }

  template <int kSign>
  static void pass(const Stage& stage, Complex* values) {
    if (stage.radix == 4) return pass<kSign, 4>(stage, values);
    return stage.radix == 3 ? pass<kSign, 3>(stage, values) : pass<kSign, 2>(stage, values);
  }

  void descend(std::size_t depth, Complex* values, const float* gains) const {
    if (depth == stages_.size()) {
      auto v = butterfly<-1, kLeaf>({values[0], values[1], values[2], values[3]});
      for (Index k = 0; k < kLeaf; ++k) v[k] = v[k] * gains[k];
      v = butterfly<1>(v);
      for (Index k = 0; k < kLeaf; ++k) values[k] = v[k];
      return;
    }
    const Stage& stage = stages_[depth];
    pass<-1>(stage, values);
    for (Index k = 0; k < stage.radix; ++k) {
      descend(depth + 1, values + k * stage.part, gains + k * stage.part);
    }
    pass<1>(stage, values);
  }

  std::vector<Stage> stages_;
  std::vector<float> gains_;
};

}  // namespace pyrecon::PYRECON_LEVEL
