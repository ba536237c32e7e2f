// Joseph's model for any rays that cross a whole slice, with the lanes along each ray.
//
// Rays are sorted into a few classes of slope. A band of lines is sheared by a class's slope, and
// transposed. A ray of that class then stays within four neighbouring vectors, so nothing is
// gathered or permuted.
#include <utility>

#include "core/transpose.hpp"
#include "projection/engines.hpp"
#include "projection/ray/slicewise.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

constexpr Index kSlopeSteps = kLanes / 2;  // from one class to the next is 1 / this
constexpr Index kSlopes = 2 * kSlopeSteps + 1;
constexpr Index kClasses = 2 * kSlopes;  // those along y, and then those along x
constexpr Index kCells = 4;
constexpr Index kBefore = kLanes + kCells;  // sheared cells before the first pixel
constexpr Index kApart = 5;  // columns between rays in turn, or each would wait for the last's sums

// Rays by class, each padded to whole vectors with ones that miss. In line `middle` + k, a ray is
// at cell + phase + k · (its class's slope + drift).
struct Rays {
  std::array<Index, kClasses + 1> ends{};
  std::array<Range, kClasses> reached{};  // by their cells
  std::vector<float> cells, phases, drifts, lengths;
  std::vector<Index> bins;  // in the first slice's sinogram
};

// One class of rays in one band of lines.
class Band {
 public:
  Band(Index kind, Index first, Index middle, Index length)
      : steps_(kind % kSlopes - kSlopeSteps),
        from_middle_(first - middle),
        offset_(from_middle_ / kSlopeSteps * steps_),
        length_(length) {
    const Floats exact = iota() * splat(static_cast<double>(steps_) / kSlopeSteps);
    ripple_ = exact - floor(exact);
    shifts_ = bits_as<Offsets>(nearest(floor(exact)));
  }

  // The sheared cells that those rays may touch.
  [[nodiscard]] Range cells(Range reached) const {
    if (reached.empty()) return {};
    const Index drift = std::abs(from_middle_) / kLanes + 3;
    return {std::max(reached.begin + offset_ - drift, -kBefore),
            std::min(reached.end + offset_ + drift + kCells, length_ + kLanes + kCells)};
  }

  // body(pixels, where they lie among `cells`) for one line.
  template <class Body>
  void along(Index line, Range cells, const Body& body) const {
    const Index first = std::max<Index>(cells.begin + shifts_[line], 0);
    const Index end = std::min(cells.end + shifts_[line], length_);
    if (first < end) body(Range{first, end}, first - shifts_[line] - cells.begin);
  }

  // body(ray, its first cell's place in floats, the weights of that and the next cells)
  template <class Body>
  PYRECON_INLINE void each_ray(const Rays& rays, Index kind, const Body& body) const {
    const Floats ripple = ripple_;
    for (Index first = rays.ends[kind]; first < rays.ends[kind + 1]; first += kLanes) {
      const Floats drift = load(&rays.drifts[first]);
      const Floats at = fma(splat(from_middle_), drift, load(&rays.phases[first]));
      const Floats below = floor(at + min(drift * (kLanes - 1.0F), splat(0)));
      const Floats cell = below + load(&rays.cells[first]) + splat(offset_);
      unsigned lanes = lanes_of((cell >= splat(-kBefore)) & (cell <= splat(length_ + kLanes)));
      Offsets cells;
      Values starts;
      spill(cells, nearest(cell) * splat_int(kLanes));
      spill(starts, at - below - 1.0F);
      const float* const drifts = &rays.drifts[first];
      const auto visit = [&](Index lane) __attribute__((always_inline)) {
        // From the second cell, and how far past that and the third.
        const Floats p = fma(iota(), splat(drifts[lane]), ripple + splat(starts[lane]));
        const Floats second = max(p, splat(0));
        const Floats third = max(p - 1.0F, splat(0));
        body(first + lane, cells[lane],
             std::array{second - p, max(1.0F - abs(p), splat(0)), fma(third, splat(-2), second),
                        third});
      };
      if (lanes == (1U << kLanes) - 1) {
#pragma GCC unroll 4
        for (Index lane = 0; lane < kLanes; ++lane) visit(lane);
      } else {
        for (; lanes != 0; lanes &= lanes - 1) visit(__builtin_ctz(lanes));
      }
    }
  }

