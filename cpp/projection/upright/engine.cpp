// Joseph's model for a detector in any pose: the sheet engine on a virtual detector, and bilinear
// interpolation from that. ART alone follows the real rays.
#include "core/transpose.hpp"
#include "projection/engines.hpp"
#include "projection/ray/traced_engine.hpp"
#include "projection/upright/detector.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

// A narrower detector would be mostly border.
constexpr Index kLeastSide = 32;

class UprightEngine final : public Engine {
 public:
  UprightEngine(const Beam& beam, const Grid& grid, VirtualDetector detector)
      : detector_(std::move(detector)),
        real_(detector_.real_beam(beam)),
        sheets_(joseph_sheets(detector_.beam(beam), detector_.grid)),
        rays_(real_, detector_.grid, layout(),
              VoxelTracer(real_, detector_.grid, Model::kJoseph, false)),
        strides_{grid.shape[kY] * grid.shape[kX], grid.shape[kX], 1} {
    for (int i = 0; i < 3; ++i) {
      for (Index column = 0; column < round_up(beam.columns, kLanes); ++column) {
        places_[i].push_back(
            static_cast<float>(beam.layout[2 * std::min(column, beam.columns - 1) + 1][i]));
      }
    }
  }

  [[nodiscard]] const char* name() const override { return "upright"; }
  [[nodiscard]] const Layout& layout() const override { return sheets_->layout(); }

  [[nodiscard]] std::array<Index, 4> places() const override {
    std::array<Index, 4> found = sheets_->places();
    for (int axis = 0; axis < 3; ++axis)
      found[1 + detector_.axes[axis]] = sheets_->places()[1 + axis];
    return found;
  }
  void pack(const float* array, float* packed) const override {
    const Layout& l = layout();
    parallel_for(l.ny + 2, [&](Index task) {
      const Index y = task - 1;
      std::fill_n(packed + l.at(0, y, -1), l.row(), 0.0F);
      if (y < 0 || y == l.ny) return;
      const float* const from = array + y * stride(kY);
      if (stride(kX) == 1)
        return transpose(from, stride(kZ), packed + l.at(0, y, 0), l.depth, l.nz, l.nx);
      for (Index x = 0; x < l.nx; ++x)
        std::copy_n(from + x * stride(kX), l.nz, packed + l.at(0, y, x));
    });
  }
  void unpack(const float* packed, float* array) const override {
    const Layout& l = layout();
    parallel_for(l.ny, [&](Index y) {
      float* const to = array + y * stride(kY);
      if (stride(kX) == 1)
        return transpose(packed + l.at(0, y, 0), l.depth, to, stride(kZ), l.nx, l.nz);
      for (Index x = 0; x < l.nx; ++x)
        std::copy_n(packed + l.at(0, y, x), l.nz, to + x * stride(kX));
    });
  }

  void forward(Span<Index> views, const float* x, float* y) const override {
    const Buffer pictures(std::min(batch(), views.size) * size());
    for (Index b = 0; b * batch() < views.size; ++b) {
      const Range part = piece(b, batch(), views.size);
      sheets_->forward(views.part(part), x, pictures.data());
      const Index bands = ceil_div(real_.rows, kBand);
      parallel_for(part.size() * bands, [&](Index task) {
        const Index i = part.begin + task / bands;
        const float* const in = pictures.data() + task / bands * size();
        each_bin(views[i], piece(task % bands, kBand, real_.rows), [&](const Taps& taps) {
          const auto along = [&](const float* row) {
            const Pair values = gather_pair(row, taps.cells, 1);
            return fma(values.first, 1.0F - taps.right, values.second * taps.right);
          };
          const Floats value =
              fma(along(in), 1.0F - taps.upper, along(in + detector_.columns) * taps.upper);
          std::copy_n(bits_as<Values>(value).data(), taps.count, y + i * real_.bins() + taps.bin);
        });
      });
    }
  }

  void back(Span<Index> views, const float* y, const Update& update, float* x) const override {
    for (Index b = 0; b * batch() < views.size; ++b) {
      const Range part = piece(b, batch(), views.size);
      Update partial = update;
      partial.nonnegative = update.nonnegative && part.end == views.size;
      const Buffer pictures = spread(views.part(part), {y + part.begin * real_.bins()});
      sheets_->back(views.part(part), pictures.data(), partial, x);
    }
  }
  void back_ratio(Span<Index> views, const float* y, const float* weights, const Update& update,
                  float* x) const override {
    const Buffer pictures = spread(views, {y, weights});
    sheets_->back_ratio(views, pictures.data(), pictures.data() + views.size * size(), update, x);
  }
  double kaczmarz(const Sweep& sweep, float* x) const override { return rays_.kaczmarz(sweep, x); }

