// Tilted parallel views of a square grid, with the lanes across 16 mirror images of a ray.
#include "core/parallel.hpp"
#include "projection/engines.hpp"
#include "projection/mirror/lines.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

constexpr Index kMirrorColumns = 8;
constexpr Index kLeastImages = 3;  // for each folded view; with fewer, too many lanes are idle
constexpr Index kBand = 8;         // cells; not by the number of threads, since sums depend on it

template <class Pieces>
class MirrorEngine final : public Engine {
 public:
  MirrorEngine(std::unique_ptr<Engine> base, const Beam& beam, const Grid& grid,
               const Pieces& pieces)
      : base_(std::move(base)),
        beam_(beam),
        grid_(grid),
        layout_(base_->layout()),
        pieces_(pieces) {}

  [[nodiscard]] const char* name() const override { return "mirror"; }
  [[nodiscard]] const Layout& layout() const override { return layout_; }
  void pack(const float* array, float* packed) const override { base_->pack(array, packed); }
  void unpack(const float* packed, float* array) const override { base_->unpack(packed, array); }
  void back_ratio(Span<Index> views, const float* y, const float* weights, const Update& update,
                  float* x) const override {
    base_->back_ratio(views, y, weights, update, x);
  }
  double kaczmarz(const Sweep& sweep, float* x) const override { return base_->kaczmarz(sweep, x); }

  void forward(Span<Index> views, const float* x, float* y) const override {
    const Folding folding(beam_, views);
    if (!worthwhile(folding, views)) return base_->forward(views, x, y);
    const Index groups = ceil_div(half(), kMirrorColumns);
    const auto make = [&] {
      return std::pair{ChannelLines(1, layout_.nz),
                       ChannelLines(kMirrorColumns * Folding::kMostTilts, beam_.rows)};
    };
    const auto tasks = static_cast<Index>(folding.azimuths.size()) * groups;
    parallel_with(tasks, make, [&](Index task, const auto& own) {
      const Range tilts = folding.azimuths[task / groups];
      const Range columns = piece(task % groups, kMirrorColumns, half());
      const auto sums = [&](Index column, Index tilt) {
        return own.second[(column - columns.begin) * tilts.size() + tilt];
      };
      for (Index column = columns.begin; column < columns.end; ++column) {
        check_interrupt();
        std::fill(sums(column, 0), sums(column, tilts.size()), 0.0F);
        project(sheets_of(folding, tilts, column), tilts.size(), x, own.first[0],
                [&](Index tilt) { return sums(column, tilt); });
      }
      for (Index tilt = 0; tilt < tilts.size(); ++tilt) {
        each_bin(folding, tilts.begin + tilt, columns,
                 [&](Index column, Index at, Index bin, float length) {
                   y[bin] = length * sums(column, tilt)[at];
                 });
      }
    });
  }

  void back(Span<Index> views, const float* y, const Update& update, float* x) const override {
    const Folding folding(beam_, views);
    if (!worthwhile(folding, views)) return base_->back(views, y, update, x);
    const Index side = layout_.ny;
    const Buffer sums = Buffer::zeros(side * side * depth());
    const ChannelLines data(half() * Folding::kMostTilts, beam_.rows);
    std::vector<Sheets> sheets(half());
    const std::vector<Orbit> orbits = orbits_of(side);
    for (const Range tilts : folding.azimuths) {
      const auto rows = [&](Index column, Index tilt) {
        return data[column * tilts.size() + tilt];
      };
      parallel_for(ceil_div(half(), kMirrorColumns), [&](Index task) {
        const Range columns = piece(task, kMirrorColumns, half());
        std::fill(rows(columns.begin, 0), rows(columns.end, 0), 0.0F);
        for (Index column = columns.begin; column < columns.end; ++column) {
          sheets[column] = sheets_of(folding, tilts, column);
        }
        for (Index tilt = 0; tilt < tilts.size(); ++tilt) {
          each_bin(folding, tilts.begin + tilt, columns,
                   [&](Index column, Index at, Index bin, float length) {
                     rows(column, tilt)[at] = length * y[bin];
                   });
        }
      });
      const auto make = [&] { return ChannelLines(1, layout_.nz); };
      parallel_with(static_cast<Index>(orbits.size()), make, [&](Index task, const auto& line) {
        for (const Box& box : orbits[task]) {
          check_interrupt();
          for (Index column = 0; column < half(); ++column) {
            spread(
                sheets[column], tilts.size(), [&](Index tilt) { return rows(column, tilt); }, box,
                line[0], sums.data());
          }
        }
      });
    }
    parallel_for(side, [&](Index row) { add_row(sums.data(), row, update, x); });
  }

