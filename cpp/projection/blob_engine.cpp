// Blobs under a geometry of sheets: each sheet copies its blobs to a slab, and its rays work there.
#include "projection/blob_slab.hpp"
#include "projection/blob_tracer.hpp"
#include "projection/engines.hpp"
#include "projection/traced_engine.hpp"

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
    const auto make = [&] { return Slab(blobs_, layout_); };
    parallel_with(views.size * groups, make, [&](Index task, Slab& slab) {
      const Index view = views[task / groups];
      const Range columns = piece(task % groups, kColumnGroup, beam_.columns);
      float* const out = y + task / groups * beam_.bins();
      for (Index column = columns.begin; column < columns.end; ++column) {
        check_interrupt();
        slab.select(beam_, view, column, region);
        slab.fill(x);
        for (Index row = 0; row < beam_.rows; ++row) {
          out[row * beam_.columns + column] = slab.integrate(upwards(view, row));
        }
      }
    });
  }

  double kaczmarz(const Sweep& sweep, float* x) const override {
    const Region region = Region::whole(layout_);
    const auto correct = [&](Index view, Index column, Slab& slab) {
      slab.select(beam_, view, column, region);
      slab.fill(x);
      slab.fill_gain(sweep.update.gain);
      double squares = 0;
      for (Index row = 0; row < beam_.rows; ++row) {
        const Index bin = (view * beam_.rows + row) * beam_.columns + column;
        if (sweep.mask != nullptr && !sweep.mask[bin]) continue;
        const double residual = slab.correct(upwards(view, row), sweep.data[bin], sweep);
        squares += residual * residual;
      }
      slab.template save<false>(x);
      return squares;
    };
    return sweep_columns(beam_, sweep, [&] { return Slab(blobs_, layout_); }, correct);
  }

 private:
  using Slab = BlobSlab<Footprint>;

  [[nodiscard]] Index upwards(Index view, Index row) const {
    return rows_descend(beam_, view) ? beam_.rows - 1 - row : row;
  }

  [[nodiscard]] Spreader spreader(Span<Index> views, const float* y) const override {
    return [this, views, y](const Tile& tile) {
      const Region region = Region::of(tile, layout_);
      Slab slab(blobs_, layout_);
      for (Index i = 0; i < views.size; ++i) {
        for (Index column = 0; column < beam_.columns; ++column) {
          check_interrupt();
          if (!slab.select(beam_, views[i], column, region)) continue;
          slab.fill(nullptr);
          for (Index row = 0; row < beam_.rows; ++row) {
            const float value = y[(i * beam_.rows + row) * beam_.columns + column];
            if (value != 0) slab.spread(upwards(views[i], row), value);
          }
          slab.template save<true>(tile.first);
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
    return std::make_unique<BlobSheetEngine<Footprint>>(beam, blobs);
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
