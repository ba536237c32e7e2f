// Parallel beam on a 2D image or a stack of slices, with the lanes across bins. A view's rays cross
// each line of the image at even steps, so projection resamples every line onto the detector.
#include "core/transpose.hpp"
#include "projection/engines.hpp"
#include "projection/ray/traced_engine.hpp"
#include "projection/resample.hpp"
#include "projection/update.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

constexpr Index kStrip = 16;      // image lines made ready at a time
constexpr Index kViewGroup = 16;  // views that share that work
constexpr Index kTile = 128;
constexpr Index kPlanarBand = 64;  // lines of a task, for a single view

struct PlanarView {
  int major;
  Positions bins;  // where they cross line 0, in the order of the line's own cells
  double slope;
  float length;
  bool reversed;  // whether that order is the reverse of the detector's

  [[nodiscard]] Positions on_line(Index k, Index first_cell) const {
    return bins.shifted(static_cast<double>(k) * slope - static_cast<double>(first_cell));
  }
};

PlanarView planar_view(const Beam& beam, const Grid& grid, Index view) {
  const Course first = course_of(beam.ray(view, 0, 0), grid, kY);
  const int minor = beside(first.major);
  const auto edge = [&](Index column) {
    return course_along(first.major, beam.edge(view, 0, column), grid).start[minor];
  };
  const double step = (edge(beam.columns) - edge(0)) / static_cast<double>(beam.columns);
  const double start = std::min(edge(0), edge(beam.columns)) + std::abs(step) / 2;
  return {first.major,
          {start, std::abs(step)},
          first.slope[minor],
          static_cast<float>(first.length),
          step < 0};
}

// That line alone, or with the next.
template <Index N>
PYRECON_INLINE auto lines_of(const PaddedLines& lines, Index first) {
  if constexpr (N == 1) {
    return lines.span(first);
  } else {
    return Twins{lines.span(first), lines.stride()};
  }
}

template <Index N>
PYRECON_INLINE auto adder(float* out, Index twin) {
  if constexpr (N == 1) {
    return add_to(out);
  } else {
    return add_to(out, twin);
  }
}

template <Model kModel>
class PlanarEngine final : public TracedEngine<VoxelTracer> {
 public:
  PlanarEngine(const Beam& beam, const Grid& grid)
      : TracedEngine(beam, grid, slice_layout(grid), VoxelTracer(beam, grid, kModel, true)) {
    for (Index view = 0; view < beam.views; ++view) views_.push_back(planar_view(beam, grid, view));
  }

  [[nodiscard]] const char* name() const override { return "planar"; }

  void forward(Span<Index> views, const float* x, float* y) const override {
    project_all<1>(views, {x}, {y});
  }
  void forward_both(Span<Index> views, Both<const float> x, Both<float> y) const override {
    project_all<2>(views, x, y);
  }

  template <Index N>
  void project_all(Span<Index> views, std::array<const float*, N> x,
                   std::array<float*, N> y) const {
    // With little else to share out, threads take parts of the image, which are summed afterwards.
    const Index parts = views.size * layout_.layers < 4 * kViewGroup ? 8 : 1;
    const Index stride = round_up(beam_.columns, kLanes);
    const Index view_stride = layout_.layers * parts * stride;
    const Index batch = round_up(ceil_div(1 << 20, view_stride), kViewGroup);
    const Index twin = std::min(batch, views.size) * view_stride + kLanes;
    const Buffer sums(N * twin);
    for (Index b = 0; b * batch < views.size; ++b) {
      const Span<Index> some = views.part(piece(b, batch, views.size));
      const Index groups = ceil_div(some.size, kViewGroup);
      parallel_for(layout_.layers * groups * parts, [&](Index task) {
        const Index layer = task / (groups * parts);
        const Range group = piece(task / parts % groups, kViewGroup, some.size);
        float* const out =
            sums.data() + group.begin * view_stride + (layer * parts + task % parts) * stride;
        std::array<const float*, N> slices = x;
        for (Index n = 0; n < N; ++n) {
          slices[n] += layout_.at(layer, 0, 0);
          for (Index i = 0; i < group.size(); ++i) {
            std::fill_n(out + n * twin + i * view_stride, stride, 0.0F);
          }
        }
        for (const int major : {kY, kX}) {
          const Index lines = grid_.shape[major];
          const Range part = piece(task % parts, round_up(ceil_div(lines, parts), kStrip), lines);
          project<N>(some.part(group), major, part, slices, out, view_stride, twin);
        }
      });
      parallel_for(some.size, [&](Index i) {
        for (Index n = 0; n < N; ++n) {
          write_view(views_[some[i]], sums.data() + n * twin + i * view_stride, parts, stride,
                     y[n] + (b * batch + i) * beam_.bins());
        }
      });
    }
  }

