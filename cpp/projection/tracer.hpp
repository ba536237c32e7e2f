// The weights of a single ray, with the lanes along it. A tracer calls
// visit(origin, cells, weights), where origin + cells are offsets into a Region, all within it.
// A weight does not depend on the region, so any tiling gives the same sums.
#pragma once

#include <vector>

#include "projection/course.hpp"
#include "projection/tiles.hpp"
#include "projection/weights.hpp"

namespace pyrecon::PYRECON_LEVEL {

// A box of coefficients in memory.
struct Region {
  Range layers;
  std::array<Range, 3> cells;
  std::array<Index, 3> strides;
  Index layer_stride;
  Index zero;  // the offset that index (0, 0, 0) of layer 0 would have

  static Region whole(const Layout& l) {
    return {{0, l.layers},
            {Range{0, l.nz}, Range{0, l.ny}, Range{0, l.nx}},
            {1, l.row(), l.depth},
            (l.ny + 2) * l.row(),
            l.at(0, 0, 0)};
  }
  static Region of(const Tile& t, const Layout& l) {
    return {{t.layer, t.layer + 1},
            {Range{0, l.nz}, t.y, t.x},
            {1, t.row, t.depth},
            0,
            -(t.y.begin * t.row + t.x.begin * t.depth)};
  }
};

// One axis of a region, for a vector of cells.
class Axis {
 public:
  struct Cells {
    Ints offsets;
    Ints inside;
  };

  Axis(const Region& region, int axis)
      : low_(splat(region.cells[axis].begin)),
        high_(splat(region.cells[axis].end - 1)),
        stride_(region.strides[axis]) {}

  // Offsets count from a cell near `index`, so that 32 bits hold them in a volume of any size.
  // Returns that cell's own offset.
  Index anchor(Floats index) {
    const Index cell = nearest(clamp(index, low_, high_))[0];
    anchor_ = splat_int(cell);
    return cell * stride_;
  }
  [[nodiscard]] Cells cells(Floats index) const {
    const Floats kept = clamp(index, low_, high_);
    return {(nearest(kept) - anchor_) * splat_int(stride_), kept == index};
  }

 private:
  Floats low_, high_;
  Ints anchor_{};
  Index stride_;
};

// A vector of steps along a ray's major axis.
struct Steps {
  Floats k;
  Floats share;  // of each step, the part between the ray's ends
  Floats shift;  // from k to the middle of that part
  Index origin;
  Ints offsets;
};

template <class Body>
PYRECON_INLINE void walk(const Course& course, Range range, const Region& region, Index layer,
                         const Body& body) {
  if (range.empty()) return;
  range = integers_between(course.first - 0.5, course.last + 0.5, range);
  const Index stride = region.strides[course.major];
  const Ints offsets = nearest(iota()) * splat_int(stride);
  const Ramp::Value first = Ramp::constant(std::max(course.first, -1.0));
  const Ramp::Value last = Ramp::constant(std::min(course.last, 0x1p24));
  for (Index k = range.begin; k < range.end; k += kLanes) {
    const Floats steps = iota() + splat(k);
    const Ints live = steps < splat(range.end);
    const Floats low = max(first.beyond(steps), splat(-0.5));
    const Floats high = min(last.beyond(steps), splat(0.5));
    body(Steps{steps, where(live, max(high - low, splat(0))), 0.5F * (low + high),
               region.zero + layer * region.layer_stride + k * stride, offsets & live});
  }
}

// Along one minor axis: the lower of the two cells that a step touches, and the upper one's share.
template <Model kModel>
class Straddle {
 public:
  struct Pair {
    Axis::Cells lower, upper;
    Floats share;
    Index origin;
  };

  Straddle(const Course& course, const Region& region, int axis)
      : ramp_(course.start[axis] + 0.5, course.slope[axis]),
        slope_(splat(course.slope[axis])),
        axis_(region, axis) {}

