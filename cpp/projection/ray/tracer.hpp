// The weights of a single ray, with the lanes along it. A tracer gives a visitor the weights and
// their offsets into a Region. A weight does not depend on the region, so any tiling gives the same
// sums.
#pragma once

#include <vector>

#include "projection/course.hpp"
#include "projection/tiles.hpp"
#include "projection/visitors.hpp"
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
  const Ramp::Value first = Ramp::constant(std::max(course.first, -1.0));
  const Ramp::Value last = Ramp::constant(std::min(course.last, 0x1p24));
  for (Index k = range.begin; k < range.end; k += kLanes) {
    // Lanes past the end repeat the last step, with no weight.
    const Floats lanes = min(iota(), splat(range.end - 1 - k));
    const Floats steps = lanes + splat(k);
    const Floats low = max(first.beyond(steps), splat(-0.5));
    const Floats high = min(last.beyond(steps), splat(0.5));
    body(Steps{steps, where(lanes == iota(), max(high - low, splat(0))), 0.5F * (low + high),
               region.zero + layer * region.layer_stride + k * stride,
               nearest(lanes) * splat_int(stride)});
  }
}

// Along one minor axis: the two neighbouring cells of the region that hold all of a step's weight.
template <Model kModel>
class Straddle {
 public:
  struct Cells {
    Index origin;
    Ints offsets;
    std::array<Floats, 3> beyond;  // the step's share beyond each of the pair's three faces

    [[nodiscard]] Pair shares() const { return {beyond[0] - beyond[1], beyond[1] - beyond[2]}; }
  };

  Straddle(const Course& course, const Region& region, int axis)
      : ramp_(course.start[axis] + 0.5, course.slope[axis]),
        slope_(splat(course.slope[axis])),
        low_(splat(region.cells[axis].begin)),
        high_(splat(region.cells[axis].end)),
        stride_(region.strides[axis]) {}

  [[nodiscard]] PYRECON_INLINE Cells at(const Steps& steps) const {
    Ramp::Value position = ramp_.at(steps.k);
    if (kModel == Model::kSiddon) position.fine = fma(steps.shift, slope_, position.fine);
    const Ints middle = nearest(max(min(position.whole(), high_ - 1.0F), low_ + 1.0F));
    const Floats face = to_floats(middle);
    const Floats sharpness =
        kModel == Model::kSiddon ? sharpness_of(slope_ * steps.share) : splat(1);
    const auto beyond = [&](Floats at) { return share_beyond(position.beyond(at), sharpness); };
    // Offsets count from the first lane's cell, so that 32 bits hold them in any volume.
    return {(middle[0] - 1) * stride_,
            (middle - middle[0]) * splat_int(stride_),
            {beyond(face - 1.0F), beyond(face), beyond(min(face + 1.0F, high_))}};
  }

 private:
  Ramp ramp_;
  Floats slope_, low_, high_;
  Index stride_;
};

template <Model kModel, class Visitor>
PYRECON_INLINE void trace_slice(const Course& course, const Region& region, Index layer,
                                double gain, Visitor& visitor) {
  const int minor = beside(course.major);
  const Range range = course.near(minor, region.cells[minor], 1.01, region.cells[course.major]);
  const Straddle<kModel> across(course, region, minor);
  const Floats whole = splat(course.length * gain);
  walk(course, range, region, layer, [&](const Steps& steps) {
    const auto u = across.at(steps);
    const Floats length = steps.share * whole;
    visitor.pair(steps.origin + u.origin, steps.offsets + u.offsets, region.strides[minor],
                 {length * u.shares().first, length * u.shares().second});
  });
}