  // Whether no weight reaches over more taps than the kernel has.
  static bool suits(const Beam& beam, const Grid& grid, const Pieces& pieces) {
    for (Index view = 0; view < beam.views; ++view) {
      Sheet sheet(beam, grid, view, 0);
      sheet.lowest.slope = {std::abs(sheet.lowest.slope[kZ]), 1, sheet.lowest.slope[sheet.minor()]};
      const double reach = pieces.profile(sheet, {{}, 0, 1}, {0, sheet.gap}).reach();
      if (mirror_taps(1.001 * reach / std::min(sheet.gap, 1.0)) > kMostMirrorTaps) return false;
    }
    return true;
  }

 private:
  using Sheets = std::array<Sheet, Folding::kMostTilts>;
  struct Box {
    Range y, x;
  };
  // Boxes that are each other's mirror images: whoever owns them writes nowhere else.
  using Orbit = std::vector<Box>;

  [[nodiscard]] Index half() const { return ceil_div(beam_.columns, 2); }
  [[nodiscard]] Index depth() const { return round_up(layout_.nz, kLanes); }
  static bool worthwhile(const Folding& folding, Span<Index> views) {
    return views.size >= kLeastImages * static_cast<Index>(folding.frames.size());
  }

  [[nodiscard]] Sheets sheets_of(const Folding& folding, Range tilts, Index column) const {
    Beam folded = beam_;
    folded.frames = folding.frames.data();
    Sheets sheets;
    for (Index tilt = 0; tilt < tilts.size(); ++tilt) {
      sheets[tilt] = Sheet(folded, grid_, tilts.begin + tilt, column);
    }
    return sheets;
  }

  static std::vector<Orbit> orbits_of(Index side) {
    std::vector<std::vector<Range>> bands;
    for (Index edge = 0; 2 * edge < side; edge += kBand) {
      if (2 * (edge + kBand) >= side) {
        bands.push_back({{edge, side - edge}});
      } else {
        bands.push_back({{edge, edge + kBand}, {side - edge - kBand, side - edge}});
      }
    }
    std::vector<Orbit> orbits;
    for (std::size_t i = 0; i < bands.size(); ++i) {
      for (std::size_t j = i; j < bands.size(); ++j) {
        Orbit& boxes = orbits.emplace_back();
        for (const Range first : bands[i]) {
          for (const Range second : bands[j]) {
            boxes.push_back({first, second});
            if (i != j) boxes.push_back({second, first});
          }
        }
      }
    }
    std::reverse(orbits.begin(), orbits.end());  // the small ones last
    return orbits;
  }

  // Calls body(column, place in its line, place in the projections, the weights' factor).
  template <class Body>
  void each_bin(const Folding& folding, Index view, Range columns, const Body& body) const {
    const auto length =
        static_cast<float>(pieces_.length(sheets_of(folding, {view, view + 1}, 0)[0]));
    for (Index channel = 0; channel < kChannels; ++channel) {
      const bool inverted = channel >= kMirrors;
      const Folding::Image image =
          folding.images[view][inverted ? (channel - kMirrors) ^ (kFlipX | kFlipY) : channel];
      if (image.position < 0) continue;
      const bool reversed = image.reversed != inverted;
      const Index end = std::min(columns.end, inverted ? beam_.columns / 2 : half());
      for (Index row = 0; row < beam_.rows; ++row) {
        const Index first =
            image.position * beam_.bins() + (inverted ? beam_.rows - 1 - row : row) * beam_.columns;
        for (Index column = columns.begin; column < end; ++column) {
          body(column, row * kChannels + channel,
               first + (reversed ? beam_.columns - 1 - column : column), length);
        }
      }
    }
  }