 private:
  Index steps_, from_middle_, offset_, length_;
  Floats ripple_{};
  Offsets shifts_{};
};

class ShearEngine final : public SlicewiseEngine {
 public:
  using SlicewiseEngine::SlicewiseEngine;

  [[nodiscard]] const char* name() const override { return "shear"; }

 private:
  // Sheared cells, and two sets of lines that lie `stride` apart.
  struct Scratch {
    Index stride;
    Buffer cells, lines, turned;

    explicit Scratch(Index length)
        : stride(round_up(length + 2 * kBefore, 2 * kLanes) + kLanes),
          cells(stride * kLanes),
          lines(stride * kLanes),
          turned(stride * kLanes) {}
  };

  [[nodiscard]] Scratch scratch() const { return Scratch(std::max(layout_.ny, layout_.nx)); }
  [[nodiscard]] Index middle(int major) const { return grid_.shape[major] / 2 & -kLanes; }
  static int major_of(Index kind) { return kind < kSlopes ? kY : kX; }
  // The rays of a task: few enough to leave every thread some.
  static Index share_of(Index rays) {
    return std::clamp<Index>(rays / (4 * static_cast<Index>(thread_count())), 128, 16384);
  }

  // Whether it starts beside the grid and goes away from it.
  [[nodiscard]] bool leaves(const Ray& ray) const {
    const auto away = [&](int axis) {
      const double before = grid_.origin[axis] - ray.origin[axis];
      const double size = static_cast<double>(grid_.shape[axis]) * grid_.spacing[axis];
      return ray.direction[axis] > 0 ? before < -size : before > grid_.spacing[axis];
    };
    return beam_.kind == BeamKind::kDivergent && (away(kY) || away(kX));
  }

  // Of the bins `some`, which are counted through the listed views.
  [[nodiscard]] Rays rays_of(Span<Index> views, Range some) const {
    struct Found {
      Index kind, bin;
      float cell, phase, drift, length;
    };
    std::vector<Found> found;
    found.reserve(some.size());
    std::array<Index, kClasses> counts{};
    const Vec3 scale{0, 1 / grid_.spacing[kY], 1 / grid_.spacing[kX]};
    for (Index i = some.begin / beam_.columns; i * beam_.columns < some.end; ++i) {
      const Index begin = std::max<Index>(some.begin - i * beam_.columns, 0);
      const Index end = std::min(some.end - i * beam_.columns, beam_.columns);
      for (Index turn = begin; turn < begin + kApart; ++turn) {
        for (Index column = turn; column < end; column += kApart) {
          const Ray ray = beam_.ray(views[i], 0, column);
          const int major = major_axis(ray, grid_, kY);
          const int minor = beside(major);
          const auto index = [&](int axis) {
            return (ray.origin[axis] - grid_.origin[axis]) * scale[axis];
          };
          const double aside = grid_.spacing[major] * ray.direction[minor] / ray.direction[major];
          const double slope = aside * scale[minor];
          const double at =
              index(minor) + (static_cast<double>(middle(major)) - index(major)) * slope;
          const bool near = std::abs(at) < static_cast<double>(layout_.ny + layout_.nx + kLanes);
          if (!near || leaves(ray)) continue;
          const auto step = static_cast<Index>(slope * kSlopeSteps + (kSlopeSteps + 0.5));
          const auto cell = static_cast<float>(static_cast<Index>(at));
          const Index kind = step + (major == kY ? 0 : kSlopes);
          const double length =
              std::sqrt(aside * aside + grid_.spacing[major] * grid_.spacing[major]);
          found.push_back(
              {kind, i * view_size() + column, cell, static_cast<float>(at - cell),
               static_cast<float>(slope - static_cast<double>(step - kSlopeSteps) / kSlopeSteps),
               static_cast<float>(length)});
          ++counts[kind];
        }
      }
    }
    Rays rays;
    for (Index kind = 0; kind < kClasses; ++kind) {
      rays.ends[kind + 1] = rays.ends[kind] + round_up(std::exchange(counts[kind], 0), kLanes);
    }
    const Index size = rays.ends.back();
    rays.cells.resize(size, -1e8F);
    for (auto* values : {&rays.phases, &rays.drifts, &rays.lengths}) values->resize(size);
    rays.bins.resize(size, -1);
    for (const Found& ray : found) {
      const Index at = rays.ends[ray.kind] + counts[ray.kind]++;
      const auto cell = static_cast<Index>(ray.cell);
      rays.reached[ray.kind] = hull(rays.reached[ray.kind], {cell, cell + 1});
      rays.cells[at] = ray.cell;
      rays.phases[at] = ray.phase;
      rays.drifts[at] = ray.drift;
      rays.lengths[at] = ray.length;
      rays.bins[at] = ray.bin;
    }
    return rays;
  }