template <Model kModel, class Visitor>
PYRECON_INLINE void trace_volume(const Course& course, const Region& region, Visitor& visitor) {
  const int first = course.major == kY ? kX : kY;
  const int second = course.major == kZ ? kX : kZ;
  Range range = course.near(first, region.cells[first], 1.01, region.cells[course.major]);
  range = course.near(second, region.cells[second], 1.01, range);
  if (range.empty()) return;
  const Straddle<kModel> across(course, region, first);
  const Straddle<kModel> upward(course, region, second);
  const bool independent = kModel == Model::kJoseph || std::abs(course.slope[first]) < kThinnest ||
                           std::abs(course.slope[second]) < kThinnest;
  const bool together = course.slope[first] * course.slope[second] > 0;
  const Floats whole = splat(course.length);
  walk(course, range, region, 0, [&](const Steps& steps) {
    const auto u = across.at(steps);
    const auto v = upward.at(steps);
    const Floats length = steps.share * whole;
    // Siddon's ray is in cell i between beyond[i + 1] and beyond[i] of the step, counted from the
    // end at which it is highest. A voxel gets what the two axes' intervals share.
    const auto weight = [&](int i, int j) __attribute__((always_inline)) {
      if (independent)
        return length * (u.beyond[i] - u.beyond[i + 1]) * (v.beyond[j] - v.beyond[j + 1]);
      const Floats from = max(u.beyond[i + 1], together ? v.beyond[j + 1] : 1.0F - v.beyond[j]);
      const Floats to = min(u.beyond[i], together ? v.beyond[j] : 1.0F - v.beyond[j + 1]);
      return length * max(to - from, splat(0));
    };
    const Index origin = steps.origin + u.origin + v.origin;
    const Ints cells = steps.offsets + u.offsets + v.offsets;
    const Index stride = region.strides[second];
    visitor.pair(origin, cells, stride, {weight(0, 0), weight(0, 1)});
    visitor.pair(origin + region.strides[first], cells, stride, {weight(1, 0), weight(1, 1)});
  });
}

// The area of each pixel between two edges, over the strip's width in that pixel's row.
template <class Visitor>
PYRECON_INLINE void trace_strip(const Course& course, const Course& left, const Course& right,
                                const Region& region, Index layer, double gain, Visitor& visitor) {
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
      visitor.single(origin, steps.offsets + cells.offsets, where(cells.inside, scale * abs(area)));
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
  // A `planar` problem has a layer for each slice.
  VoxelTracer(const Beam& beam, const Grid& grid, Model model, bool planar)
      : beam_(beam), grid_(grid), model_(model) {
    if (planar) shares_ = slice_shares(beam, grid, model);
  }

  [[nodiscard]] const std::vector<SliceShare>& shares(Index row) const { return shares_[row]; }

  template <class Visitor>
  __attribute__((flatten)) Visitor operator()(Index view, Index row, Index column,
                                              const Region& region, Visitor visitor) const {
    if (shares_.empty()) {
      const Course course = course_of(beam_.ray(view, row, column), grid_);
      if (model_ == Model::kJoseph) {
        trace_volume<Model::kJoseph>(course, region, visitor);
      } else {
        trace_volume<Model::kSiddon>(course, region, visitor);
      }
      return visitor;
    }
    for (const auto& [slice, weight] : shares_[row]) {
      if (slice < region.layers.begin || slice >= region.layers.end) continue;
      const Course course = course_of(beam_.ray(view, row, column), grid_, kY);
      if (model_ == Model::kJoseph) {
        trace_slice<Model::kJoseph>(course, region, slice, weight, visitor);
      } else if (model_ == Model::kSiddon) {
        trace_slice<Model::kSiddon>(course, region, slice, weight, visitor);
      } else {
        trace_strip(course, course_along(course.major, beam_.edge(view, row, column), grid_),
                    course_along(course.major, beam_.edge(view, row, column + 1), grid_), region,
                    slice, weight, visitor);
      }
    }
    return visitor;
  }

 private:
  Beam beam_;
  Grid grid_;
  Model model_;
  std::vector<std::vector<SliceShare>> shares_;  // empty unless the problem is planar
};

}  // namespace pyrecon::PYRECON_LEVEL
