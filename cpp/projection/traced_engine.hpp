// The general engine: one ray at a time, for any geometry. The fast engines build on it, and
// replace what they can do better.
#pragma once

#include <utility>

#include "core/parallel.hpp"
#include "projection/tracer.hpp"
#include "solvers/kaczmarz.hpp"

namespace pyrecon::PYRECON_LEVEL {

template <class Tracer>
class TracedEngine : public TiledEngine {
 public:
  TracedEngine(const Beam& beam, const Grid& grid, const Layout& layout, Tracer trace)
      : TiledEngine(beam, grid, layout), trace_(std::move(trace)) {}

  [[nodiscard]] const char* name() const override { return "general"; }

  void forward(Span<Index> views, const float* x, float* y) const override {
    constexpr Index kRays = 128;
    const Region region = Region::whole(layout_);
    const Index rays = views.size * beam_.bins();
    parallel_for(ceil_div(rays, kRays), [&](Index task) {
      each_ray(views, piece(task, kRays, rays), [&](Index view, Index row, Index column, Index at) {
        Floats total{};
        trace_(view, row, column, region, [&](Index origin, Ints cells, Floats weights) {
          total = fma(weights, gather(x + origin, cells), total);
        });
        y[at] = sum(total);
      });
    });
  }

  double kaczmarz(const Sweep& sweep, float* x) const override {
    return trace_kaczmarz(beam_, layout_, trace_, sweep, x);
  }

 protected:
  [[nodiscard]] Spreader spreader(Span<Index> views, const float* y) const override {
    return [this, views, y](const Tile& tile) {
      constexpr Index kRays = 4096;
      const Region region = Region::of(tile, layout_);
      const Index rays = views.size * beam_.bins();
      const auto spread = [&](Index view, Index row, Index column, Index at) {
        const float value = y[at];
        if (value == 0) return;
        trace_(view, row, column, region, [&](Index origin, Ints cells, Floats weights) {
          const auto offsets = bits_as<std::array<std::int32_t, kLanes>>(cells);
          const auto shares = bits_as<std::array<float, kLanes>>(weights * value);
          float* const first = tile.first + origin;
          for (int lane = 0; lane < kLanes; ++lane) first[offsets[lane]] += shares[lane];
        });
      };
      for (Index i = 0; i * kRays < rays; ++i) {
        check_interrupt();
        each_ray(views, piece(i, kRays, rays), spread);
      }
    };
  }

  Tracer trace_;

 private:
  // Rays are numbered down each column, since those read neighbouring memory.
  template <class Body>
  void each_ray(Span<Index> views, Range rays, const Body& body) const {
    Index i = rays.begin / beam_.bins();
    Index column = rays.begin % beam_.bins() / beam_.rows;
    Index row = rays.begin % beam_.rows;
    for (Index ray = rays.begin; ray < rays.end; ++ray) {
      body(views[i], row, column, (i * beam_.rows + row) * beam_.columns + column);
      if (++row < beam_.rows) continue;
      row = 0;
      if (++column < beam_.columns) continue;
      column = 0;
      ++i;
    }
  }
};

// Instantiated once, in ray_engine.cpp.
extern template class TracedEngine<VoxelTracer>;

inline Layout slice_layout(const Grid& grid) {
  return {grid.shape[kZ], 1, grid.shape[kY], grid.shape[kX], 1};
}

inline Layout volume_layout(const Grid& grid, Index depth_multiple) {
  return {1, grid.shape[kZ], grid.shape[kY], grid.shape[kX],
          round_up(grid.shape[kZ], depth_multiple)};
}

}  // namespace pyrecon::PYRECON_LEVEL
