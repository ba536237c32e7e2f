// The SIMD types of one instruction set. Kernels are written once over these, and compiled for
// each level into the namespace that PYRECON_LEVEL names.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>
#include <type_traits>

#include "core/memory.hpp"

// PYRECON_X86(op) names the intrinsic for `op` at this level's width.
#if defined(__AVX512F__)
#define PYRECON_LANES 16
#define PYRECON_X86(op) _mm512_##op
#elif defined(__AVX2__)
#define PYRECON_LANES 8
#define PYRECON_X86(op) _mm256_##op
#elif defined(__SSE2__)
#define PYRECON_LANES 4
#define PYRECON_X86(op) _mm_##op
#else
#define PYRECON_LANES 4
#endif

#ifdef PYRECON_X86
// GCC 12 warns about the deliberately undefined values in its own AVX-512 header.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wuninitialized"
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif
#include <immintrin.h>
#pragma GCC diagnostic pop
#endif

#ifdef __SANITIZE_ADDRESS__  // with every call inlined, its checks would take minutes to compile
#define PYRECON_INLINE inline
#else
#define PYRECON_INLINE inline __attribute__((always_inline))
#endif

// Before a loop whose turns do not depend on each other, whatever its pointers may seem to allow.
#ifdef __clang__
#define PYRECON_INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#else
#define PYRECON_INDEPENDENT _Pragma("GCC ivdep")
#endif

