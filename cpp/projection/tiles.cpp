#include "projection/tiles.hpp"

#include <utility>

#include "core/parallel.hpp"
#include "projection/update.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

// Views are made ready in batches of about this many bins, which stay in the last-level cache.
constexpr Index kBatchBins = 1 << 19;
constexpr Index kLeastBatchViews = 8;
constexpr Index kLargestBand = 1 << 22;

}  // namespace

TileShape TiledEngine::tile_shape() const {
  const Index threads = thread_count();
  const Index wanted = threads > 2 ? 2 * threads : threads;
  const Index bands = std::max(ceil_div(wanted, layout_.layers),
                               ceil_div(layout_.ny * layout_.row(), kLargestBand));
  return {ceil_div(layout_.ny, bands), layout_.nx};
}

void TiledEngine::add_tiles(const Spreader& values, const Spreader& divisors, const Update& update,
                            float* x) const {
  const TileShape shape = tile_shape();
  const Index depth = layout_.depth;
  const Index along_y = ceil_div(layout_.ny, shape.ny);
  const Index along_x = ceil_div(layout_.nx, shape.nx);
  const Index border = round_up(depth, kLanes);
  const Index row = border + round_up((shape.nx + 1) * depth, kLanes) + kLanes;
  const Index size = (shape.ny + 2) * row;
  const bool gained = update.gain != nullptr;
  const auto add = row_adder(divisors != nullptr, update);

  const auto make_scratch = [&] { return Buffer(divisors ? 2 * size : size); };
  parallel_with(layout_.layers * along_y * along_x, make_scratch, [&](Index task, Buffer& scratch) {
    const Tile tile{task / (along_y * along_x),
                    piece(task / along_x % along_y, shape.ny, layout_.ny),
                    piece(task % along_x, shape.nx, layout_.nx),
                    row,
                    depth,
                    scratch.data() + row + border};
    Tile divisor = tile;
    scratch.clear();
    values(tile);
    if (divisors) {
      divisor.first += size;
      divisors(divisor);
    }
    for (Index y = tile.y.begin; y < tile.y.end; ++y) {
      for (Index i = tile.x.begin; i < tile.x.end && depth > layout_.nz; ++i) {
        std::fill(tile.at(y, i) + layout_.nz, tile.at(y, i) + depth, 0.0F);
      }
      const Index at = layout_.at(tile.layer, y, tile.x.begin);
      add(tile.at(y, tile.x.begin), divisor.at(y, tile.x.begin),
          gained ? update.gain + at : nullptr, update, x + at, tile.x.size() * depth);
    }
  });
}

void TiledEngine::back(Span<Index> views, const float* y, const Update& update, float* x) const {
  const Index batch = std::max(kLeastBatchViews, kBatchBins / beam_.bins());
  for (Index i = 0; i * batch < views.size; ++i) {
    const Range part = piece(i, batch, views.size);
    Update partial = update;
    partial.nonnegative = update.nonnegative && part.end == views.size;
    add_tiles(spreader(views.part(part), y + part.begin * beam_.bins()), nullptr, partial, x);
  }
}

void TiledEngine::back_ratio(Span<Index> views, const float* y, const float* weights,
                             const Update& update, float* x) const {
  add_tiles(spreader(views, y), spreader(views, weights), update, x);
}

}  // namespace pyrecon::PYRECON_LEVEL
