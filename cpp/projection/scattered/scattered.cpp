// With the lanes across voxels. Each finds the bins that may reach it, and weighs four in a row at
// a time.
#include "projection/scattered/scattered.hpp"

#include <cmath>
#include <vector>

#include "core/parallel.hpp"
#include "core/transpose.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

using Vectors = std::array<Floats, 3>;
using Offsets = std::array<std::int32_t, kLanes>;

constexpr Index kLeastChunk = 8192;  // voxels
constexpr Index kMostChunks = 8;     // each has a picture of its own

Vectors splat3(const Vec3& v) { return {splat(v[0]), splat(v[1]), splat(v[2])}; }
PYRECON_INLINE Vectors plus(const Vectors& a, Floats factor, const Vectors& b) {
  return {fma(factor, b[0], a[0]), fma(factor, b[1], a[1]), fma(factor, b[2], a[2])};
}
PYRECON_INLINE Floats longest(const Vectors& v) {
  return max(abs(v[0]), max(abs(v[1]), abs(v[2])));
}

// A view's bins, with four spare columns and a spare row for the taps that miss it.
struct Picture {
  Index stride;
  Buffer values;

  explicit Picture(const Scattered& s)
      : stride(round_up(s.columns + 4, kLanes)), values(Buffer::zeros((s.rows + 1) * stride)) {}
  [[nodiscard]] float* operator[](Index row) const { return values.data() + row * stride; }
};

// Multiplies a row by the lengths of its rays' steps.
void scale_by_lengths(const Scattered& s, const IndexView& view, Index row, float* values) {
  const Floats spread = splat(s.parallel ? 0 : 1);
  const Vectors first = plus(splat3(view.corner), spread * splat(row), splat3(view.per_row));
  const Vectors per_column = splat3(view.per_column);
  const Vectors spacing = splat3(s.spacing);
  for (Index column = 0; column < s.columns; column += kLanes) {
    const Vectors d = plus(first, spread * (iota() + splat(column)), per_column);
    Floats square{};
    for (int i = 0; i < 3; ++i) square = fma(d[i] * spacing[i], d[i] * spacing[i], square);
    store(values + column, load(values + column) * sqrt(square) / longest(d));
  }
}

class Stencils {
 public:
  Stencils(const Scattered& s, const IndexView& view, Index stride)
      : s_(s),
        source_(splat3(view.source)),
        per_row_(splat3(view.per_row)),
        per_column_(splat3(view.per_column)),
        stride_(stride) {
    for (int i = 0; i < 3; ++i) {
      for (int j = 0; j < 4; ++j) matrix_[i][j] = splat(view.matrix[i][j]);
    }
    const auto& depth = view.matrix[2];
    slack_ = splat(std::abs(depth[0]) + std::abs(depth[1]) + std::abs(depth[2]));
  }

  // Calls visit(offsets, weights) for four bins in a row, for the vector of voxels at `first`.
  template <class Visit>
  PYRECON_INLINE void each(Index first, const Visit& visit) const {
    Vectors v{};
    Vectors ray = source_;
    for (int i = 0; i < 3; ++i) v[i] = load(s_.indices + i * s_.count + first);
    if (!s_.parallel) ray = plus(v, splat(-1), source_);
    const auto seen = [&](int i) {
      const auto& m = matrix_[i];
      return fma(v[0], m[0], fma(v[1], m[1], fma(v[2], m[2], m[3])));
    };
    const Floats depth = seen(2);
    const Floats row = seen(0) / depth;
    const Floats column = seen(1) / depth;
    const Bins rows = bins(0, row, depth, ray, s_.rows);
    const Bins columns = bins(1, column, depth, ray, s_.columns);
    const Floats spread = splat(s_.parallel ? 0 : 1);
    for (Index i = 0; i < rows.most; ++i) {
      const Floats r = rows.first + splat(i);
      const Vectors above = plus({}, (r - row) * depth, per_row_);
      const Ints line = nearest(min(r, splat(s_.rows))) * splat_int(stride_);
      for (Index j = 0; j < columns.most; j += 4) {
        const Floats c = columns.first + splat(j);
        const auto tap = [&](Index k) __attribute__((always_inline)) {
          if (j + k >= columns.most) return Floats{};
          const Vectors offset = plus(above, (c - column + splat(k)) * depth, per_column_);
          return weight(offset, plus(ray, spread, offset));
        };
        visit(bits_as<Offsets>(line + nearest(min(c, splat(s_.columns)))),
              Four{tap(0), tap(1), tap(2), tap(3)});
      }
    }
  }

 private:
  struct Bins {
    Floats first;
    Index most;
  };

  // A voxel's weights lie on a square across the major axis, whichever that is for a ray nearby.
  [[nodiscard]] PYRECON_INLINE Bins bins(int axis, Floats at, Floats depth, const Vectors& ray,
                                         Index count) const {
    const Floats major = s_.parallel ? 0.9999F * longest(ray) : longest(ray) - 2.01F;
    Floats total{};
    Floats least = splat(kInfinity);
    for (int i = 0; i < 3; ++i) {
      const Floats rate = abs(fma(-at, matrix_[2][i], matrix_[axis][i]));
      total += rate;
      least = abs(ray[i]) >= major ? min(least, rate) : least;
    }
    const Floats reach = (total - least) / (depth - slack_);
    const Floats first = to_floats(nearest(clamp(at - reach + 0.5F, splat(0), splat(count))));
    const Floats end = clamp(at + reach + 1.0F, splat(0), splat(count));
    return {first, static_cast<Index>(largest(end - first))};
  }