  Pair at(const Steps& steps) {
    Ramp::Value position = ramp_.at(steps.k);
    if (kModel == Model::kSiddon) position.fine = fma(steps.shift, slope_, position.fine);
    const Floats face = to_floats(nearest(position.whole()));
    const Floats sharpness = kModel == Model::kSiddon ? sharpness_of(slope_ * steps.share) : splat(1);
    const Index origin = axis_.anchor(face);
    return {axis_.cells(face - 1.0F), axis_.cells(face),
            share_beyond(position.beyond(face), sharpness), origin};
  }

 private:
  Ramp ramp_;
  Floats slope_;
  Axis axis_;
};

template <Model kModel, class Visit>
PYRECON_INLINE void trace_slice(const Course& course, const Region& region, Index layer,
                                double gain, Visit& visit) {
  const int minor = beside(course.major);
  const Range range = course.near(minor, region.cells[minor], 1.01, region.cells[course.major]);
  Straddle<kModel> across(course, region, minor);
  walk(course, range, region, layer, [&](const Steps& steps) {
    const auto u = across.at(steps);
    const Floats length = steps.share * splat(course.length * gain);
    const Index origin = steps.origin + u.origin;
    visit(origin, steps.offsets + u.lower.offsets, where(u.lower.inside, length * (1 - u.share)));
    visit(origin, steps.offsets + u.upper.offsets, where(u.upper.inside, length * u.share));
  });
}

template <Model kModel, class Visit>
PYRECON_INLINE void trace_volume(const Course& course, const Region& region, Visit& visit) {
  const int first = course.major == kY ? kX : kY;
  const int second = course.major == kZ ? kX : kZ;
  Range range = course.near(first, region.cells[first], 1.01, region.cells[course.major]);
  range = course.near(second, region.cells[second], 1.01, range);
  if (range.empty()) return;
  Straddle<kModel> across(course, region, first);
  Straddle<kModel> upward(course, region, second);
  const bool independent = kModel == Model::kJoseph || std::abs(course.slope[first]) < kThinnest ||
                           std::abs(course.slope[second]) < kThinnest;
  const bool together = course.slope[first] * course.slope[second] > 0;
  walk(course, range, region, 0, [&](const Steps& steps) {
    const auto u = across.at(steps);
    const auto v = upward.at(steps);
    const Floats length = steps.share * splat(course.length);
    // The part of the step spent on one side along each axis. Siddon's two parts begin at the same
    // end of the step, or at opposite ends.
    const auto corner = [&](const Axis::Cells& a, Floats part_a, const Axis::Cells& b,
                            Floats part_b, bool same_end) {
      const Floats part = independent ? part_a * part_b
                          : same_end  ? min(part_a, part_b)
                                      : max(part_a + part_b - 1.0F, splat(0));
      visit(steps.origin + u.origin + v.origin, steps.offsets + a.offsets + b.offsets,
            where(a.inside & b.inside, length * part));
    };
    corner(u.lower, 1 - u.share, v.lower, 1 - v.share, together);
    corner(u.lower, 1 - u.share, v.upper, v.share, !together);
    corner(u.upper, u.share, v.lower, 1 - v.share, !together);
    corner(u.upper, u.share, v.upper, v.share, together);
  });
}

// The area of each pixel between two edges, over the strip's width in that pixel's row.
template <class Visit>
PYRECON_INLINE void trace_strip(const Course& course, const Course& left, const Course& right,
                                const Region& region, Index layer, double gain, Visit& visit) {
  const int minor = beside(course.major);
  const Range all = region.cells[course.major];
  const auto width_at = [&](Index k) {
    const auto place = static_cast<double>(k);
    return std::abs(right.at(minor, place) - left.at(minor, place));
  };
  const double lean = (1 + std::max(std::abs(left.slope[minor]), std::abs(right.slope[minor]))) / 2;
  const double widest = std::max(width_at(all.begin), width_at(all.end));
  const Range range = course.near(minor, region.cells[minor], widest + lean, all);
  const auto taps = 1 + static_cast<Index>(std::min(
                            widest + 2 * lean, static_cast<double>(region.cells[minor].size())));
  const Ramp left_edge(left.start[minor], left.slope[minor]);
  const Ramp right_edge(right.start[minor], right.slope[minor]);
  const Trapezoid left_shadow(1, std::abs(left.slope[minor]));
  const Trapezoid right_shadow(1, std::abs(right.slope[minor]));
  Axis axis(region, minor);
  walk(course, range, region, layer, [&](const Steps& steps) {
    const Ramp::Value a = left_edge.at(steps.k);
    const Ramp::Value b = right_edge.at(steps.k);
    const Floats width = max(abs((a.coarse - b.coarse) + (a.fine - b.fine)), splat(1e-6));
    const Floats scale = steps.share * splat(course.length * gain) / width;
    const Floats lowest = min(a.whole(), b.whole()) - splat(lean - 0.5);
    Floats cell = to_floats(nearest(max(lowest, splat(region.cells[minor].begin))));
    const Index origin = steps.origin + axis.anchor(cell);
    for (Index tap = 0; tap < taps; ++tap, cell += 1.0F) {
      const Floats area =
          left_shadow.integral(a.beyond(cell)) - right_shadow.integral(b.beyond(cell));
      const Axis::Cells cells = axis.cells(cell);
      visit(origin, steps.offsets + cells.offsets, where(cells.inside, scale * abs(area)));
    }
  });
}

// What a detector row of a planar problem takes from one slice.
struct SliceShare {
  Index slice;
  float weight;
};

inline std::vector<std::vector<SliceShare>> slice_shares(const Beam& beam, const Grid& grid,
                                                         Model model) {
  if (grid.flat) return std::vector<std::vector<SliceShare>>(beam.rows, {{0, 1}});
  const double height = std::abs(beam.frames[0].up[kZ]) / grid.spacing[kZ];
  const double width = model == Model::kStrip ? height : model == Model::kJoseph ? 1 : 0;
  const double sharpness = sharpness_of(width);
  std::vector<std::vector<SliceShare>> shares(beam.rows);
  for (Index row = 0; row < beam.rows; ++row) {
    const double z = (beam.ray(0, row, 0).origin[kZ] - grid.origin[kZ]) / grid.spacing[kZ];
    const Range slices = integers_between(z - width - 1, z + width + 1, {0, grid.shape[kZ]});
    for (Index slice = slices.begin; slice < slices.end; ++slice) {
      const double offset = z - static_cast<double>(slice);
      const double share =
          share_beyond(offset + 0.5, sharpness) - share_beyond(offset - 0.5, sharpness);
      if (share > 1e-9) shares[row].push_back({slice, static_cast<float>(share)});
    }
  }
  return shares;
}

class VoxelTracer {
 public:
  VoxelTracer(const Beam& beam, const Grid& grid, Model model)
      : beam_(beam), grid_(grid), model_(model) {
    if (is_planar(beam, grid)) shares_ = slice_shares(beam, grid, model);
  }

