// Voxels under a geometry of sheets, with the lanes across rows. A sheet's line through the xy
// plane is walked once, and each step resamples a column of voxels onto the rows, or back.
#include "core/transpose.hpp"
#include "projection/blend_queue.hpp"
#include "projection/engines.hpp"
#include "projection/ray/traced_engine.hpp"
#include "projection/sheet_steps.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

constexpr Index kSheetColumns = 16;  // a cache line of each detector row
constexpr Index kStride = 8;         // steps that a sheet takes in its turn
constexpr Index kSheetViews = 8;     // neighbouring views, which read much the same voxels

template <Model kModel>
class SheetEngine final : public TracedEngine<VoxelTracer> {
 public:
  SheetEngine(const Beam& beam, const Grid& grid)
      : TracedEngine(beam, grid, volume_layout(grid, kLanes), VoxelTracer(beam, grid, kModel)) {}

  [[nodiscard]] const char* name() const override { return "sheet"; }

  void forward(Span<Index> views, const float* x, float* y) const override {
    const Index stride = round_up(beam_.rows, kLanes);
    const Index groups = ceil_div(beam_.columns, kSheetColumns);
    const auto make = [&] {
      Scratch scratch{BlendQueue(layout_.nz, beam_.rows),
                      PaddedLines(2, layout_.nz),
                      Buffer(kSheetViews * kSheetColumns * stride),
                      {}};
      scratch.voxels.clear();
      return scratch;
    };
    parallel_with(ceil_div(views.size, kSheetViews) * groups, make, [&](Index task, Scratch& own) {
      const Range some = piece(task / groups, kSheetViews, views.size);
      const Range columns = piece(task % groups, kSheetColumns, beam_.columns);
      own.walks.clear();
      for (Index i = some.begin; i < some.end; ++i) {
        for (Index column = columns.begin; column < columns.end; ++column) {
          const Sheet sheet(beam_, grid_, views[i], column);
          own.walks.push_back({sheet, sheet.steps({0, layout_.ny}, {0, layout_.nx}, 1),
                               own.sums.data() + own.walks.size() * stride});
        }
      }
      std::fill_n(own.sums.data(), own.walks.size() * stride, 0.0F);
      // The sheets advance together, so that a voxel that one has read is in the cache for the
      // rest.
      for (Index first = 0; first < std::max(layout_.ny, layout_.nx); first += kStride) {
        check_interrupt();
        for (const Walk& walk : own.walks) {
          const Range steps{std::max(first, walk.steps.begin),
                            std::min(first + kStride, walk.steps.end)};
          project(walk, steps, x, own);
        }
      }
      own.queue.flush();
      for (const Walk& walk : own.walks) walk.sheet.scale_by_lengths(walk.sums, beam_.rows);
      for (Index i = some.begin; i < some.end; ++i) {
        const bool descend = rows_descend(beam_, views[i]);
        float* const out = y + (i * beam_.rows + (descend ? beam_.rows - 1 : 0)) * beam_.columns;
        transpose(own.walks[(i - some.begin) * columns.size()].sums, stride, out + columns.begin,
                  descend ? -beam_.columns : beam_.columns, columns.size(), beam_.rows);
      }
    });
  }

 private:
  struct Walk {
    Sheet sheet;
    Range steps;
    float* sums;
  };

  struct Scratch {
    BlendQueue queue;    // Joseph's
    PaddedLines voxels;  // Siddon's
    Buffer sums;
    std::vector<Walk> walks;
  };

  void project(const Walk& walk, Range steps, const float* x, Scratch& own) const {
    const Sheet& sheet = walk.sheet;
    const bool along_y = sheet.lowest.major == kY;
    const Index ahead = along_y ? layout_.row() : layout_.depth;
    const Index aside = along_y ? layout_.depth : layout_.row();
    each_step<kModel>(sheet, steps, {0, grid_.shape[sheet.minor()]}, [&](const Step& step) {
      const float* const lower = x + layout_.at(0, 0, 0) + step.k * ahead + step.cell * aside;
      const Positions rows = sheet.rows_at(static_cast<double>(step.k));
      if constexpr (kModel == Model::kJoseph) {
        own.queue.add(lower, aside, step.lower, step.upper, rows, walk.sums);
      } else {
        const Range z = rows.reached(layout_.nz, beam_.rows);
        for (int side = 0; side < 2; ++side) {
          const float weight = side == 0 ? step.lower : step.upper;
          float* const line = own.voxels[side];
          for (Index i = z.begin; i < z.end && weight != 0; i += kLanes) {
            store(line + i, load(lower + side * aside + i) * weight);
          }
        }
        each_chord(sheet, step, [&](int side, float, const Chords& chords) {
          cross_cells(own.voxels.span(side), chords, beam_.rows, add_to(walk.sums));
        });
      }
    });
  }

