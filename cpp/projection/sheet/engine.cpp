// Voxels under a geometry of sheets, with the lanes across rows. A sheet's line through the xy
// plane is walked once, and each step resamples a column of voxels onto the rows, or back.
#include "core/transpose.hpp"
#include "projection/engines.hpp"
#include "projection/ray/traced_engine.hpp"
#include "projection/sheet/leg.hpp"
#include "projection/sheet_steps.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

constexpr Index kSheetColumns = 16;     // a cache line of each detector row
constexpr Index kNeighbours = 4;        // columns of a view in turn, which share what they read
constexpr Index kLongestRow = 1 << 24;  // of a tile, for offsets of 32 bits

// Some views' sheets, each with its rows as a line that is weighted by their steps' lengths.
struct Batch {
  std::vector<Sheet> sheets;
  PaddedLines rows;
  // For each sheet, a, b and c of the distance a · y + b · x + c from it, where |a| + |b| = 1.
  std::array<std::vector<float>, 3> distances;
};

template <Model kModel>
class SheetEngine final : public TracedEngine<VoxelTracer> {
 public:
  SheetEngine(const Beam& beam, const Grid& grid)
      : TracedEngine(beam, grid, volume_layout(grid, kLanes),
                     VoxelTracer(beam, grid, kModel, false)) {}

  [[nodiscard]] const char* name() const override { return "sheet"; }