  // Of a ray with direction d that passes the voxel's centre at `offset`.
  static PYRECON_INLINE Floats weight(const Vectors& offset, const Vectors& d) {
    constexpr float kTie = 1 + 1e-6F;  // diagonal rays take y, as in `major_axis`
    const Ints by_x = abs(d[kX]) > kTie * abs(d[kY]);
    const Floats level = by_x ? d[kX] : d[kY];
    const Ints by_z = abs(d[kZ]) > kTie * abs(level);
    const Floats ahead = (by_z   ? offset[kZ]
                          : by_x ? offset[kX]
                                 : offset[kY]) /
                         (by_z ? d[kZ] : level);
    const auto hat = [&](int i) { return positive_part(1.0F - abs(fma(-ahead, d[i], offset[i]))); };
    return hat(kZ) * hat(kY) * hat(kX);
  }

  const Scattered& s_;
  std::array<std::array<Floats, 4>, 3> matrix_{};
  Vectors source_, per_row_, per_column_;
  Floats slack_{};
  Index stride_;
};

void splash(const Stencils& stencils, Range voxels, const float* x, float* bins) {
  for (Index first = voxels.begin; first < voxels.end; first += kLanes) {
    const Floats value = load(x + first);
    if (lanes_of(value != 0) == 0) continue;
    stencils.each(first, [&](const Offsets& at, const Four& w) __attribute__((always_inline)) {
      const Four across = transpose_quads({w.a * value, w.b * value, w.c * value, w.d * value});
      const std::array<Floats, 4> parts{across.a, across.b, across.c, across.d};
#pragma GCC unroll 16
      for (int lane = 0; lane < kLanes; ++lane) {
        const Floats& part = parts[lane & 3];
        const int i = lane & ~3;
        float* const out = bins + at[lane];
        store_quad(out, load_quad(out) + Quad{part[i], part[i + 1], part[i + 2], part[i + 3]});
      }
    });
  }
}

}  // namespace

void scattered_forward(const Scattered& voxels, Span<Index> views, const float* x, float* y) {
  // The chunks do not depend on the number of threads, so neither do the sums.
  const Index chunk =
      round_up(std::max(kLeastChunk, ceil_div(voxels.count, kMostChunks)), Scattered::kMultiple);
  const Index chunks = ceil_div(voxels.count, chunk);
  std::vector<Picture> pictures;
  pictures.reserve(chunks);
  for (Index i = 0; i < chunks; ++i) pictures.emplace_back(voxels);
  for (Index i = 0; i < views.size; ++i) {
    const IndexView& view = voxels.views[views[i]];
    const Stencils stencils(voxels, view, pictures[0].stride);
    parallel_for(chunks, [&](Index task) {
      if (i > 0) pictures[task].values.clear();
      splash(stencils, piece(task, chunk, voxels.count), x, pictures[task][0]);
    });
    constexpr Index kRows = 32;
    parallel_for(ceil_div(voxels.rows, kRows), [&](Index task) {
      const Range rows = piece(task, kRows, voxels.rows);
      for (Index row = rows.begin; row < rows.end; ++row) {
        float* const sums = pictures[0][row];
        for (Index other = 1; other < chunks; ++other) {
          for (Index column = 0; column < voxels.columns; ++column)
            sums[column] += pictures[other][row][column];
        }
        scale_by_lengths(voxels, view, row, sums);
        std::copy_n(sums, voxels.columns, y + (i * voxels.rows + row) * voxels.columns);
      }
    });
  }
}

// x += Aᵀy; and unless they are null, divisors += Aᵀweights.
void scattered_back(const Scattered& voxels, Span<Index> views, const float* y,
                    const float* weights, float* x, float* divisors) {
  const std::array<Picture, 2> pictures{Picture(voxels), Picture(voxels)};
  const Index count = weights != nullptr ? 2 : 1;
  for (Index i = 0; i < views.size; ++i) {
    const IndexView& view = voxels.views[views[i]];
    parallel_for(count, [&](Index which) {
      for (Index row = 0; row < voxels.rows; ++row) {
        const float* const in =
            (which == 0 ? y : weights) + (i * voxels.rows + row) * voxels.columns;
        std::copy_n(in, voxels.columns, pictures[which][row]);
        scale_by_lengths(voxels, view, row, pictures[which][row]);
      }
    });
    const Stencils stencils(voxels, view, pictures[0].stride);
    parallel_for(ceil_div(voxels.count, kLeastChunk), [&](Index task) {
      const Range some = piece(task, kLeastChunk, voxels.count);
      for (Index first = some.begin; first < some.end; first += kLanes) {
        Floats total{};
        Floats divisor{};
        stencils.each(first, [&](const Offsets& at, const Four& w) __attribute__((always_inline)) {
          const auto gathered = [&](const float* bins, Floats sum) {
            const Four v = load_across([&](int lane) { return bins + at[lane]; });
            return fma(w.a, v.a, fma(w.b, v.b, fma(w.c, v.c, fma(w.d, v.d, sum))));
          };
          total = gathered(pictures[0][0], total);
          if (count == 2) divisor = gathered(pictures[1][0], divisor);
        });
        store(x + first, load(x + first) + total);
        if (count == 2) store(divisors + first, load(divisors + first) + divisor);
      }
    });
  }
}

}  // namespace pyrecon::PYRECON_LEVEL
