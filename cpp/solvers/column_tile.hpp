// Voxel columns with z fastest, which a thread sums into and then adds to a (z, y, x) image.
#pragma once

#include "core/parallel.hpp"
#include "core/transpose.hpp"
#include "projection/beam.hpp"

namespace pyrecon::PYRECON_LEVEL {

class ColumnTile {
 public:
  static constexpr Index kSide = 16;

  ColumnTile(const Grid& grid, Index number)
      : y(piece(number / ceil_div(grid.shape[kX], kSide), kSide, grid.shape[kY])),
        x(piece(number % ceil_div(grid.shape[kX], kSide), kSide, grid.shape[kX])),
        depth(round_up(grid.shape[kZ], kLanes)),
        sums_(Buffer::zeros(kSide * kSide * depth)) {}

  [[nodiscard]] float* at(Index at_y, Index at_x) const {
    return sums_.data() + ((at_y - y.begin) * kSide + at_x - x.begin) * depth;
  }

  void add_to(const Grid& grid, float* image) const {
    const Index nz = grid.shape[kZ];
    const Buffer plane(nz * kSide);
    for (Index row = y.begin; row < y.end; ++row) {
      transpose(at(row, x.begin), depth, plane.data(), kSide, x.size(), nz);
      for (Index z = 0; z < nz; ++z) {
        float* const out = image + (z * grid.shape[kY] + row) * grid.shape[kX] + x.begin;
        for (Index i = 0; i < x.size(); ++i) out[i] += plane.data()[z * kSide + i];
      }
    }
  }

  Range y, x;
  Index depth;

 private:
  Buffer sums_;
};

template <class Body>
void add_by_tiles(const Grid& grid, float* image, const Body& body) {
  constexpr Index kSide = ColumnTile::kSide;
  parallel_for(ceil_div(grid.shape[kY], kSide) * ceil_div(grid.shape[kX], kSide), [&](Index task) {
    const ColumnTile tile(grid, task);
    body(tile);
    tile.add_to(grid, image);
  });
}

}  // namespace pyrecon::PYRECON_LEVEL