  void spread(const Sheet& sheet, Span<float> rows, const Tile& tile) const {
    const bool along_y = sheet.lowest.major == kY;
    const Index aside = along_y ? tile.depth : tile.row;
    const Index nz = layout_.nz;
    // A little wider than the tile, so that rounding here never decides whether a step counts.
    const Range steps = sheet.steps(tile.y, tile.x, 1.001);
    each_step<kModel>(sheet, steps, along_y ? tile.x : tile.y, [&](const Step& step) {
      float* const lower = along_y ? tile.at(step.k, step.cell) : tile.at(step.cell, step.k);
      if constexpr (kModel == Model::kJoseph) {
        const Floats lower_share = splat(step.lower);
        const Floats upper_share = splat(step.upper);
        float* const upper = lower + aside;
        interpolate_transposed(rows, sheet.rows_at(static_cast<double>(step.k)), nz,
                               [=](Index i, Floats value) {
                                 store(lower + i, fma(value, lower_share, load(lower + i)));
                                 store(upper + i, fma(value, upper_share, load(upper + i)));
                               });
      } else {
        each_chord(sheet, step, [&](int side, float weight, const Chords& chords) {
          float* const out = lower + side * aside;
          cross_cells_transposed(rows, chords, {0, nz}, [=](Index i, Floats value) {
            store(out + i, fma(value, splat(weight), load(out + i)));
          });
        });
      }
    });
  }

  // Views as (view, column, row), each row weighted by its step's length.
  struct Batch {
    std::vector<Sheet> sheets;
    PaddedLines rows;
  };

  [[nodiscard]] Spreader spreader(Span<Index> views, const float* y) const override {
    const Index count = views.size * beam_.columns;
    const auto batch =
        std::make_shared<Batch>(Batch{std::vector<Sheet>(count), PaddedLines(count, beam_.rows)});
    const Index groups = ceil_div(beam_.columns, 2 * kSheetColumns);
    parallel_for(views.size * groups, [&](Index task) {
      const Index i = task / groups;
      const Range columns = piece(task % groups, 2 * kSheetColumns, beam_.columns);
      const bool descend = rows_descend(beam_, views[i]);
      const float* const in = y + (i * beam_.rows + (descend ? beam_.rows - 1 : 0)) * beam_.columns;
      transpose(in + columns.begin, descend ? -beam_.columns : beam_.columns,
                batch->rows[i * beam_.columns + columns.begin], batch->rows.stride(), beam_.rows,
                columns.size());
      for (Index column = columns.begin; column < columns.end; ++column) {
        const Index n = i * beam_.columns + column;
        const Sheet& sheet = batch->sheets[n] = Sheet(beam_, grid_, views[i], column);
        batch->rows.pad(n);
        sheet.scale_by_lengths(batch->rows[n], beam_.rows);
      }
    });
    return [this, batch, count](const Tile& tile) {
      for (Index n = 0; n < count; ++n) {
        if (n % 1024 == 1023) check_interrupt();
        spread(batch->sheets[n], batch->rows.span(n), tile);
      }
    };
  }

  // A tile should stay in the second-level cache, yet steps on its border are worked out twice.
  [[nodiscard]] TileShape tile_shape() const override {
    Index side = layout_.depth <= 64 ? 32 : layout_.depth <= 160 ? 22 : 16;
    const Index wanted = 4 * static_cast<Index>(thread_count());
    while (side > 8 && ceil_div(layout_.ny, side) * ceil_div(layout_.nx, side) < wanted) side -= 2;
    return {std::min(side, layout_.ny), std::min(side, layout_.nx)};
  }
};

}  // namespace

std::unique_ptr<Engine> sheet_engine(const Beam& beam, const Grid& grid, Model model) {
  if (model == Model::kStrip || !has_sheets(beam, grid, 2) || !all_shallow(beam, grid)) {
    return nullptr;
  }
  std::unique_ptr<Engine> engine;
  if (model == Model::kJoseph) {
    engine = std::make_unique<SheetEngine<Model::kJoseph>>(beam, grid);
  } else {
    engine = std::make_unique<SheetEngine<Model::kSiddon>>(beam, grid);
  }
  return with_mirrors(std::move(engine), beam, grid, model);
}

}  // namespace pyrecon::PYRECON_LEVEL
