// Lines whose elements hold a value for each of 16 symmetries, so that a weight is a scalar.
//
// Channel m < 8 is the mirror m. Channel 8 + m is that mirror with z upside down: seen through the
// centre of the grid, it gives the other half of the columns of the view at mirror m ^ 3.
#pragma once

#include <vector>

#include "core/transpose.hpp"
#include "projection/mirror/symmetries.hpp"
#include "projection/mirror/weights.hpp"

namespace pyrecon::PYRECON_LEVEL {

constexpr Index kChannels = 2 * kMirrors;
constexpr Index kMostMirrorTaps = 5;

class ChannelLines {
 public:
  // Zeros, with kPad more around each line. What is written after a line's end is never read.
  ChannelLines(Index count, Index length)
      : stride_((length + kPad) * kChannels),
        buffer_(Buffer::zeros(count * stride_ + 2 * kPad * kChannels)) {}

  [[nodiscard]] float* operator[](Index line) const {
    return buffer_.data() + kPad * kChannels + line * stride_;
  }
  void clear() const { buffer_.clear(); }

 private:
  static constexpr Index kPad = std::max(kLanes, kMostMirrorTaps);

  Index stride_;
  Buffer buffer_;
};

inline Index mirror_taps(double reach) {
  return 1 + static_cast<Index>(std::min(2 * reach, 99.0) - 1e-9);
}

// out[i] += Σ weight · in[j] over the j within `reach` of at(i). The outputs are rows if kForward.
template <bool kForward, std::size_t N, class Profile>
PYRECON_INLINE void add_taps(const Profile& profile, const float* in, Index length,
                             const Positions& at, double reach, Range outputs, float* out) {
  const Floats start = splat(at.start - reach + 0.5);
  const Floats step = splat(at.step);
  for (Index i = outputs.begin; i < outputs.end; i += kLanes) {
    Taps<N> targets{};
    Taps<N> sources{};
    targets.fill(iota() + splat(i));
    const Ints first =
        nearest(clamp(fma(targets[0], step, start), splat(-kMostMirrorTaps), splat(length)));
    for (std::size_t k = 0; k < N; ++k) sources[k] = to_floats(first) + splat(k);
    const Taps<N> weights = kForward ? profile(targets, sources) : profile(sources, targets);
    auto scalars = bits_as<std::array<float, N * kLanes>>(weights);
    auto offsets = bits_as<std::array<std::int32_t, kLanes>>(first * splat_int(kChannels));
    // From memory a broadcast is only a load, and leaves the vector units free.
    asm("" : "+m"(scalars), "+m"(offsets));
#pragma GCC unroll 4
    for (Index lane = 0; lane < kLanes; ++lane) {
      const float* const from = in + offsets[lane];
      float* const to = out + (i + lane) * kChannels;
#pragma GCC unroll 4
      for (Index c = 0; c < kChannels; c += kLanes) {
        Floats total = load(to + c);
        for (std::size_t k = 0; k < N; ++k) {
          total = fma(splat(scalars[k * kLanes + lane]), load(from + k * kChannels + c), total);
        }
        store(to + c, total);
      }
    }
  }
}

template <bool kForward, class Profile>
PYRECON_INLINE void add_weighted(const Profile& profile, const float* in, Index length,
                                 const Positions& rows, Index count, float* out) {
  const Positions at = kForward ? rows : rows.inverse();
  const double reach = profile.reach() * (kForward ? 1 : at.step);
  const Positions back = kForward ? rows.inverse() : rows;
  const Range outputs = integers_between(back.start - reach * back.step,
                                         back.at(length - 1) + reach * back.step, {0, count});
  switch (mirror_taps(reach)) {
    case 1:
    case 2:
      return add_taps<kForward, 2>(profile, in, length, at, reach, outputs, out);
    case 3:
      return add_taps<kForward, 3>(profile, in, length, at, reach, outputs, out);
    case 4:
      return add_taps<kForward, 4>(profile, in, length, at, reach, outputs, out);
    default:
      return add_taps<kForward, kMostMirrorTaps>(profile, in, length, at, reach, outputs, out);
  }
}

// Makes a line of the columns' values, which column(mirror, z) gives a vector at a time.
template <class Column>
PYRECON_INLINE void fold_line(const Column& column, Index nz, float* line) {
  for (Index z = 0; z < nz; z += kLanes) {
    for (Mirror m = 0; m < kMirrors; m += 4) {
      const Four across =
          transpose_quads({column(m, z), column(m + 1, z), column(m + 2, z), column(m + 3, z)});
      const std::array<Floats, 4> parts{across.a, across.b, across.c, across.d};
#pragma GCC unroll 16
      for (int lane = 0; lane < kLanes; ++lane) {
        if (z + lane >= nz) break;
        const Floats& part = parts[lane & 3];
        const int at = lane & ~3;
        const Quad quad{part[at], part[at + 1], part[at + 2], part[at + 3]};
        store_quad(line + (z + lane) * kChannels + m, quad);
        store_quad(line + (nz - 1 - z - lane) * kChannels + kMirrors + m, quad);
      }
    }
  }
}

// Its transpose, as add(mirror, z, values). Values beyond nz mean nothing.
template <class Add>
PYRECON_INLINE void unfold_line(const float* line, Index nz, const Add& add) {
  for (Index z = 0; z < nz; z += kLanes) {
    for (Mirror m = 0; m < kMirrors; m += 4) {
      const auto up = [&](int i) { return line + (z + i) * kChannels + m; };
      const auto down = [&](int i) { return line + (nz - 1 - z - i) * kChannels + kMirrors + m; };
      const auto both = [&](int i) { return load_quads(up, i) + load_quads(down, i); };
      const Four columns = transpose_quads({both(0), both(1), both(2), both(3)});
      add(m, z, columns.a);
      add(m + 1, z, columns.b);
      add(m + 2, z, columns.c);
      add(m + 3, z, columns.d);
    }
  }
}

}  // namespace pyrecon::PYRECON_LEVEL