  [[nodiscard]] const std::vector<SliceShare>& shares(Index row) const { return shares_[row]; }

  template <class Visit>
  void operator()(Index view, Index row, Index column, const Region& region, Visit visit) const {
    if (shares_.empty()) {
      const Course course = course_of(beam_.ray(view, row, column), grid_);
      if (model_ == Model::kJoseph) {
        trace_volume<Model::kJoseph>(course, region, visit);
      } else {
        trace_volume<Model::kSiddon>(course, region, visit);
      }
      return;
    }
    for (const auto& [slice, weight] : shares_[row]) {
      if (slice < region.layers.begin || slice >= region.layers.end) continue;
      const Course course = course_of(beam_.ray(view, row, column), grid_, kY);
      if (model_ == Model::kJoseph) {
        trace_slice<Model::kJoseph>(course, region, slice, weight, visit);
      } else if (model_ == Model::kSiddon) {
        trace_slice<Model::kSiddon>(course, region, slice, weight, visit);
      } else {
        trace_strip(course, course_along(course.major, beam_.edge(view, row, column), grid_),
                    course_along(course.major, beam_.edge(view, row, column + 1), grid_), region,
                    slice, weight, visit);
      }
    }
  }

 private:
  Beam beam_;
  Grid grid_;
  Model model_;
  std::vector<std::vector<SliceShare>> shares_;  // empty unless the problem is planar
};

}  // namespace pyrecon::PYRECON_LEVEL
