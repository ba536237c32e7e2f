// Back projection by tiles. A thread sums every view into a private tile and then adds that to the
// coefficients: there are no atomics, and the sums are the same for any number of threads.
#pragma once

#include <functional>

#include "projection/engine.hpp"

namespace pyrecon::PYRECON_LEVEL {

// A box of one layer, over all z. Its scratch has a border of one column, and room for a vector
// after each row; what is written there is dropped.
struct Tile {
  Index layer;
  Range y;
  Range x;
  Index row;
  Index depth;
  float* first;

  [[nodiscard]] float* at(Index at_y, Index at_x) const {
    return first + (at_y - y.begin) * row + (at_x - x.begin) * depth;
  }
};

struct TileShape {
  Index ny;
  Index nx;
};

// Adds the back projection of some views to a tile. Several threads call it at once.
using Spreader = std::function<void(const Tile&)>;

class TiledEngine : public Engine {
 public:
  TiledEngine(const Beam& beam, const Grid& grid, const Layout& layout)
      : beam_(beam), grid_(grid), layout_(layout) {}

  [[nodiscard]] const Layout& layout() const final { return layout_; }
  void pack(const float* array, float* packed) const final;
  void unpack(const float* packed, float* array) const final;
  void back(Span<Index> views, const float* y, const Update& update, float* x) const final;
  void back_ratio(Span<Index> views, const float* y, const float* weights, const Update& update,
                  float* x) const override;

 protected:
  [[nodiscard]] virtual Spreader spreader(Span<Index> views, const float* y) const = 0;
  // By default a few bands of rows, for engines that pay for each tile that a ray crosses.
  [[nodiscard]] virtual TileShape tile_shape() const;

  Beam beam_;
  Grid grid_;
  Layout layout_;

 private:
  void add_tiles(const Spreader& values, const Spreader& divisors, const Update& update,
                 float* x) const;
};

}  // namespace pyrecon::PYRECON_LEVEL
