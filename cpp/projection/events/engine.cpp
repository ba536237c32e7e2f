// Joseph's model for many segments in any order, with the lanes across segments.
//
// The volume is taken a slab of planes at a time, with the four voxels around each cell side by
// side. A step is then one load, or one addition to memory, where it would be four.
#include "projection/engines.hpp"
#include "projection/events/flights.hpp"
#include "projection/ray/traced_engine.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

constexpr Index kSlab = 8;             // planes
constexpr Index kMostLines = 1 << 22;  // at a time
constexpr Index kMostCells = 1 << 22;  // in a plane

// Some planes across a major axis, as (plane, u, v, corner). Cell 0 lies before the first voxel.
class Slab {
 public:
  Slab(const Grid& grid, const Layout& layout, int major, Index number)
      : planes(piece(number, kSlab, grid.shape[major])),
        middle_(grid.shape[major] / 2),
        nu_(grid.shape[minors_of(major)[0]]),
        nv_(grid.shape[minors_of(major)[1]]),
        origin_(layout.at(0, 0, 0)) {
    const std::array<Index, 3> strides{1, layout.row(), layout.depth};
    strides_ = {strides[major], strides[minors_of(major)[0]], strides[minors_of(major)[1]]};
  }

  static Index floats(const Grid& grid, int major) {
    return 4 * kSlab * (grid.shape[minors_of(major)[0]] + 2) *
           (grid.shape[minors_of(major)[1]] + 2);
  }
  [[nodiscard]] Index cell_rows() const { return nu_ + 2; }

  // One row of cells in every plane.
  void fill(Index row, const float* x, float* quads) const {
    for (Index k = planes.begin; k < planes.end; ++k) {
      const auto voxel = [&](Index u, Index v) {
        return u >= 0 && u < nu_ && v < nv_ ? x[at(k, u, v)] : 0;
      };
      float* const out = quads + cells(k, row);
      Quad quad{};
      for (Index v = 0; v < nv_ + 2; ++v) {
        quad = Quad{quad[1], voxel(row - 1, v), quad[3], voxel(row, v)};
        store_quad(out + 4 * v, quad);
      }
    }
  }

  // Its transpose, for all rows.
  void fold(const float* quads, float* x) const {
    for (Index u = 0; u < nu_; ++u) {
      for (Index k = planes.begin; k < planes.end; ++k) {
        const float* const before = quads + cells(k, u);
        const float* const after = quads + cells(k, u + 1);
        for (Index v = 0; v < nv_; ++v) {
          x[at(k, u, v)] =
              (before[4 * v + 3] + before[4 * v + 6]) + (after[4 * v + 1] + after[4 * v + 4]);
        }
      }
    }
  }

  // body(the plane's offset, each lane's cell, its shares of the step, of the next u and of the
  // next v), for the flight's steps in this slab.
  template <class Body>
  PYRECON_INLINE void each_step(const Flight& f, Range steps, const Body& body) const {
    const Index end = std::min(planes.end, steps.end + middle_);
    for (Index k = std::max(planes.begin, steps.begin + middle_); k < end; ++k) {
      const Floats step = splat(k - middle_);
      const Floats u = clamp(fma(step, f.u_slope, f.u), splat(-1), splat(nu_));
      const Floats v = clamp(fma(step, f.v_slope, f.v), splat(-1), splat(nv_));
      const Floats share = min(f.last - step, splat(0.5)) - max(f.first - step, splat(-0.5));
      const Floats row = floor(u);
      const Floats column = floor(v);
      Offsets offsets;
      spill(offsets, nearest(fma(row, splat(nv_ + 2), column)) * 4);
      body(cells(k, 1) + 4, offsets, max(share, splat(0)), u - row, v - column);
    }
  }
  [[nodiscard]] bool meets(Range steps) const {
    return steps.begin + middle_ < planes.end && steps.end + middle_ > planes.begin;
  }

  Range planes;

 private:
  [[nodiscard]] Index at(Index k, Index u, Index v) const {
    return origin_ + k * strides_[0] + u * strides_[1] + v * strides_[2];
  }
  [[nodiscard]] Index cells(Index k, Index row) const {
    return 4 * ((k - planes.begin) * (nu_ + 2) + row) * (nv_ + 2);
  }

  Index middle_, nu_, nv_, origin_;
  std::array<Index, 3> strides_{};
};

class EventEngine final : public TracedEngine<VoxelTracer> {
 public:
  EventEngine(const Beam& beam, const Grid& grid)
      : TracedEngine(beam, grid, volume_layout(grid, 1),
                     VoxelTracer(beam, grid, Model::kJoseph, false)) {}

  [[nodiscard]] const char* name() const override { return "events"; }

  // Whether so many views repay the slabs, which cost as much as a step for every voxel.
  [[nodiscard]] bool worthwhile(Index views) const {
    const Index side = (layout_.nz + layout_.ny + layout_.nx) / 3;
    return views * beam_.columns * side >= 2 * layout_.size();
  }

  void forward(Span<Index> views, const float* x, float* y) const override {
    if (!worthwhile(views.size)) return TracedEngine::forward(views, x, y);
    for (Index i = 0; i * batch_views() < views.size; ++i) {
      const Range part = piece(i, batch_views(), views.size);
      project(Flights(beam_, grid_, views.part(part), nullptr), x, y + part.begin * beam_.columns);
    }
  }

