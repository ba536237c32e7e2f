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

auto updater(bool divide, const Update& update, float* x) {
  return [add = row_adder(divide, update), update, x](Both<float> rows, Index at, Index length) {
    add(rows[0], rows[1], update.gain != nullptr ? update.gain + at : nullptr, update, x + at,
        length);
  };
}

}  // namespace

TileShape TiledEngine::tile_shape(Index /*count*/) const {
  const Index threads = thread_count();
  const Index wanted = threads > 2 ? 2 * threads : threads;
  const Index bands = std::max(ceil_div(wanted, layout_.layers),
                               ceil_div(layout_.ny * layout_.row(), kLargestBand));
  return {ceil_div(layout_.ny, bands), layout_.nx};
}

// Each batch passes over all coefficients, so a large volume takes more views.
Index TiledEngine::batch_views() const {
  return std::max(kLeastBatchViews, std::max(kBatchBins, layout_.size() / 8) / beam_.bins());
}

TwinSpreader TiledEngine::twin_spreader(Span<Index> views, Both<const float> y) const {
  return [first = spreader(views, y[0]), second = spreader(views, y[1])](const Tile& one,
                                                                         const Tile& other) {
    first(one);
    second(other);
  };
}

Spreader TiledEngine::spreader_of(Buffer sums, Index count) const {
  return [this, count, held = std::make_shared<Buffer>(std::move(sums))](const Tile& tile) {
    for (Index y = tile.y.begin; y < tile.y.end; ++y) {
      float* const out = tile.at(y, tile.x.begin);
      for (Index n = 0; n < count; ++n) {
        const float* const in =
            held->data() + n * layout_.size() + layout_.at(tile.layer, y, tile.x.begin);
        for (Index i = 0; i < tile.x.size() * layout_.depth; ++i) out[i] += in[i];
      }
    }
  };
}

template <class Spread, class Add>
void TiledEngine::each_tile(Index count, const Spread& spread, const Add& add) const {
  const TileShape shape = tile_shape(count);
  const Index depth = layout_.depth;
  const Index along_y = ceil_div(layout_.ny, shape.ny);
  const Index along_x = ceil_div(layout_.nx, shape.nx);
  const Index border = round_up(depth, kLanes);
  const Index row = border + round_up((shape.nx + 1) * depth, kLanes) + kLanes;
  const Index size = (shape.ny + 2) * row;

  const auto make_scratch = [&] { return Buffer::zeros(count * size); };
  parallel_with(layout_.layers * along_y * along_x, make_scratch, [&](Index task, Buffer& scratch) {
    const Tile tile{task / (along_y * along_x),
                    piece(task / along_x % along_y, shape.ny, layout_.ny),
                    piece(task % along_x, shape.nx, layout_.nx),
                    row,
                    depth,
                    scratch.data() + row + border};
    Tile twin = tile;
    twin.first += (count - 1) * size;
    spread(tile, twin);
    for (Index y = tile.y.begin; y < tile.y.end; ++y) {
      const Both<float> rows{tile.at(y, tile.x.begin), twin.at(y, tile.x.begin)};
      for (Index n = 0; n < count && depth > layout_.nz; ++n) {
        for (Index i = 0; i < tile.x.size(); ++i) {
          std::fill(rows[n] + i * depth + layout_.nz, rows[n] + (i + 1) * depth, 0.0F);
        }
      }
      add(rows, layout_.at(tile.layer, y, tile.x.begin), tile.x.size() * depth);
      // While they are in the nearest cache. What gathers in the border is never read.
      for (Index n = 0; n < count; ++n) std::fill_n(rows[n], tile.x.size() * depth, 0.0F);
    }
    if (tile.y.size() < shape.ny || tile.x.size() < shape.nx) scratch.clear();
  });
}

void TiledEngine::back(Span<Index> views, const float* y, const Update& update, float* x) const {
  const Index batch = batch_views();
  for (Index i = 0; i * batch < views.size; ++i) {
    const Range part = piece(i, batch, views.size);
    Update partial = update;
    partial.nonnegative = update.nonnegative && part.end == views.size;
    const Spreader spread = spreader(views.part(part), y + part.begin * beam_.bins());
    each_tile(1, [&](const Tile& tile, const Tile&) { spread(tile); }, updater(false, partial, x));
  }
}

void TiledEngine::back_ratio(Span<Index> views, const float* y, const float* weights,
                             const Update& update, float* x) const {
  each_tile(2, twin_spreader(views, {y, weights}), updater(true, update, x));
}

void TiledEngine::back_both(Span<Index> views, Both<const float> y, Both<float> x) const {
  const Index batch = batch_views();
  for (Index i = 0; i * batch < views.size; ++i) {
    const Range part = piece(i, batch, views.size);
    const Index first = part.begin * beam_.bins();
    each_tile(2, twin_spreader(views.part(part), {y[0] + first, y[1] + first}),
              [&](Both<float> rows, Index at, Index length) {
                for (const int n : {0, 1}) {
                  add_row<false, false>(rows[n], nullptr, nullptr, {}, x[n] + at, length);
                }
              });
  }
}

}  // namespace pyrecon::PYRECON_LEVEL
