// A volume's cubic B-spline and its gradient, at a vector of points.
#pragma once

#include "core/transpose.hpp"
#include "endoscopy/scene.hpp"

namespace pyrecon::PYRECON_LEVEL {

using Points = std::array<Floats, 3>;

class Spline {
 public:
  Spline(const Grid& grid, const float* values)
      : values_(values), shape_(grid.shape), row_(shape_[kX]), plane_(shape_[kY] * row_) {}

  // At fractional indices. Only the listed lanes, of which there is one at least, get a meaning.
  [[nodiscard]] PYRECON_INLINE Floats value(const Points& at, unsigned lanes) const {
    const Cell cell = cell_of(at);
    return sum(cell.first, lanes, weights(cell.part[kZ]), weights(cell.part[kY]),
               weights(cell.part[kX]));
  }

  [[nodiscard]] Points gradient(const Points& at, unsigned lanes) const {
    const Cell cell = cell_of(at);
    Points found{};
    for (int axis = 0; axis < 3; ++axis) {
      const auto along = [&](int i) {
        return i == axis ? slopes(cell.part[i]) : weights(cell.part[i]);
      };
      found[axis] = sum(cell.first, lanes, along(kZ), along(kY), along(kX));
    }
    return found;
  }

 private:
  static constexpr Index kMostCells = kLanes * 3 / 8;  // that are quicker than `by_lane`
  using Weights = std::array<Floats, 4>;
  struct Cell {
    Ints first;
    Points part;
  };

  [[nodiscard]] PYRECON_INLINE Cell cell_of(const Points& at) const {
    Cell cell{};
    for (int axis = 0; axis < 3; ++axis) {
      const Ints whole = nearest(clamp(at[axis] - 0.5F, splat(1), splat(shape_[axis] - 3)));
      cell.first = cell.first * splat_int(shape_[axis]) + (whole - 1);
      cell.part[axis] = clamp(at[axis] - to_floats(whole), splat(0), splat(1));
    }
    return cell;
  }

  static PYRECON_INLINE Weights weights(Floats t) {
    const Floats s = 1.0F - t;
    const auto inner = [](Floats u) {
      return fma(u * u, fma(u, splat(0.5), splat(-1)), splat(2.0 / 3));
    };
    return {s * s * s * splat(1.0 / 6), inner(t), inner(s), t * t * t * splat(1.0 / 6)};
  }

  static PYRECON_INLINE Weights slopes(Floats t) {
    const Floats s = 1.0F - t;
    return {-0.5F * s * s, t * (1.5F * t - 2.0F), s * (2.0F - 1.5F * s), 0.5F * t * t};
  }

  [[nodiscard]] PYRECON_INLINE Floats sum(Ints first, unsigned lanes, const Weights& z,
                                          const Weights& y, const Weights& x) const {
    // Seen from near by, a cell covers many pixels: its 64 values then serve all its lanes.
    Floats total{};
    for (Index cells = 0; cells < kMostCells; ++cells) {
      const std::int32_t lead = first[__builtin_ctz(lanes)];
      const Ints own = first == lead;
      total = own ? in_cell(values_ + lead, z, y, x) : total;
      lanes &= ~lanes_of(own);
      if (lanes == 0) return total;
    }
    return by_lane(first, z, y, x);
  }

  [[nodiscard]] PYRECON_INLINE Floats in_cell(const float* cell, const Weights& z, const Weights& y,
                                              const Weights& x) const {
    Floats total{};
    for (int i = 0; i < 4; ++i) {
      Floats plane{};
      for (int j = 0; j < 4; ++j) {
        const float* const p = cell + i * plane_ + j * row_;
        const Floats line =
            fma(x[3], splat(p[3]), fma(x[2], splat(p[2]), fma(x[1], splat(p[1]), x[0] * p[0])));
        plane = fma(y[j], line, plane);
      }
      total = fma(z[i], plane, total);
    }
    return total;
  }

  // Each lane reads 16 lines of four, and a vector holds a line of kLanes / 4 lanes.
  [[nodiscard]] __attribute__((flatten, noinline)) Floats by_lane(Ints first, const Weights& z,
                                                                  const Weights& y,
                                                                  const Weights& x) const {
    const auto starts = bits_as<std::array<std::int32_t, kLanes>>(first);
    const Four along_z = transpose_quads({z[0], z[1], z[2], z[3]});
    const Four along_y = transpose_quads({y[0], y[1], y[2], y[3]});
    const auto lines = [&](int lane, Floats own_z, Floats own_y) {
      const Four by_z = transpose_quads({own_z, own_z, own_z, own_z});
      const Four by_y = transpose_quads({own_y, own_y, own_y, own_y});
      const auto plane = [&](int i) {
        const auto line = [&](int j) {
          return load_quads([&](int n) { return values_ + starts[n] + i * plane_ + j * row_; },
                            lane);
        };
        return fma(by_y.a, line(0), by_y.b * line(1)) + fma(by_y.c, line(2), by_y.d * line(3));
      };
      return fma(by_z.a, plane(0), by_z.b * plane(1)) + fma(by_z.c, plane(2), by_z.d * plane(3));
    };
    const Four v =
        transpose_quads({lines(0, along_z.a, along_y.a), lines(1, along_z.b, along_y.b),
                         lines(2, along_z.c, along_y.c), lines(3, along_z.d, along_y.d)});
    return fma(x[0], v.a, x[1] * v.b) + fma(x[2], v.c, x[3] * v.d);
  }

  const float* values_;
  std::array<Index, 3> shape_;
  Index row_, plane_;
};

}  // namespace pyrecon::PYRECON_LEVEL
