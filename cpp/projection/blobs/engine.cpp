// Blobs under a geometry of sheets: each sheet finds its columns of blobs, and its rays share them.
#include "projection/blobs/slab.hpp"
#include "projection/blobs/sweeps.hpp"
#include "projection/blobs/tracer.hpp"
#include "projection/engines.hpp"
#include "projection/ray/traced_engine.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

constexpr Index kColumnGroup = 16;  // a cache line of each detector row

template <class Footprint>
class BlobSheetEngine final : public TiledEngine {
 public:
  BlobSheetEngine(const Beam& beam, BlobBasis blobs)
      : TiledEngine(beam, blobs.layers[0], blob_layout(blobs)), blobs_(std::move(blobs)) {}

  [[nodiscard]] const char* name() const override { return "sheet"; }

  void forward(Span<Index> views, const float* x, float* y) const override {
    const Region region = Region::whole(layout_);
    const Index groups = ceil_div(beam_.columns, kColumnGroup);
    const auto make = [&] { return Sweeps(blobs_, layout_, beam_.rows); };
    parallel_with(views.size * groups, make, [&](Index task, Sweeps& own) {
      const Index view = views[task / groups];
      const Range columns = piece(task % groups, kColumnGroup, beam_.columns);
      float* const out = y + task / groups * beam_.bins() + upwards(view, 0) * beam_.columns;
      for (Index column = columns.begin; column < columns.end; ++column) {
        check_interrupt();
        if (own.sheet.select(beam_, view, column, region)) {
          own.project(x, out + column, row_stride(view));
        } else {
          for (Index row = 0; row < beam_.rows; ++row) out[column + row * row_stride(view)] = 0;
        }
      }
    });
  }

  double kaczmarz(const Sweep& sweep, float* x) const override {
    const Region region = Region::whole(layout_);
    const auto correct = [&](Index view, Index column, const Sweep& own, Slab& slab) {
      slab.sheet.select(beam_, view, column, region);
      slab.fill(x, sweep.update.gain);
      double squares = 0;
      for (Index row = 0; row < beam_.rows; ++row) {
        const Index bin = (view * beam_.rows + row) * beam_.columns + column;
        if (sweep.mask != nullptr && !sweep.mask[bin]) continue;
        const double residual = slab.correct(upwards(view, row), sweep.data[bin], own);
        squares += residual * residual;
      }
      slab.save(x);
      return squares;
    };
    return sweep_columns(beam_, sweep, [&] { return Slab(blobs_, layout_, beam_.rows); }, correct);
  }

 private:
  using Slab = BlobSlab<Footprint>;
  using Sweeps = BlobSweeps<Footprint>;

  [[nodiscard]] Index upwards(Index view, Index row) const {
    return rows_descend(beam_, view) ? beam_.rows - 1 - row : row;
  }
  [[nodiscard]] Index row_stride(Index view) const {
    return rows_descend(beam_, view) ? -beam_.columns : beam_.columns;
  }

  [[nodiscard]] Spreader spreader(Span<Index> views, const float* y) const override {
    return [this, views, y](const Tile& tile) {
      const Region region = Region::of(tile, layout_);
      Sweeps own(blobs_, layout_, beam_.rows);
      for (Index i = 0; i < views.size; ++i) {
        const float* const in = y + i * beam_.bins() + upwards(views[i], 0) * beam_.columns;
        for (Index column = 0; column < beam_.columns; ++column) {
          check_interrupt();
          if (own.sheet.select(beam_, views[i], column, region)) {
            own.spread(in + column, row_stride(views[i]), tile.first);
          }
        }
      }
    };
  }

  BlobBasis blobs_;
};

template <class Footprint>
std::unique_ptr<Engine> engine_with(const Beam& beam, const BlobBasis& blobs, bool general) {
  const Grid& grid = blobs.layers[0];
  const double margin = 2 + 2 / std::min(blobs.cell[kY], blobs.cell[kX]);
  if (!general && has_sheets(beam, grid, margin) && all_shallow(beam, grid)) {
    return with_mirrors(std::make_unique<BlobSheetEngine<Footprint>>(beam, blobs), beam, blobs);
  }
  using Tracer = BlobTracer<Footprint>;
  return std::make_unique<TracedEngine<Tracer>>(beam, grid, blob_layout(blobs),
                                                Tracer(beam, blobs));
}

}  // namespace

std::unique_ptr<Engine> blob_engine(const Beam& beam, const BlobBasis& blobs, bool general) {
  return blobs.footprint.form == Series::Form::kSquare
             ? engine_with<SquareSeries>(beam, blobs, general)
             : engine_with<ChebyshevSeries>(beam, blobs, general);
}

}  // namespace pyrecon::PYRECON_LEVEL
