// The blobs along any ray, with the lanes across the lattice planes that it crosses.
#pragma once

#include "projection/ray/tracer.hpp"
#include "projection/series.hpp"

namespace pyrecon::PYRECON_LEVEL {

template <class Footprint>
class BlobTracer {
 public:
  BlobTracer(const Beam& beam, BlobBasis blobs) : beam_(beam), blobs_(std::move(blobs)) {}

  [[nodiscard]] const BlobBasis& blobs() const { return blobs_; }

  template <class Visitor>
  __attribute__((flatten)) Visitor operator()(Index view, Index row, Index column,
                                              const Region& region, Visitor visitor) const {
    const Ray ray = beam_.ray(view, row, column);
    for (Index layer = region.layers.begin; layer < region.layers.end; ++layer) {
      trace(course_of(ray, blobs_.layers[layer]), region, layer, visitor);
    }
    return visitor;
  }

 private:
  // The blobs of a plane that can reach the ray, along one minor axis.
  struct Window {
    Ramp ramp;
    Axis axis;
    Floats lowest;
    double reach;  // in cells
    Index taps;
    float cell;
    float lean;  // the ray's direction cosine

    Window(const Course& course, const Region& region, const Vec3& cells, int along, double step)
        : ramp(course.start[along], course.slope[along]),
          axis(region, along),
          lowest(splat(region.cells[along].begin)),
          reach(std::hypot(1 / cells[along], course.slope[along] / cells[course.major]) + 1e-3),
          taps(std::min(region.cells[along].size(), 1 + static_cast<Index>(2 * reach))),
          cell(static_cast<float>(cells[along])),
          lean(static_cast<float>(course.slope[along] * cells[along] / step)) {}

    [[nodiscard]] Floats first(const Ramp::Value& position) const {
      return to_floats(nearest(max(position.whole() - splat(reach - 0.5), lowest)));
    }
  };

  template <class Visitor>
  void trace(const Course& course, const Region& region, Index layer, Visitor& visitor) const {
    const Vec3& cell = blobs_.cell;
    const int first = course.major == kY ? kX : kY;
    const int second = course.major == kZ ? kX : kZ;
    const double step = std::hypot(course.slope[kZ] * cell[kZ], course.slope[kY] * cell[kY],
                                   course.slope[kX] * cell[kX]);
    Window u(course, region, cell, first, step);
    Window v(course, region, cell, second, step);
    Range range = course.near(first, region.cells[first], u.reach, region.cells[course.major]);
    range = course.near(second, region.cells[second], v.reach, range);
    const Footprint footprint(blobs_.footprint, static_cast<float>(course.length / step));
    walk(course, range, region, layer, [&](const Steps& steps) {
      const Ramp::Value at_u = u.ramp.at(steps.k);
      const Ramp::Value at_v = v.ramp.at(steps.k);
      const Floats first_v = v.first(at_v);
      Floats index_u = u.first(at_u);
      const Index origin = steps.origin + u.axis.anchor(index_u) + v.axis.anchor(first_v);
      for (Index i = 0; i < u.taps; ++i, index_u += 1.0F) {
        const Axis::Cells cells_u = u.axis.cells(index_u);
        const Floats du = at_u.beyond(index_u) * u.cell;
        const Floats share = where(cells_u.inside, steps.share);
        Floats index_v = first_v;
        for (Index j = 0; j < v.taps; ++j, index_v += 1.0F) {
          const Axis::Cells cells_v = v.axis.cells(index_v);
          const Floats dv = at_v.beyond(index_v) * v.cell;
          const Floats along = fma(du, splat(u.lean), dv * v.lean);
          const Floats q = fma(along, along, fma(-dv, dv, fma(-du, du, splat(1))));
          visitor.single(origin, steps.offsets + cells_u.offsets + cells_v.offsets,
                         where(cells_v.inside, share * footprint(q)));
        }
      }
    });
  }

  Beam beam_;
  BlobBasis blobs_;
};

}  // namespace pyrecon::PYRECON_LEVEL
