// The lanes run along an upright row. Each loads four samples from each of four rows.
#include "solvers/rectify.hpp"

#include <stdexcept>

#include "core/parallel.hpp"
#include "core/transpose.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

// Keys' cubic convolution: the second of four samples, and their weights.
struct Cubic {
  Ints below;
  std::array<Floats, 4> weights;

  PYRECON_INLINE Cubic(Floats position, Index size) {
    position = clamp(position, splat(0), splat(size - 1));
    below = __builtin_convertvector(position, Ints);
    const Floats t = position - to_floats(below);
    const Floats s = 1.0F - t;
    weights = {-0.5F * t * s * s, 1.0F + t * t * (1.5F * t - 2.5F),
               1.0F + s * s * (1.5F * s - 2.5F), -0.5F * s * t * t};
  }
};

// The edge's values go on for one sample before, and two after.
void pad(const float* picture, Pictures size, float* padded) {
  for (Index row = -1; row < size.rows + 2; ++row, padded += size.columns + 3) {
    const float* const in = picture + std::clamp<Index>(row, 0, size.rows - 1) * size.columns;
    padded[0] = in[0];
    std::copy_n(in, size.columns, padded + 1);
    std::fill_n(padded + 1 + size.columns, 2, in[size.columns - 1]);
  }
}

void rectify_row(const Rectification& map, const double* matrix, const float* padded, Pictures from,
                 Index row, Index count, float* out) {
  const Index stride = from.columns + 3;
  for (Index column = 0; column < count; column += kLanes) {
    const auto part = [&](const double* m) {
      const double first =
          m[0] * static_cast<double>(row) + m[1] * static_cast<double>(column) + m[2];
      return fma(iota(), splat(m[1]), splat(first));
    };
    const Floats p = part(matrix);
    const Floats q = part(matrix + 3);
    const Floats w = part(matrix + 6);
    const bool flat = map.arc == 0;
    const Floats depth = flat ? w : sqrt(fma(q, q, w * w));
    const Cubic rows(splat(map.center_row) + p / depth, from.rows);
    const Cubic columns(
        splat(map.center_column) + (flat ? q / w : atan(q / (depth + w)) * splat(2 / map.arc)),
        from.columns);
    Offsets at;
    spill(at, rows.below * splat_int(stride) + columns.below);
    Floats total{};
    for (Index i = 0; i < 4; ++i) {
      const Four v = load_across([&](int lane) { return padded + i * stride + at[lane]; });
      const auto& [a, b, c, d] = columns.weights;
      total = fma(rows.weights[i], fma(a, v.a, b * v.b) + fma(c, v.c, d * v.d), total);
    }
    if (column + kLanes <= count) {
      store(out + column, total);
    } else {
      std::copy_n(bits_as<Values>(total).data(), count - column, out + column);
    }
  }
}

}  // namespace

// Interpolates cubically. Beyond the detector's edge, the edge's values go on.
void rectify(const Rectification& map, const float* in, Pictures from, float* out, Pictures to) {
  const Index size = (from.rows + 3) * (from.columns + 3);
  if (size > INT32_MAX) throw std::invalid_argument("a view has too many pixels to resample");
  parallel_with(
      map.views, [&] { return Buffer(size); },
      [&](Index view, const Buffer& padded) {
        pad(in + view * from.rows * from.columns, from, padded.data());
        for (Index row = 0; row < to.rows; ++row) {
          rectify_row(map, map.matrices + 9 * view, padded.data(), from, row, to.columns,
                      out + (view * to.rows + row) * to.columns);
        }
      });
}

}  // namespace pyrecon::PYRECON_LEVEL
