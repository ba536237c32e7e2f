// The Choquet integral for overlapping cells needs no sort: it is the integral, over the tube, of
// the largest value whose cell covers each point. These are those largest, or least, values.
#include "intervals/extremes.hpp"
#include "core/parallel.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

template <bool kLargest>
float pick(float a, float b) {
  return kLargest ? std::max(a, b) : std::min(a, b);
}

template <bool kLargest>
void filter(const Images& images, const std::array<bool, 3>& along, Index width, const float* in,
            float* out) {
  const Index lanes = images.lanes;
  const Index line = images.line();
  Images made = images;
  for (int axis = 0; axis < 3; ++axis) made.shape[axis] += along[axis] && width == 2 ? 1 : 0;
  const auto sources = [&](int axis, Index i) -> Range {
    if (!along[axis]) return {i, i + 1};
    return {std::max<Index>(i - 1, 0), std::min(i - 1 + width, images.shape[axis])};
  };
  const Index lines = made.groups * made.shape[0] * made.shape[1];
  const Index chunk = ceil_div(1 << 15, line);
  const auto make = [&] { return Buffer(line + 2 * lanes); };
  parallel_with(ceil_div(lines, chunk), make, [&](Index task, const Buffer& scratch) {
    float* __restrict const own = scratch.data() + lanes;
    const Range range = piece(task, chunk, lines);
    for (Index n = range.begin; n < range.end; ++n) {
      const float* const image = in + n / made.shape[1] / made.shape[0] * images.each();
      const Range zs = sources(0, n / made.shape[1] % made.shape[0]);
      const Range ys = sources(1, n % made.shape[1]);
      std::copy_n(image + (zs.begin * images.shape[1] + ys.begin) * line, line, own);
      for (Index z = zs.begin; z < zs.end; ++z) {
        for (Index y = ys.begin + (z == zs.begin ? 1 : 0); y < ys.end; ++y) {
          const float* const other = image + (z * images.shape[1] + y) * line;
          for (Index i = 0; i < line; ++i) own[i] = pick<kLargest>(own[i], other[i]);
        }
      }
      std::copy_n(own, lanes, own - lanes);
      std::copy_n(own + line - lanes, lanes, own + line);
      const Index before = along[2] ? lanes : 0;
      const Index after = along[2] ? (width - 2) * lanes : 0;
      float* __restrict const result = out + n * made.line();
      for (Index i = 0; i < made.line(); ++i) {
        result[i] = pick<kLargest>(pick<kLargest>(own[i - before], own[i]), own[i + after]);
      }
    }
  });
}

}  // namespace

void extremes(const Images& images, const std::array<bool, 3>& along, Index width, bool largest,
              const float* in, float* out) {
  (largest ? filter<true> : filter<false>)(images, along, width, in, out);
}

}  // namespace pyrecon::PYRECON_LEVEL