  static Range hull(Range a, Range b) {
    return a.empty()   ? b
           : b.empty() ? a
                       : Range{std::min(a.begin, b.begin), std::max(a.end, b.end)};
  }

  void shear(const Band& band, int major, Range lines, Range cells, const float* slice,
             const Scratch& own) const {
    const Index row = layout_.row();
    const float* from = slice + lines.begin * row;
    if (major == kX) {
      const Range pixels{std::max<Index>(cells.begin - kLanes, 0),
                         std::min(cells.end + kLanes, layout_.ny)};
      from = own.turned.data();
      transpose(slice + pixels.begin * row + lines.begin, row, own.turned.data() + pixels.begin,
                own.stride, pixels.size(), lines.size());
    }
    const Index width = round_up(cells.size(), 4);
    for (Index line = 0; line < kLanes; ++line) {
      float* const out = own.lines.data() + line * own.stride;
      std::fill_n(out, width, 0.0F);
      if (line >= lines.size()) continue;
      band.along(line, cells, [&](Range pixels, Index at) {
        std::copy_n(from + line * (major == kX ? own.stride : row) + pixels.begin, pixels.size(),
                    out + at);
      });
    }
    transpose(own.lines.data(), own.stride, own.cells.data(), kLanes, kLanes, width);
  }

  void project(Span<Index> views, const float* image, float* sinograms) const override {
    const Index count = views.size * beam_.columns;
    const Index share = share_of(count);
    std::fill_n(sinograms, views.size * view_size(), 0.0F);
    parallel_with(
        ceil_div(count, share), [&] { return scratch(); },
        [&](Index task, const Scratch& own) {
          const Rays rays = rays_of(views, piece(task, share, count));
          for (Index kind = 0; kind < kClasses; ++kind) {
            const Index first = rays.ends[kind];
            const Buffer sums((rays.ends[kind + 1] - first) * kLanes);
            for (Index layer = 0; layer < layout_.layers && !rays.reached[kind].empty(); ++layer) {
              check_interrupt();
              sums.clear();
              integrate(rays, kind, image + layer * slice_stride(), own, sums.data());
              for (Index i = first; i < rays.ends[kind + 1] && rays.bins[i] >= 0; ++i) {
                sinograms[rays.bins[i] + layer * beam_.columns] =
                    sum(load(sums.data() + (i - first) * kLanes)) * rays.lengths[i];
              }
            }
          }
        });
  }

  void integrate(const Rays& rays, Index kind, const float* slice, const Scratch& own,
                 float* sums) const {
    const int major = major_of(kind);
    const Index first_ray = rays.ends[kind];
    for (Index first = 0; first < grid_.shape[major]; first += kLanes) {
      const Band band(kind, first, middle(major), grid_.shape[beside(major)]);
      const Range cells = band.cells(rays.reached[kind]);
      if (cells.empty()) continue;
      shear(band, major, piece(first / kLanes, kLanes, grid_.shape[major]), cells, slice, own);
      const float* const sheared = own.cells.data();
      const Index origin = cells.begin * kLanes;
      band.each_ray(rays, kind,
                    [&](Index ray, Index cell, const std::array<Floats, kCells>& weights) {
                      const float* const in = sheared + (cell - origin);
                      float* const own_sums = sums + (ray - first_ray) * kLanes;
                      Floats total = load(own_sums);
                      for (Index tap = 0; tap < kCells; ++tap) {
                        total = fma(weights[tap], load(in + tap * kLanes), total);
                      }
                      store(own_sums, total);
                    });
    }
  }