 private:
  static constexpr Index kBand = 32;  // rows

  // Of `count` real bins from `bin` on: the first of four virtual ones, and the further ones'
  // shares.
  struct Taps {
    Index bin;
    Index count;
    Ints cells;
    Floats upper;
    Floats right;
  };

  [[nodiscard]] Index stride(int axis) const { return strides_[detector_.axes[axis]]; }
  [[nodiscard]] Index size() const { return detector_.rows * detector_.columns; }
  [[nodiscard]] Index batch() const {
    return round_up(ceil_div(std::max<Index>(1 << 20, layout().size() / 9), size()), 16);
  }

  template <class Body>
  PYRECON_INLINE void each_bin(Index view, Range rows, const Body& body) const {
    const VirtualDetector::Map map = detector_.maps[view];
    for (Index row = rows.begin; row < rows.end; ++row) {
      for (Index column = 0; column < real_.columns; column += kLanes) {
        const Floats a = load(&places_[0][column]);
        const Floats b = load(&places_[1][column]);
        const Floats h = load(&places_[2][column]) + splat(row);
        const auto part = [&](const std::array<float, 4>& m) {
          return fma(a, splat(m[1]), fma(b, splat(m[2]), fma(h, splat(m[3]), splat(m[0]))));
        };
        const Floats nearness = 1.0F / part(map[2]);
        const Floats v = clamp(part(map[0]) * nearness, splat(0), splat(detector_.rows - 1));
        const Floats u = clamp(part(map[1]) * nearness, splat(0), splat(detector_.columns - 1));
        const Ints below = __builtin_convertvector(min(v, splat(detector_.rows - 2)), Ints);
        const Ints left = __builtin_convertvector(min(u, splat(detector_.columns - 2)), Ints);
        body(Taps{row * real_.columns + column, std::min(kLanes, real_.columns - column),
                  below * splat_int(detector_.columns) + left, v - to_floats(below),
                  u - to_floats(left)});
      }
    }
  }

  // The transpose of the interpolation, for each set of projections in turn.
  [[nodiscard]] Buffer spread(Span<Index> views, std::initializer_list<const float*> sets) const {
    const Index count = static_cast<Index>(sets.size()) * views.size;
    Buffer pictures(count * size());
    parallel_for(count, [&](Index task) {
      const Index i = task % views.size;
      const float* const in = sets.begin()[task / views.size] + i * real_.bins();
      float* const out = pictures.data() + task * size();
      std::fill_n(out, size(), 0.0F);
      each_bin(views[i], {0, real_.rows}, [&](const Taps& taps) {
        Values read{};
        std::copy_n(in + taps.bin, taps.count, read.data());
        // One corner at a time: a load that overlapped a store in flight would have to wait.
        Offsets cells;
        spill(cells, taps.cells);
        const auto add = [&](float* corner, Floats shares) {
          Values values;
          spill(values, load(read.data()) * shares);
#pragma GCC unroll 16
          for (Index lane = 0; lane < kLanes; ++lane) corner[cells[lane]] += values[lane];
        };
        add(out, (1.0F - taps.upper) * (1.0F - taps.right));
        add(out + detector_.columns, taps.upper * (1.0F - taps.right));
        add(out + 1, (1.0F - taps.upper) * taps.right);
        add(out + detector_.columns + 1, taps.upper * taps.right);
      });
    });
    return pictures;
  }

  VirtualDetector detector_;
  Beam real_;
  std::unique_ptr<Engine> sheets_;
  TracedEngine<VoxelTracer> rays_;
  std::array<Index, 3> strides_;              // of users' arrays
  std::array<std::vector<float>, 3> places_;  // each column's a, b and h
};

}  // namespace

std::unique_ptr<Engine> upright_engine(const Beam& beam, const Grid& grid) {
  if (grid.flat || beam.kind == BeamKind::kSegments ||
      std::min(beam.rows, beam.columns) < kLeastSide) {
    return nullptr;
  }
  std::optional<VirtualDetector> detector = virtual_detector(beam, grid);
  return detector ? std::make_unique<UprightEngine>(beam, grid, std::move(*detector)) : nullptr;
}

}  // namespace pyrecon::PYRECON_LEVEL