  // SART's step. One view meets each line once, so a line is finished while it is in the cache.
  void back_ratio(Span<Index> views, const float* y, const float* weights, const Update& update,
                  float* x) const override {
    if (views.size != 1) return TracedEngine::back_ratio(views, y, weights, update, x);
    const PlanarView& view = views_[views[0]];
    const PaddedLines bins(2 * layout_.layers, beam_.columns);
    read_view(view, y, bins, 0, 2);
    read_view(view, weights, bins, 1, 2);
    const Index length = grid_.shape[beside(view.major)];
    const Index stride = round_up(length, kLanes) + kLanes;
    const Index bands = ceil_div(grid_.shape[view.major], kPlanarBand);
    const bool sideways = view.major == kX;
    const auto add = row_adder(!sideways, update);
    const auto make = [&] { return Buffer((kPlanarBand + 1) * stride + kStrip * kPlanarBand); };
    parallel_with(layout_.layers * bands, make, [&](Index task, const Buffer& scratch) {
      const Index layer = task / bands;
      const Range lines = piece(task % bands, kPlanarBand, grid_.shape[view.major]);
      float* const divisors = scratch.data();
      float* const values = divisors + stride;
      const auto add_at = [&](const float* row, Index at, Index count) {
        add(row, divisors, update.gain != nullptr ? update.gain + at : nullptr, update, x + at,
            count);
      };
      for (Index k = lines.begin; k < lines.end; ++k) {
        float* const line = sideways ? values + (k - lines.begin) * stride : values;
        for (float* const out : {line, divisors}) std::fill_n(out, stride, 0.0F);
        spread_line(view, lines_of<2>(bins, 2 * layer), k, {0, length},
                    adder<2>(line, divisors - line));
        if (!sideways) add_at(line, layout_.at(layer, k, 0), length);
        for (Index i = 0; sideways && i < length; i += kLanes) {
          store(line + i, ratio(load(line + i), load(divisors + i), splat(update.least_divisor)));
        }
      }
      if (!sideways) return;
      float* const turned = values + kPlanarBand * stride;
      for (Index strip = 0; strip * kStrip < length; ++strip) {
        const Range rows = piece(strip, kStrip, length);
        transpose(values + rows.begin, stride, turned, kPlanarBand, lines.size(), rows.size());
        for (Index row = rows.begin; row < rows.end; ++row) {
          add_at(turned + (row - rows.begin) * kPlanarBand, layout_.at(layer, row, lines.begin),
                 lines.size());
        }
      }
    });
  }

 private:
  template <Index N>
  __attribute__((flatten)) void project(Span<Index> views, int major, Range lines,
                                        std::array<const float*, N> slices, float* out,
                                        Index out_stride, Index twin) const {
    const auto along = [&](Index view) { return views_[view].major == major; };
    if (std::none_of(views.data, views.data + views.size, along)) return;
    const Index length = grid_.shape[beside(major)];
    const Index row = layout_.row();
    const PaddedLines strip(N * kStrip, length);
    for (Index k = 0; k < N * kStrip; ++k) strip.pad(k);
    for (Index first = lines.begin; first < lines.end; first += kStrip) {
      check_interrupt();
      const Index count = std::min(kStrip, lines.end - first);
      for (Index n = 0; n < N; ++n) {
        if (major == kX) {
          transpose(slices[n] + first, row, strip[n], N * strip.stride(), length, count);
        }
        for (Index k = 0; k < count && major == kY; ++k) {
          std::copy_n(slices[n] + (first + k) * row, length, strip[N * k + n]);
        }
      }
      for (Index i = 0; i < views.size; ++i) {
        if (!along(views[i])) continue;
        const PlanarView& view = views_[views[i]];
        const auto emit = adder<N>(out + i * out_stride, twin);
        for (Index k = 0; k < count; ++k) {
          const Positions at = view.on_line(first + k, 0);
          const auto in = lines_of<N>(strip, N * k);
          if constexpr (kModel == Model::kJoseph) {
            interpolate(in, at, beam_.columns, emit);
          } else if constexpr (kModel == Model::kSiddon) {
            cross_cells(in, {at, view.slope, 0}, beam_.columns, emit);
          } else {
            average_cells(in, at, std::abs(view.slope), beam_.columns, emit);
          }
        }
      }
    }
  }

  // From the sums of each (slice, part) to the detector's rows.
  void write_view(const PlanarView& view, const float* sums, Index parts, Index stride,
                  float* y) const {
    for (Index row = 0; row < beam_.rows; ++row) {
      float* const out = y + row * beam_.columns;
      std::fill_n(out, beam_.columns, 0.0F);
      for (const auto& [slice, weight] : trace_.shares(row)) {
        for (Index part = 0; part < parts; ++part) {
          const float* const in = sums + (slice * parts + part) * stride;
          for (Index c = 0; c < beam_.columns; ++c) out[c] += in[c] * (weight * view.length);
        }
      }
      if (view.reversed) std::reverse(out, out + beam_.columns);
    }
  }

