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
using TwinSpreader = std::function<void(const Tile&, const Tile&)>;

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
  void back_both(Span<Index> views, Both<const float> y, Both<float> x) const final;

 protected:
  [[nodiscard]] virtual Spreader spreader(Span<Index> views, const float* y) const = 0;
  // By default one after the other.
  [[nodiscard]] virtual TwinSpreader twin_spreader(Span<Index> views, Both<const float> y) const;
  // For engines that sum a whole back projection their own way: `count` packed ones in a row.
  [[nodiscard]] Spreader spreader_of(Buffer sums, Index count = 1) const;
  // How many views are made ready at a time.
  [[nodiscard]] virtual Index batch_views() const;
  // By default a few bands of rows, for engines that pay for each tile that a ray crosses. A
  // thread holds `count` at once.
  [[nodiscard]] virtual TileShape tile_shape(Index count) const;

  Beam beam_;
  Grid grid_;
  Layout layout_;

 private:
  // Spreads into one tile or two, and calls add(their rows, the place in x, the length).
  template <class Spread, class Add>
  void each_tile(Index count, const Spread& spread, const Add& add) const;
};

}  // namespace pyrecon::PYRECON_LEVEL