  // So many that their rays stay in the second-level cache while each band goes through them.
  [[nodiscard]] Index batch_views() const override { return ceil_div(1 << 17, beam_.columns); }

  void add_back(Span<Index> views, float* sinograms, float* image) const override {
    constexpr Index kShare = 2048;  // not by the number of threads, since sums depend on it
    const Index count = views.size * beam_.columns;
    std::vector<Rays> all(ceil_div(count, kShare));
    parallel_for(ceil_div(count, kShare),
                 [&](Index task) { all[task] = rays_of(views, piece(task, kShare, count)); });
    std::array<Range, kClasses> reached{};
    for (const Rays& rays : all) {
      for (Index kind = 0; kind < kClasses; ++kind)
        reached[kind] = hull(reached[kind], rays.reached[kind]);
    }
    for (const Index first_kind : {Index{0}, kSlopes}) {
      const auto* const own_kinds = reached.begin() + first_kind;
      if (std::all_of(own_kinds, own_kinds + kSlopes, [](Range r) { return r.empty(); })) continue;
      const int major = major_of(first_kind);
      const Index bands = ceil_div(grid_.shape[major], kLanes);
      const Index length = grid_.shape[beside(major)];
      parallel_with(
          layout_.layers * bands, [&] { return scratch(); },
          [&](Index task, const Scratch& own) {
            const Range lines = piece(task % bands, kLanes, grid_.shape[major]);
            own.turned.clear();
            for (Index kind = first_kind; kind < first_kind + kSlopes; ++kind) {
              const Band band(kind, lines.begin, middle(major), length);
              spread(all, kind, band, band.cells(reached[kind]),
                     sinograms + task / bands * beam_.columns, own);
            }
            add_lines(major, lines, own, image + task / bands * slice_stride());
          });
    }
  }

  // Adds to the lines in `own.turned`.
  static void spread(const std::vector<Rays>& all, Index kind, const Band& band, Range cells,
                     const float* sinogram, const Scratch& own) {
    if (cells.empty()) return;
    float* const sheared = own.cells.data();
    const Index origin = cells.begin * kLanes;
    const Index width = round_up(cells.size(), kLanes);
    std::fill_n(sheared, width * kLanes, 0.0F);
    for (const Rays& rays : all) {
      const Index* const bins = rays.bins.data();
      const float* const lengths = rays.lengths.data();
      band.each_ray(
          rays, kind, [&](Index ray, Index cell, const std::array<Floats, kCells>& weights) {
            float* const out = sheared + (cell - origin);
            const Floats value = splat(sinogram[bins[ray]]) * splat(lengths[ray]);
            for (Index tap = 0; tap < kCells; ++tap) {
              store(out + tap * kLanes, fma(weights[tap], value, load(out + tap * kLanes)));
            }
          });
    }
    transpose(sheared, kLanes, own.lines.data(), own.stride, width, kLanes);
    for (Index line = 0; line < kLanes; ++line) {
      band.along(line, cells, [&](Range pixels, Index at) {
        const float* const in = own.lines.data() + line * own.stride + at;
        float* const out = own.turned.data() + line * own.stride + pixels.begin;
        for (Index i = 0; i < pixels.size(); ++i) out[i] += in[i];
      });
    }
  }

  void add_lines(int major, Range lines, const Scratch& own, float* slice) const {
    const bool turn = major == kX;
    if (turn)
      transpose(own.turned.data(), own.stride, own.cells.data(), kLanes, kLanes, layout_.ny);
    for (Index y = 0; y < (turn ? layout_.ny : lines.size()); ++y) {
      const float* const in =
          turn ? own.cells.data() + y * kLanes : own.turned.data() + y * own.stride;
      float* const out =
          slice + (turn ? y * layout_.row() + lines.begin : (lines.begin + y) * layout_.row());
      for (Index x = 0; x < (turn ? lines.size() : layout_.nx); ++x) out[x] += in[x];
    }
  }
};

}  // namespace

std::unique_ptr<Engine> shear_engine(const Beam& beam, const Grid& grid) {
  if (beam.kind == BeamKind::kSegments || !sources_outside(beam, grid, 2)) return nullptr;
  return std::make_unique<ShearEngine>(beam, grid);
}

}  // namespace pyrecon::PYRECON_LEVEL
