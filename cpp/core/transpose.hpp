// Transposition in blocks of 4 × kLanes.
#pragma once

#include "core/simd.hpp"

namespace pyrecon::PYRECON_LEVEL {

struct Four {
  Floats a, b, c, d;
};

// Transposes the 4 × 4 matrix that each group of four lanes holds.
PYRECON_INLINE Four transpose_quads(const Four& v) {
#ifdef PYRECON_X86
  const Floats low_ab = PYRECON_X86(unpacklo_ps)(v.a, v.b);
  const Floats high_ab = PYRECON_X86(unpackhi_ps)(v.a, v.b);
  const Floats low_cd = PYRECON_X86(unpacklo_ps)(v.c, v.d);
  const Floats high_cd = PYRECON_X86(unpackhi_ps)(v.c, v.d);
  return {PYRECON_X86(shuffle_ps)(low_ab, low_cd, 0x44),
          PYRECON_X86(shuffle_ps)(low_ab, low_cd, 0xEE),
          PYRECON_X86(shuffle_ps)(high_ab, high_cd, 0x44),
          PYRECON_X86(shuffle_ps)(high_ab, high_cd, 0xEE)};
#else
  const auto column = [&](int i) { return Floats{v.a[i], v.b[i], v.c[i], v.d[i]}; };
  return {column(0), column(1), column(2), column(3)};
#endif
}

// Four floats from each of the lines first, first + 4, ..., where line(i) is an address.
template <class Line>
PYRECON_INLINE Floats load_quads(const Line& line, int first) {
  const auto quad = [&](int i) -> Quad { return load_quad(line(first + 4 * i)); };
#if PYRECON_LANES == 16
  Floats v = _mm512_castps128_ps512(quad(0));
  v = _mm512_insertf32x4(v, quad(1), 1);
  v = _mm512_insertf32x4(v, quad(2), 2);
  return _mm512_insertf32x4(v, quad(3), 3);
#elif PYRECON_LANES == 8
  return _mm256_insertf128_ps(_mm256_castps128_ps256(quad(0)), quad(1), 1);
#else
  return quad(0);
#endif
}

// Elements 0 to 3 of kLanes lines, each element as one vector.
template <class Line>
PYRECON_INLINE Four load_across(const Line& line) {
  return transpose_quads(
      {load_quads(line, 0), load_quads(line, 1), load_quads(line, 2), load_quads(line, 3)});
}

// out[column][row] = in[row][column]
inline void transpose(const float* in, Index in_stride, float* out, Index out_stride, Index rows,
                      Index columns) {
  const Index whole_rows = rows - rows % kLanes;
  const Index whole_columns = columns - columns % 4;
  constexpr Index kBand = 16;  // a cache line of each input row at a time
  for (Index band = 0; band < whole_columns; band += kBand) {
    for (Index row = 0; row < whole_rows; row += kLanes) {
      for (Index column = band; column < std::min(band + kBand, whole_columns); column += 4) {
        const Four v = load_across([&](int i) { return in + (row + i) * in_stride + column; });
        float* const target = out + column * out_stride + row;
        store(target, v.a);
        store(target + out_stride, v.b);
        store(target + 2 * out_stride, v.c);
        store(target + 3 * out_stride, v.d);
      }
    }
  }
  for (Index row = 0; row < rows; ++row) {
    for (Index column = row < whole_rows ? whole_columns : 0; column < columns; ++column) {
      out[column * out_stride + row] = in[row * in_stride + column];
    }
  }
}

}  // namespace pyrecon::PYRECON_LEVEL