 private:
  [[nodiscard]] Index batch_views() const override { return ceil_div(kMostLines, beam_.columns); }
  [[nodiscard]] Index slabs(int major) const { return ceil_div(grid_.shape[major], kSlab); }
  [[nodiscard]] Buffer room_for_a_slab() const {
    return Buffer(
        std::max({Slab::floats(grid_, kZ), Slab::floats(grid_, kY), Slab::floats(grid_, kX)}));
  }

  void project(const Flights& flights, const float* x, float* y) const {
    constexpr Index kShare = 256;
    const Buffer sums = cleared(flights.size() * kLanes);
    const Buffer quads = room_for_a_slab();
    for (const int major : {kZ, kY, kX}) {
      const Range own = flights.along(major);
      for (Index number = 0; number < slabs(major) && !own.empty(); ++number) {
        const Slab slab(grid_, layout_, major, number);
        parallel_for(slab.cell_rows(), [&](Index row) { slab.fill(row, x, quads.data()); });
        parallel_for(ceil_div(own.size(), kShare), [&](Index task) {
          const Range some = piece(task, kShare, own.size());
          integrate(slab, flights, {own.begin + some.begin, own.begin + some.end}, quads.data(),
                    sums.data());
        });
      }
    }
    parallel_for(ceil_div(flights.size(), kShare), [&](Index task) {
      const Range some = piece(task, kShare, flights.size());
      for (Index n = some.begin; n < some.end; ++n) {
        const Floats values = load(sums.data() + n * kLanes) * flights[n].weight;
        for (int lane = 0; lane < kLanes; ++lane) {
          if (flights[n].bin[lane] >= 0) y[flights[n].bin[lane]] = values[lane];
        }
      }
    });
  }

  __attribute__((flatten)) static void integrate(const Slab slab, const Flights& flights,
                                                 Range some, const float* quads, float* sums) {
    for (Index n = some.begin; n < some.end; ++n) {
      if (!slab.meets(flights.steps(n))) continue;
      Floats total = load(sums + n * kLanes);
      slab.each_step(flights[n], flights.steps(n),
                     [&](Index plane, const Offsets& cells, Floats share, Floats u, Floats v) {
                       const Four c =
                           load_across([&](int lane) { return quads + plane + cells[lane]; });
                       const Floats low = fma(v, c.b - c.a, c.a);
                       total = fma(share, fma(u, fma(v, c.d - c.c, c.c) - low, low), total);
                     });
      store(sums + n * kLanes, total);
    }
  }

  __attribute__((flatten)) static void spread(const Slab slab, const Flights& flights, Range some,
                                              float* quads) {
    for (Index n = some.begin; n < some.end; ++n) {
      if (n % 4096 == 0) check_interrupt();
      if (!slab.meets(flights.steps(n))) continue;
      const Flight flight = flights[n];
      slab.each_step(flight, flights.steps(n),
                     [&](Index plane, const Offsets& cells, Floats share, Floats u, Floats v) {
                       const Floats high = share * flight.weight * u;
                       const Floats low = share * flight.weight - high;
                       const Four quad =
                           transpose_quads({low - low * v, low * v, high - high * v, high * v});
                       std::array<Values, 4> shares;
                       spill(shares[0], quad.a);
                       spill(shares[1], quad.b);
                       spill(shares[2], quad.c);
                       spill(shares[3], quad.d);
#pragma GCC unroll 16
                       for (int lane = 0; lane < kLanes; ++lane) {
                         float* const out = quads + plane + cells[lane];
                         store_quad(out, load_quad(out) + load_quad(&shares[lane & 3][lane & ~3]));
                       }
                     });
    }
  }

  // Each major axis has sums of its own, so that all slabs can be tasks at once.
  [[nodiscard]] Spreader spreader(Span<Index> views, const float* y) const override {
    if (!worthwhile(views.size)) return TracedEngine::spreader(views, y);
    const Flights flights(beam_, grid_, views, y);
    Buffer sums = cleared(3 * layout_.size());
    const Index most = std::max({slabs(kZ), slabs(kY), slabs(kX)});
    parallel_with(
        3 * most, [&] { return room_for_a_slab(); },
        [&](Index task, const Buffer& quads) {
          const auto major = static_cast<int>(task % 3);
          if (task / 3 >= slabs(major) || flights.along(major).empty()) return;
          const Slab slab(grid_, layout_, major, task / 3);
          quads.clear();
          spread(slab, flights, flights.along(major), quads.data());
          slab.fold(quads.data(), sums.data() + major * layout_.size());
        });
    return spreader_of(std::move(sums), 3);
  }
};

}  // namespace

std::unique_ptr<Engine> event_engine(const Beam& beam, const Grid& grid) {
  const Index largest =
      std::max({Slab::floats(grid, kZ), Slab::floats(grid, kY), Slab::floats(grid, kX)});
  if (beam.kind != BeamKind::kSegments || largest > 4 * kSlab * kMostCells ||
      beam.columns > kMostLines) {
    return nullptr;
  }
  auto engine = std::make_unique<EventEngine>(beam, grid);
  return engine->worthwhile(beam.views) ? std::move(engine) : nullptr;
}

}  // namespace pyrecon::PYRECON_LEVEL