namespace pyrecon::PYRECON_LEVEL {

constexpr Index kLanes = PYRECON_LANES;

using Floats = float __attribute__((vector_size(4 * PYRECON_LANES)));
using Ints = std::int32_t __attribute__((vector_size(4 * PYRECON_LANES)));
using Quad = float __attribute__((vector_size(16)));

using Offsets = std::array<std::int32_t, kLanes>;
using Values = std::array<float, kLanes>;

template <class To, class From>
PYRECON_INLINE To bits_as(From from) {
  static_assert(sizeof(To) == sizeof(From));
  To to;
  std::memcpy(&to, &from, sizeof to);
  return to;
}

// Stores go through these types, not memcpy, so that the compiler knows that only floats changed.
// Clang lowers the alignment only if the attribute follows the name.
using LooseFloats __attribute__((aligned(4))) = Floats;
using LooseQuad __attribute__((aligned(4))) = Quad;
static_assert(alignof(LooseFloats) == 4 && alignof(LooseQuad) == 4);

PYRECON_INLINE Floats load(const float* p) { return *reinterpret_cast<const LooseFloats*>(p); }
PYRECON_INLINE void store(float* p, Floats v) { *reinterpret_cast<LooseFloats*>(p) = v; }
PYRECON_INLINE Quad load_quad(const float* p) { return *reinterpret_cast<const LooseQuad*>(p); }
PYRECON_INLINE void store_quad(float* p, Quad v) { *reinterpret_cast<LooseQuad*>(p) = v; }

template <class Number>
PYRECON_INLINE Floats splat(Number value) {
  return static_cast<float>(value) - Floats{};
}
PYRECON_INLINE Ints splat_int(Index value) { return static_cast<std::int32_t>(value) + Ints{}; }
PYRECON_INLINE Floats to_floats(Ints v) { return __builtin_convertvector(v, Floats); }

// 0, 1, 2, ...
PYRECON_INLINE Floats iota() {
  static constexpr std::array<float, 16> kCount{0, 1, 2,  3,  4,  5,  6,  7,
                                                8, 9, 10, 11, 12, 13, 14, 15};
  return load(kCount.data());
}

// `v` where the comparison `mask` held, and 0 elsewhere.
PYRECON_INLINE Floats where(Ints mask, Floats v) {
  return bits_as<Floats>(mask & bits_as<Ints>(v));
}
PYRECON_INLINE Floats abs(Floats v) { return where(splat_int(INT32_MAX), v); }
PYRECON_INLINE Floats with_sign_of(Floats magnitude, Floats sign) {
  return bits_as<Floats>(bits_as<Ints>(magnitude) | (bits_as<Ints>(sign) & INT32_MIN));
}

#ifdef PYRECON_X86
using NativeInts = decltype(PYRECON_X86(cvtps_epi32)(Floats{}));
PYRECON_INLINE Floats min(Floats a, Floats b) { return PYRECON_X86(min_ps)(a, b); }
PYRECON_INLINE Floats max(Floats a, Floats b) { return PYRECON_X86(max_ps)(a, b); }
PYRECON_INLINE Floats sqrt(Floats v) { return PYRECON_X86(sqrt_ps)(v); }
PYRECON_INLINE Ints nearest(Floats v) { return bits_as<Ints>(PYRECON_X86(cvtps_epi32)(v)); }
#else
PYRECON_INLINE Floats min(Floats a, Floats b) { return a < b ? a : b; }
PYRECON_INLINE Floats max(Floats a, Floats b) { return a > b ? a : b; }
PYRECON_INLINE Floats sqrt(Floats v) {
  for (int i = 0; i < kLanes; ++i) v[i] = __builtin_sqrtf(v[i]);
  return v;
}
PYRECON_INLINE Ints nearest(Floats v) {
  for (int i = 0; i < kLanes; ++i) v[i] = __builtin_rintf(v[i]);
  return __builtin_convertvector(v, Ints);
}
#endif

PYRECON_INLINE Floats clamp(Floats v, Floats low, Floats high) { return min(max(v, low), high); }

// For |v| < 2³¹.
PYRECON_INLINE Floats floor(Floats v) {
#if PYRECON_LANES == 16
  return _mm512_roundscale_ps(v, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC);
#elif PYRECON_LANES == 8
  return _mm256_floor_ps(v);
#else
  const Floats near = to_floats(nearest(v));
  return near - where(near > v, splat(1));
#endif
}

// v − floor(v), for 0 ≤ v < 2³¹.
PYRECON_INLINE Floats fraction_of(Floats v) {
#if PYRECON_LANES == 16
  return _mm512_reduce_ps(v, _MM_FROUND_TO_ZERO | _MM_FROUND_NO_EXC);
#else
  return v - to_floats(__builtin_convertvector(v, Ints));
#endif
}

// From memory a broadcast is only a load, and leaves the vector units free.
template <class Array, class Vector>
PYRECON_INLINE void spill(Array& array, Vector v) {
  static_assert(sizeof(Array) == sizeof(Floats));
  using Any __attribute__((aligned(4), may_alias)) = Floats;
  *reinterpret_cast<Any*>(array.data()) = bits_as<Floats>(v);
  asm("" : "+m"(array));
}

// max(v, 0) by the integer units, which leaves the multipliers free.
PYRECON_INLINE Floats positive_part(Floats v) {
  const Ints bits = bits_as<Ints>(v);
  return bits_as<Floats>(bits > 0 ? bits : 0);
}

// a · b + c
PYRECON_INLINE Floats fma(Floats a, Floats b, Floats c) {
#if PYRECON_LANES > 4
  return PYRECON_X86(fmadd_ps)(a, b, c);
#else
  return a * b + c;
#endif
}

PYRECON_INLINE float sum(Floats v) {
  const auto quads = bits_as<std::array<float, kLanes>>(v);
  Quad total{};
  for (int i = 0; i < kLanes; i += 4) total += load_quad(&quads[i]);
  return (total[0] + total[2]) + (total[1] + total[3]);
}

// A bit for each lane in which the comparison `mask` held.
PYRECON_INLINE unsigned lanes_of(Ints mask) {
#if PYRECON_LANES == 16
  return _mm512_movepi32_mask(bits_as<NativeInts>(mask));
#elif defined(PYRECON_X86)
  return PYRECON_X86(movemask_ps)(bits_as<Floats>(mask));
#else
  return (mask[0] & 1) | (mask[1] & 2) | (mask[2] & 4) | (mask[3] & 8);
#endif
}

PYRECON_INLINE float largest(Floats v) {
  Quad most{v[0], v[1], v[2], v[3]};
  for (int i = 4; i < kLanes; i += 4) {
    const Quad next{v[i], v[i + 1], v[i + 2], v[i + 3]};
    most = most > next ? most : next;
  }
  return std::max({most[0], most[1], most[2], most[3]});
}

PYRECON_INLINE float smallest(Floats v) { return -largest(-v); }

// `negative` in the lanes where `key` is, and `other` elsewhere.
PYRECON_INLINE Floats by_sign(Ints key, Floats negative, Floats other) {
#if PYRECON_LANES == 8
  return _mm256_blendv_ps(other, negative, bits_as<Floats>(key));
#else
  return key < 0 ? negative : other;
#endif
}

// base[index] in each lane.
PYRECON_INLINE Floats gather(const float* base, Ints index) {
#if PYRECON_LANES == 16
  return _mm512_i32gather_ps(bits_as<NativeInts>(index), base, 4);
#elif PYRECON_LANES == 8
  // The gather instruction is slower than this on AMD, and on Intel with recent microcode.
  const auto at = bits_as<std::array<std::int32_t, kLanes>>(index);
  return Floats{base[at[0]], base[at[1]], base[at[2]], base[at[3]],
                base[at[4]], base[at[5]], base[at[6]], base[at[7]]};
#else
  return Floats{base[index[0]], base[index[1]], base[index[2]], base[index[3]]};
#endif
}

// window[index] for 0 ≤ index < Width · kLanes, by loading the whole window and permuting it.
template <int Width>
PYRECON_INLINE Floats lookup(const float* window, Ints index) {
#if PYRECON_LANES == 4
  return gather(window, index);
#else
  const auto native = bits_as<NativeInts>(index);
  if constexpr (Width == 1) {
#if PYRECON_LANES == 16
    return _mm512_permutexvar_ps(native, load(window));
  } else if constexpr (Width == 2) {
    return _mm512_permutex2var_ps(load(window), native, load(window + kLanes));
#else
    Floats values = load(window);
    asm("" : "+x"(values));  // AMD permutes a register twice as fast as it does memory
    return _mm256_permutevar8x32_ps(values, native);
#endif
  } else {
    constexpr int kHalf = Width / 2 * kLanes;
    const Floats low = lookup<Width / 2>(window, index);
    const Floats high = lookup<Width / 2>(window + kHalf, index);
#if PYRECON_LANES == 16
    return (index & kHalf) != 0 ? high : low;
#else
    return by_sign(index << (31 - __builtin_ctz(kHalf)), high, low);
#endif
  }
#endif
}

// The arctangent to 1e-7, by halving the angle twice and a Taylor series.
PYRECON_INLINE Floats atan(Floats x) {
  for (int i = 0; i < 2; ++i) x = x / (1.0F + sqrt(fma(x, x, splat(1))));
  const Floats square = x * x;
  Floats series = splat(4.0 / 15);
  for (int n = 13; n > 0; n -= 2) series = fma(-square, series, splat(4.0 / n));
  return series * x;
}

}  // namespace pyrecon::PYRECON_LEVEL