  // A task takes neighbouring columns of neighbouring views, which read much the same voxels.
  void forward(Span<Index> views, const float* x, float* y) const override {
    // Siddon's weights must round as in the transpose, so its rows are not cut into runs.
    const Index run =
        kModel == Model::kJoseph ? run_length(beam_.rows) : round_up(beam_.rows, kLanes);
    if (views.size == 0) return;
    const Index runs = ceil_div(beam_.rows, run);
    Index most_views = std::min<Index>(16, views.size);
    Index most_columns = 2 * kSheetColumns;
    while (most_columns > kNeighbours &&
           runs * ceil_div(views.size, most_views) * ceil_div(beam_.columns, most_columns) <
               6 * thread_count()) {
      (2 * most_views >= most_columns ? most_views : most_columns) /= 2;
    }
    const Index groups = ceil_div(beam_.columns, most_columns);
    const auto make = [&] {
      Scratch scratch{BlendBatch(layout_.nz),
                      PaddedLines(2, layout_.nz),
                      Buffer(most_views * most_columns * run),
                      {}};
      scratch.voxels.clear();
      return scratch;
    };
    const Index bundles = ceil_div(views.size, most_views);
    parallel_with(runs * bundles * groups, make, [&](Index task, Scratch& own) {
      const Range rows = piece(task / groups / bundles, run, beam_.rows);
      const Range some = piece(task / groups % bundles, most_views, views.size);
      const Range columns = piece(task % groups, most_columns, beam_.columns);
      const auto sums = [&](Index i, Index column) {
        return own.sums.data() + ((i - some.begin) * columns.size() + column - columns.begin) * run;
      };
      own.walks.clear();
      for (Index first = columns.begin; first < columns.end; first += kNeighbours) {
        for (Index i = some.begin; i < some.end; ++i) {
          for (Index column = first; column < std::min(first + kNeighbours, columns.end);
               ++column) {
            const Sheet sheet = Sheet(beam_, grid_, views[i], column).from_row(rows.begin);
            own.walks.push_back(
                {sheet, sheet.steps({0, layout_.ny}, {0, layout_.nx}, 1), sums(i, column)});
          }
        }
      }
      std::fill_n(own.sums.data(), own.walks.size() * run, 0.0F);
      // The sheets advance together, so that a voxel that one has read is in the cache for the
      // rest.
      for (Index first = 0; first < std::max(layout_.ny, layout_.nx); first += kLanes) {
        check_interrupt();
        for (const Walk& walk : own.walks) project(walk, first, rows.size(), x, own);
      }
      for (const Walk& walk : own.walks) walk.sheet.scale_by_lengths(walk.sums, rows.size());
      for (Index i = some.begin; i < some.end; ++i) {
        const bool descend = rows_descend(beam_, views[i]);
        const Index row = descend ? beam_.rows - 1 - rows.begin : rows.begin;
        transpose(sums(i, columns.begin), run,
                  y + (i * beam_.rows + row) * beam_.columns + columns.begin,
                  descend ? -beam_.columns : beam_.columns, columns.size(), rows.size());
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
    BlendBatch batch;
    PaddedLines voxels;  // of a single step
    Buffer sums;
    std::vector<Walk> walks;
  };

  // The walk's steps from `first` to the next multiple of kLanes.
  PYRECON_INLINE void project(const Walk& walk, Index first, Index rows, const float* x,
                              const Scratch& own) const {
    const Range steps{std::max(first, walk.steps.begin), std::min(first + kLanes, walk.steps.end)};
    if (steps.empty()) return;
    const bool along_y = walk.sheet.lowest.major == kY;
    const Index ahead = along_y ? layout_.row() : layout_.depth;
    const Index aside = along_y ? layout_.depth : layout_.row();
    const Range cells{0, grid_.shape[walk.sheet.minor()]};
    x += layout_.at(0, 0, 0);
    if constexpr (kModel == Model::kJoseph) {
      if (const Leg leg(walk.sheet, first); leg.fits()) {
        return leg.project({steps.begin - first, steps.end - first}, {0, rows}, layout_.nz, x,
                           ahead, aside, cells, own.batch, walk.sums);
      }
    }
    project_singly(walk, steps, rows, x, ahead, aside, own.voxels);
  }

  __attribute__((noinline, flatten)) void project_singly(const Walk& walk, Range steps, Index count,
                                                         const float* x, Index ahead, Index aside,
                                                         const PaddedLines& lines) const {
    const Sheet& sheet = walk.sheet;
    each_step<kModel>(sheet, steps, {0, grid_.shape[sheet.minor()]}, [&](const Step& step) {
      const float* const lower = x + step.k * ahead + step.cell * aside;
      const Positions rows = sheet.rows_at(static_cast<double>(step.k));
      const Range z = rows.reached(layout_.nz, count);
      if constexpr (kModel == Model::kJoseph) {
        for (Index i = z.begin; i < z.end; i += kLanes) {
          store(lines[0] + i,
                fma(load(lower + i), splat(step.lower), load(lower + aside + i) * step.upper));
        }
        interpolate(lines.span(0), rows, count, add_to(walk.sums));
      } else {
        for (int side = 0; side < 2; ++side) {
          const float weight = side == 0 ? step.lower : step.upper;
          for (Index i = z.begin; i < z.end && weight != 0; i += kLanes) {
            store(lines[side] + i, load(lower + side * aside + i) * weight);
          }
        }
        each_chord(sheet, step, [&](int side, float, const Chords& chords) {
          cross_cells(lines.span(side), chords, count, add_to(walk.sums));
        });
      }
    });
  }

  __attribute__((noinline, flatten)) void spread_singly(const Sheet& sheet, Range steps,
                                                        Span<float> rows, const Tile& tile) const {
    const bool along_y = sheet.lowest.major == kY;
    const Index aside = along_y ? tile.depth : tile.row;
    const Index nz = layout_.nz;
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

  // Sheet `n` of the batch, at the heights `zs`.
  template <std::size_t N>
  PYRECON_INLINE void spread(const Batch& batch, Index n, Range steps, Range zs,
                             const std::array<Tile, N>& tiles) const {
    const Sheet& sheet = batch.sheets[n];
    const Tile& tile = tiles[0];
    const bool along_y = sheet.lowest.major == kY;
    const Index ahead = along_y ? tile.row : tile.depth;
    const Index aside = along_y ? tile.depth : tile.row;
    const Index origin = along_y ? tile.y.begin : tile.x.begin;
    for (Index first = steps.begin & -kLanes; first < steps.end; first += kLanes) {
      const Range some{std::max(first, steps.begin), std::min(first + kLanes, steps.end)};
      if constexpr (kModel == Model::kJoseph) {
        if (const Leg leg(sheet, first); leg.fits() && tile.row < kLongestRow) {
          leg.spread<N>({some.begin - first, some.end - first}, zs, batch.rows[N * n], beam_.rows,
                        tile.first + (first - origin) * ahead, ahead, aside,
                        along_y ? tile.x : tile.y,
                        {batch.rows.stride(), tiles[N - 1].first - tile.first});
          continue;
        }
      }
      for (std::size_t i = 0; i < N && zs.begin == 0; ++i) {
        spread_singly(sheet, some, batch.rows.span(N * n + i), tiles[i]);
      }
    }
  }

  template <std::size_t N>
  void spread(const Batch& batch, const std::array<Tile, N>& tiles) const {
    const Tile& tile = tiles[0];
    const Floats y = splat(tile.y.begin + tile.y.end - 1) * 0.5F;
    const Floats x = splat(tile.x.begin + tile.x.end - 1) * 0.5F;
    const Floats reach = splat(std::max(tile.y.size(), tile.x.size()) + 4) * 0.5F;
    const Index run = run_length(layout_.nz);
    const auto count = static_cast<Index>(batch.sheets.size());
    const Index group = round_up(beam_.columns, kLanes);
    std::vector<std::pair<Index, Range>> near;
    for (Index first = 0; first < count; first += group) {
      check_interrupt();
      near.clear();
      for (Index n = first; n < std::min(first + group, count); n += kLanes) {
        const auto part = [&](int i) { return load(&batch.distances[i][n]); };
        unsigned lanes = lanes_of(abs(fma(part(0), y, fma(part(1), x, part(2)))) < reach);
        for (; lanes != 0; lanes &= lanes - 1) {
          const Index own = n + __builtin_ctz(lanes);
          // A little wider than the tile, so that rounding never decides whether a step counts.
          const Range steps = batch.sheets[own].steps(tile.y, tile.x, 1.001);
          if (!steps.empty()) near.emplace_back(own, steps);
        }
      }
      for (Index i = 0; i * run < layout_.nz; ++i) {
        for (const auto& [n, steps] : near)
          spread(batch, n, steps, piece(i, run, layout_.nz), tiles);
      }
    }
  }

  template <std::size_t N>
  [[nodiscard]] std::shared_ptr<Batch> batch_of(Span<Index> views,
                                                std::array<const float*, N> y) const {
    const Index count = views.size * beam_.columns;
    const std::vector<float> far(round_up(count, kLanes), 1e30F);
    const std::vector<float> none(far.size());
    const auto batch = std::make_shared<Batch>(
        Batch{std::vector<Sheet>(count), PaddedLines(N * count, beam_.rows), {none, none, far}});
    const Index groups = ceil_div(beam_.columns, kSheetColumns);
    parallel_for(views.size * groups, [&](Index task) {
      const Index i = task / groups;
      const Range columns = piece(task % groups, kSheetColumns, beam_.columns);
      const bool descend = rows_descend(beam_, views[i]);
      const Index first = (i * beam_.rows + (descend ? beam_.rows - 1 : 0)) * beam_.columns;
      for (std::size_t k = 0; k < N; ++k) {
        transpose(y[k] + first + columns.begin, descend ? -beam_.columns : beam_.columns,
                  batch->rows[N * (i * beam_.columns + columns.begin) + k],
                  N * batch->rows.stride(), beam_.rows, columns.size());
      }
      for (Index column = columns.begin; column < columns.end; ++column) {
        const Index n = i * beam_.columns + column;
        const Sheet& sheet = batch->sheets[n] = Sheet(beam_, grid_, views[i], column);
        const double slope = sheet.lowest.slope[sheet.minor()];
        const double scale = 1 / (1 + std::abs(slope));
        batch->distances[sheet.lowest.major - kY][n] = static_cast<float>(slope * scale);
        batch->distances[sheet.minor() - kY][n] = static_cast<float>(-scale);
        batch->distances[2][n] = static_cast<float>(sheet.lowest.start[sheet.minor()] * scale);
        for (std::size_t k = 0; k < N; ++k) {
          batch->rows.pad(N * n + k);
          sheet.scale_by_lengths(batch->rows[N * n + k], beam_.rows);
        }
      }
    });
    return batch;
  }

  [[nodiscard]] Spreader spreader(Span<Index> views, const float* y) const override {
    return [this, batch = batch_of<1>(views, {y})](const Tile& tile) { spread<1>(*batch, {tile}); };
  }
  [[nodiscard]] TwinSpreader twin_spreader(Span<Index> views, Both<const float> y) const override {
    return [this, batch = batch_of<2>(views, y)](const Tile& tile, const Tile& twin) {
      spread<2>(*batch, {tile, twin});
    };
  }

  // A tile should stay in the second-level cache, yet steps on its border are worked out twice.
  [[nodiscard]] TileShape tile_shape(Index count) const override {
    Index side = count * layout_.depth <= 160 ? 32 : 16;
    const Index wanted = 2 * static_cast<Index>(thread_count());
    while (side > 8 && ceil_div(layout_.ny, side) * ceil_div(layout_.nx, side) < wanted) side /= 2;
    return {std::min(side, layout_.ny), std::min(side, layout_.nx)};
  }
};

}  // namespace

std::unique_ptr<Engine> joseph_sheets(const Beam& beam, const Grid& grid) {
  return std::make_unique<SheetEngine<Model::kJoseph>>(beam, grid);
}

std::unique_ptr<Engine> sheet_engine(const Beam& beam, const Grid& grid, Model model) {
  if (model == Model::kStrip || !has_sheets(beam, grid, 2) || !all_shallow(beam, grid)) {
    return nullptr;
  }
  return with_mirrors(model == Model::kJoseph
                          ? joseph_sheets(beam, grid)
                          : std::make_unique<SheetEngine<Model::kSiddon>>(beam, grid),
                      beam, grid, model);
}

}  // namespace pyrecon::PYRECON_LEVEL