  // The transpose of write_view.
  void read_view(const PlanarView& view, const float* y, const PaddedLines& lines, Index first,
                 Index skip) const {
    // The strip's transpose averages over bins, and a pixel covers 1 / step of them.
    const auto scale =
        static_cast<float>(kModel == Model::kStrip ? view.length / view.bins.step : view.length);
    const auto line = [&](Index slice) { return lines[first + slice * skip]; };
    for (Index slice = 0; slice < layout_.layers; ++slice) {
      std::fill_n(line(slice), lines.stride(), 0.0F);
    }
    for (Index row = 0; row < beam_.rows; ++row) {
      const float* const in = y + row * beam_.columns;
      for (const auto& [slice, weight] : trace_.shares(row)) {
        float* const out = line(slice);
        for (Index c = 0; c < beam_.columns; ++c) out[c] += in[c] * (weight * scale);
      }
    }
    for (Index slice = 0; slice < layout_.layers && view.reversed; ++slice) {
      std::reverse(line(slice), line(slice) + beam_.columns);
    }
  }

  // Adds the views along `major` to the tile's lines, which lie `stride` apart from `out` on.
  template <Index N>
  __attribute__((flatten)) void spread(Span<Index> views, const PaddedLines& bins, const Tile& tile,
                                       int major, float* out, Index stride, Index twin) const {
    const Range lines = major == kY ? tile.y : tile.x;
    const Range cells = major == kY ? tile.x : tile.y;
    for (Index first = lines.begin; first < lines.end; first += 2 * kStrip) {
      check_interrupt();
      for (Index i = 0; i < views.size; ++i) {
        const PlanarView& view = views_[views[i]];
        if (view.major != major) continue;
        const auto in = lines_of<N>(bins, N * (tile.layer * views.size + i));
        for (Index k = first; k < std::min(first + 2 * kStrip, lines.end); ++k) {
          spread_line(view, in, k, cells, adder<N>(out + (k - lines.begin) * stride, twin));
        }
      }
    }
  }

  template <class In, class Emit>
  static PYRECON_INLINE void spread_line(const PlanarView& view, const In& in, Index k, Range cells,
                                         const Emit& emit) {
    const Positions at = view.on_line(k, cells.begin);
    if constexpr (kModel == Model::kJoseph) {
      interpolate_transposed(in, at, cells.size(), emit);
    } else if constexpr (kModel == Model::kSiddon) {
      // From the line's first cell, as forward: the positions must round the same way.
      cross_cells_transposed(in, {view.on_line(k, 0), view.slope, 0}, cells, emit);
    } else {
      average_cells(in, at.inverse(), std::abs(view.slope) / at.step, cells.size(), emit);
    }
  }

  template <Index N>
  [[nodiscard]] TwinSpreader spread_all(Span<Index> views, std::array<const float*, N> y) const {
    const auto bins = std::make_shared<PaddedLines>(N * layout_.layers * views.size, beam_.columns);
    parallel_for(views.size, [&](Index i) {
      for (Index n = 0; n < N; ++n) {
        read_view(views_[views[i]], y[n] + i * beam_.bins(), *bins, N * i + n, N * views.size);
      }
    });
    const bool sideways = std::any_of(views.data, views.data + views.size,
                                      [&](Index view) { return views_[view].major == kX; });
    return [this, views, bins, sideways](const Tile& tile, const Tile& twin) {
      if (sideways) {
        constexpr Index kStride = kTile + kLanes;
        const Index size = (tile.x.size() + 1) * kStride;
        const Buffer turned = Buffer::zeros(N * size);
        spread<N>(views, *bins, tile, kX, turned.data(), kStride, size);
        for (Index n = 0; n < N; ++n) {
          transpose(turned.data() + n * size, kStride, n == 0 ? tile.first : twin.first, tile.row,
                    tile.x.size(), tile.y.size());
        }
      }
      spread<N>(views, *bins, tile, kY, tile.first, tile.row, twin.first - tile.first);
    };
  }

  [[nodiscard]] Spreader spreader(Span<Index> views, const float* y) const override {
    return [spread = spread_all<1>(views, {y})](const Tile& tile) { spread(tile, tile); };
  }
  [[nodiscard]] TwinSpreader twin_spreader(Span<Index> views, Both<const float> y) const override {
    return spread_all<2>(views, y);
  }

  [[nodiscard]] TileShape tile_shape(Index /*count*/) const override {
    // Not by the number of threads, since positions round from a tile's edge.
    return {std::min(kTile, layout_.ny), std::min(kTile, layout_.nx)};
  }

  std::vector<PlanarView> views_;
};

}  // namespace

std::unique_ptr<Engine> planar_engine(const Beam& beam, const Grid& grid, Model model) {
  if (beam.kind != BeamKind::kParallel || !evenly_spaced(beam)) return nullptr;
  if (model == Model::kJoseph) return std::make_unique<PlanarEngine<Model::kJoseph>>(beam, grid);
  if (model == Model::kSiddon) return std::make_unique<PlanarEngine<Model::kSiddon>>(beam, grid);
  return std::make_unique<PlanarEngine<Model::kStrip>>(beam, grid);
}

}  // namespace pyrecon::PYRECON_LEVEL