  template <class Sums>
  __attribute__((flatten)) void project(const Sheets& sheets, Index tilts, const float* x,
                                        float* line, const Sums& sums) const {
    const Index side = layout_.ny;
    pieces_.each(sheets[0], {0, side}, {0, side}, [&](const Piece& piece) {
      const Step& step = piece.step;
      std::array<std::array<const float*, 2>, kMirrors> columns{};
      for (Mirror m = 0; m < kMirrors; ++m) {
        for (int next = 0; next < 2; ++next) {
          const auto [at_y, at_x] =
              mirrored(m, step.k, step.cell + (step.upper != 0 ? next : 0), side);
          columns[m][next] = x + layout_.at(0, at_y, at_x);
        }
      }
      const Floats lower = splat(step.lower);
      const Floats upper = splat(step.upper);
      fold_line(
          [&](Mirror m, Index z) {
            return fma(load(columns[m][0] + z), lower, load(columns[m][1] + z) * upper);
          },
          layout_.nz, line);
      for (Index tilt = 0; tilt < tilts; ++tilt) {
        const Positions rows = sheets[tilt].rows_at(piece.along);
        add_weighted<true>(pieces_.profile(sheets[tilt], piece, rows), line, layout_.nz, rows,
                           beam_.rows, sums(tilt));
      }
    });
  }

  template <class Data>
  __attribute__((flatten)) void spread(const Sheets& sheets, Index tilts, const Data& data,
                                       const Box& box, float* line, float* sums) const {
    const Index side = layout_.ny;
    pieces_.each(sheets[0], box.y, box.x, [&](const Piece& piece) {
      std::fill_n(line, depth() * kChannels, 0.0F);
      for (Index tilt = 0; tilt < tilts; ++tilt) {
        const Positions rows = sheets[tilt].rows_at(piece.along);
        add_weighted<false>(pieces_.profile(sheets[tilt], piece, rows), data(tilt), beam_.rows,
                            rows, layout_.nz, line);
      }
      for (int next = 0; next < 2; ++next) {
        const Index cell = piece.step.cell + next;
        const float share = next == 0 ? piece.step.lower : piece.step.upper;
        if (share == 0 || cell < box.x.begin || cell >= box.x.end) continue;
        std::array<float*, kMirrors> columns{};
        for (Mirror m = 0; m < kMirrors; ++m) {
          const auto [at_y, at_x] = mirrored(m, piece.step.k, cell, side);
          columns[m] = sums + (at_y * side + at_x) * depth();
        }
        unfold_line(line, layout_.nz, [&](Mirror m, Index z, Floats values) {
          store(columns[m] + z, fma(values, splat(share), load(columns[m] + z)));
        });
      }
    });
  }

  void add_row(const float* sums, Index row, const Update& update, float* x) const {
    const float floor = update.nonnegative ? 0 : -std::numeric_limits<float>::infinity();
    for (Index column = 0; column < layout_.nx; ++column) {
      const float* const own = sums + (row * layout_.nx + column) * depth();
      const Index at = layout_.at(0, row, column);
      for (Index z = 0; z < layout_.nz; ++z) {
        const float gain = update.gain != nullptr ? update.gain[at + z] : 1;
        x[at + z] = std::max(floor, x[at + z] + own[z] * update.relaxation * gain);
      }
    }
  }

  std::unique_ptr<Engine> base_;
  Beam beam_;
  Grid grid_;
  Layout layout_;
  Pieces pieces_;
};

template <class Pieces>
std::unique_ptr<Engine> mirrored_if_possible(std::unique_ptr<Engine> base, const Beam& beam,
                                             const Grid& grid, const Pieces& pieces) {
  if (!has_mirrors(beam, grid) || !MirrorEngine<Pieces>::suits(beam, grid, pieces)) return base;
  return std::make_unique<MirrorEngine<Pieces>>(std::move(base), beam, grid, pieces);
}

}  // namespace

std::unique_ptr<Engine> with_mirrors(std::unique_ptr<Engine> base, const Beam& beam,
                                     const Grid& grid, Model model) {
  if (model == Model::kJoseph)
    return mirrored_if_possible(std::move(base), beam, grid, JosephPieces{});
  return mirrored_if_possible(std::move(base), beam, grid, SiddonPieces{});
}

std::unique_ptr<Engine> with_mirrors(std::unique_ptr<Engine> base, const Beam& beam,
                                     const BlobBasis& blobs) {
  if (blobs.layers.size() > 1 || blobs.footprint.form != Series::Form::kSquare) return base;
  return mirrored_if_possible(std::move(base), beam, blobs.layers[0], BlobPieces(blobs));
}

}  // namespace pyrecon::PYRECON_LEVEL
