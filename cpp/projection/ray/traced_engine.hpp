// The general engine: one ray at a time, for any geometry. The fast engines build on it, and
// replace what they can do better.
#pragma once

#include <utility>

#include "core/parallel.hpp"
#include "projection/ray/kaczmarz.hpp"
#include "projection/ray/tracer.hpp"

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
        y[at] = sum(trace_(view, row, column, region, Integrate{x}).total);
      });
    });
  }

  double kaczmarz(const Sweep& sweep, float* x) const override {
    return trace_kaczmarz(beam_, layout_, trace_, sweep, x);
  }

  [[nodiscard]] Weights weights(Index view) const override {
    const Region region = Region::whole(layout_);
    Weights found;
    for (Index bin = 0; bin < beam_.bins(); ++bin) {
      trace_(view, bin / beam_.columns, bin % beam_.columns, region, List{&found});
      found.ends.push_back(static_cast<Index>(found.cells.size()));
    }
    return found;
  }

 protected:
  [[nodiscard]] Spreader spreader(Span<Index> views, const float* y) const override {
    return [this, views, y](const Tile& tile) {
      constexpr Index kRays = 4096;
      const Region region = Region::of(tile, layout_);
      const Index rays = views.size * beam_.bins();
      const auto spread = [&](Index view, Index row, Index column, Index at) {
        if (y[at] != 0) trace_(view, row, column, region, Spread{tile.first, y[at]});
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

// At least two deep, since tracers read cells in pairs. Columns that are a power of two apart
// would crowd into a few of the cache's sets.
inline Layout volume_layout(const Grid& grid, Index depth_multiple) {
  const Index depth = round_up(std::max<Index>(grid.shape[kZ], 2), depth_multiple);
  return {1, grid.shape[kZ], grid.shape[kY], grid.shape[kX],
          depth % 64 == 0 ? depth + kLanes : depth};
}

}  // namespace pyrecon::PYRECON_LEVEL
