// The columns of blobs within reach of one sheet, in groups that fill a vector.
//
// A blob's squared distance from a ray has a part for its column and a part along z. Neighbouring
// columns meet a ray at nearly the same height, so once a group is copied with its lanes across the
// columns, a ray needs a few whole *lines* of it, with no gather.
#pragma once

#include <vector>

#include "core/transpose.hpp"
#include "projection/ray/tracer.hpp"
#include "projection/series.hpp"
#include "projection/sheet.hpp"

namespace pyrecon::PYRECON_LEVEL {

// Where one ray passes one group: `count` lines from the first on. Columns that the first line
// cannot reach are `late`, and take the line after the last in its place.
//
// `Count` is an integral_constant for the usual sizes, whose distances are worked out at once.
// Loops then make the next ray's taps before they visit this one's, so that two long chains of
// dependent operations overlap.
template <class Count>
class BlobTaps {
 public:
  Count count;
  Ints late;

  // `below` runs from the ray to the first line, and q = room + scale · dz².
  PYRECON_INLINE BlobTaps(Count taps, Floats below, Floats room, float scale, float reach)
      : count(taps), late(below < reach), below_(below), room_(room), scale_(splat(scale)) {
    known_[0] = q(where(late, splat(count + 0)));
    for (std::size_t k = 1; k < kKnown; ++k) known_[k] = q(splat(k));
  }

  // Calls first(weights) for the first line, and other(k, weights) for each further one.
  template <class Footprint, class First, class Other>
  PYRECON_INLINE void visit(const Footprint& footprint, const First& first,
                            const Other& other) const {
    const auto weights = footprint(known_);
    for (Index k = 1; k < static_cast<Index>(kKnown); ++k) other(k, weights[k]);
    for (Index k = kKnown; k < count; ++k) other(k, footprint(q(splat(k))));
    first(weights[0]);
  }

 private:
  static constexpr std::size_t kKnown = std::max<Index>(1, Count{});

  [[nodiscard]] PYRECON_INLINE Floats q(Floats above) const {
    const Floats dz = below_ + above;
    return fma(dz * scale_, dz, room_);
  }

  Floats below_, room_, scale_;
  std::array<Floats, kKnown> known_{};
};

template <class Body>
PYRECON_INLINE void with_taps(Index taps, const Body& body) {
  switch (taps) {
    case 3:
      return body(std::integral_constant<Index, 3>{});
    case 4:
      return body(std::integral_constant<Index, 4>{});
    case 5:
      return body(std::integral_constant<Index, 5>{});
    default:
      return body(taps);
  }
}

class BlobSheet {
 public:
  // Rows are numbered upwards. At a column's step, a ray is at `height` + `climb` · step.
  struct Rows {
    const float* height;
    const float* climb;
    const float* reach;   // along z, negated
    const float* scale;   // q = room + scale · dz²
    const float* length;  // the factor of its weights
  };
  struct Run {
    Range rows;
    Index taps;
  };
  struct Group {
    Floats steps, room;
    float first_step, last_step;
    float shift;  // of its layer along z
    const Index* places;
  };
  // The rows that touch a group, and the lines that they do, in whole quads.
  struct Contact {
    Range rows, lines;
  };

  BlobSheet(const BlobBasis& blobs, const Layout& layout, Index rows)
      : blobs_(&blobs), layout_(layout), rows_(rows), table_(5 * padded_rows()) {}

  [[nodiscard]] Index padded_rows() const { return round_up(rows_, kLanes); }
  [[nodiscard]] const std::vector<Group>& groups() const { return groups_; }
  [[nodiscard]] const std::vector<Run>& runs() const { return runs_; }
  [[nodiscard]] Index most_taps() const { return most_taps_; }
  [[nodiscard]] Rows rows() const {
    const auto part = [&](Index i) { return table_.data() + i * padded_rows(); };
    return {part(0), part(1), part(2), part(3), part(4)};
  }

  // Lists the columns of `region` that the sheet reaches. Returns whether there are any.
  bool select(const Beam& beam, Index view, Index column, const Region& region) {
    const Sheet sheet(beam, blobs_->layers[0], view, column);
    const int major = sheet.lowest.major;
    const double step = std::hypot(blobs_->cell[major],
                                   sheet.lowest.slope[sheet.minor()] * blobs_->cell[sheet.minor()]);
    const double middle = static_cast<double>(blobs_->layers[0].shape[major]) / 2;
    groups_.clear();
    size_ = 0;
    for (Index layer = region.layers.begin; layer < region.layers.end; ++layer) {
      add_layer(sheet, region, layer, step, middle);
    }
    for (std::size_t g = 0; g < groups_.size(); ++g) groups_[g].places = &places_[g * kLanes];
    if (!groups_.empty()) tabulate_rows(sheet, step, middle);
    return !groups_.empty();
  }

  // Writes each row's first line to `firsts`, as the float that `taps` takes.
  Contact contact(const Group& group, float* firsts) const {
    const Rows rays = rows();
    const Floats bottom = splat(lift_ - most_taps_ - 1);
    const Floats top = splat(lift_ + layout_.nz);
    Floats below{};
    Floats within{};
    for (Index row = 0; row < rows_; row += kLanes) {
      const Floats climb = load(rays.climb + row);
      const Floats end = climb > 0 ? splat(group.first_step) : splat(group.last_step);
      const Floats lowest =
          fma(end, climb, load(rays.height + row) - group.shift) + load(rays.reach + row);
      const Floats first = to_floats(nearest(clamp(lowest + 0.5F, bottom, top)));
      const Ints real = iota() < splat(rows_ - row);
      store(firsts + row, first);
      below += where(real & (first <= bottom), splat(1));
      within += where(real & (first < top), splat(1));
    }
    const Range touching{static_cast<Index>(sum(below)), static_cast<Index>(sum(within))};
    if (touching.empty()) return {};
    // Rows rise in order, but rounding may put one a line out of turn.
    const Index low = line_of(firsts[touching.begin]) - 1;
    const Index high = line_of(firsts[touching.end - 1]) + most_taps_ + 2;
    return {touching, {low & -4, (high + 3) & -4}};
  }

  [[nodiscard]] Index lift() const { return lift_; }
  [[nodiscard]] Index line_of(float first) const { return static_cast<Index>(first) - lift_; }

  template <class Count>
  static PYRECON_INLINE BlobTaps<Count> taps(Count count, const Group& group, const Rows& rays,
                                             Index row, float first) {
    const Floats heights =
        fma(group.steps, splat(rays.climb[row]), splat(rays.height[row] - group.shift));
    return {count, first - heights, group.room, rays.scale[row], rays.reach[row]};
  }

  void prefetch(const Group& group, Range range, const float* x) const {
    const Index end = std::min(range.end + 15, layout_.depth);
    for (Index z = std::max<Index>(range.begin, 0); z < end; z += 16) {
      for (Index lane = 0; lane < kLanes; ++lane) pyrecon::prefetch(x + group.places[lane] + z);
    }
  }

  // lines[z] = the group's coefficients at z, and 0 beyond the lattice.
  void copy_in(const Group& group, Range range, const float* x, Floats* lines) const {
    for (Index z = range.begin; z < range.end; z += 4) {
      Four v{};
      if (z >= 0 && z < layout_.depth) {
        v = load_across([&](int lane) { return x + group.places[lane] + z; });
      }
      lines[z] = v.a;
      lines[z + 1] = v.b;
      lines[z + 2] = v.c;
      lines[z + 3] = v.d;
    }
  }

  template <bool kAdd>
  void copy_out(const Group& group, Range range, const Floats* lines, float* x) const {
    std::array<float*, kLanes> columns{};
    for (Index lane = 0; lane < kLanes; ++lane) columns[lane] = x + group.places[lane];
    for (Index z = std::max<Index>(range.begin, 0); z < std::min(range.end, layout_.depth);
         z += 4) {
      const Four across = transpose_quads({lines[z], lines[z + 1], lines[z + 2], lines[z + 3]});
      const std::array<Floats, 4> parts{across.a, across.b, across.c, across.d};
      // Downwards, so that a column has the last word over the spare lanes that repeat it.
#pragma GCC unroll 16
      for (int lane = kLanes - 1; lane >= 0; --lane) {
        const Floats& part = parts[lane & 3];
        const int at = lane & ~3;
        const Quad quad{part[at], part[at + 1], part[at + 2], part[at + 3]};
        float* const out = columns[lane] + z;
        store_quad(out, kAdd ? load_quad(out) + quad : quad);
      }
    }
  }

 private:
  // `step` is the sheet's horizontal step in radii, and steps count from `middle`.
  void add_layer(const Sheet& sheet, const Region& region, Index layer, double step,
                 double middle) {
    const Grid& grid = blobs_->layers[0];
    const Vec3& cell = blobs_->cell;
    const int major = sheet.lowest.major;
    const int minor = sheet.minor();
    const double slope = sheet.lowest.slope[minor];
    // The sheet reaches `width` cells to each side; one cell aside is `ahead` steps along it.
    const double width = step / (cell[minor] * cell[major]);
    const auto ahead = static_cast<float>(slope * cell[minor] * cell[minor] / (step * step));
    const auto falloff = static_cast<float>(1 / (width * width));
    Vec3 shift{};
    for (int i = 0; i < 3; ++i) {
      shift[i] = (blobs_->layers[layer].origin[i] - grid.origin[i]) / grid.spacing[i];
    }
    Course line = sheet.lowest;
    line.start[minor] += shift[major] * slope - shift[minor];
    Range steps = line.near(minor, region.cells[minor], width, region.cells[major]);
    if (!steps.empty()) steps = integers_between(line.first, line.last, steps);
    if (steps.empty()) return;

    const auto most = static_cast<std::size_t>(
        size_ + steps.size() * (2 + static_cast<Index>(2 * width)) + kLanes + 4);
    if (places_.size() < most) {
      places_.resize(most);
      rooms_.resize(most);
      steps_.resize(most);
    }
    Index* const places = places_.data();
    float* const rooms = rooms_.data();
    float* const alongs = steps_.data();
    const Range limits = region.cells[minor];
    const Index stride = region.strides[minor];
    const Index major_stride = region.strides[major];
    const Index zero = region.zero + layer * region.layer_stride;
    Index size = size_;
    for (Index k = steps.begin; k < steps.end; ++k) {
      const double centre = line.at(minor, static_cast<double>(k));
      const Range cells = integers_between(centre - width, centre + width, limits);
      const auto whole = static_cast<Index>(centre);
      const auto part = static_cast<float>(centre - static_cast<double>(whole));
      const auto along = static_cast<float>(static_cast<double>(k) + shift[major] - middle);
      Index i = cells.begin;
      do {  // four at a time; the next step writes over what is too much
        const Index n = size + i - cells.begin;
        const Quad offset = (Quad{0, 1, 2, 3} + static_cast<float>(i - whole)) - part;
        store_quad(rooms + n, 1.0F - offset * offset * falloff);
        store_quad(alongs + n, along + offset * ahead);
        for (Index j = 0; j < 4; ++j) places[n + j] = zero + k * major_stride + (i + j) * stride;
        i += 4;
      } while (i < cells.end);
      size += cells.size();
    }
    for (; size % kLanes != 0; ++size) {  // spare lanes repeat a column, out of reach
      places[size] = places[size - 1];
      alongs[size] = alongs[size - 1];
      rooms[size] = -1;
    }
    for (; size_ < size; size_ += kLanes) {
      const Floats along = load(alongs + size_);
      groups_.push_back({along, load(rooms + size_), -largest(-along), largest(along),
                         static_cast<float>(shift[kZ]), nullptr});
    }
  }

  void tabulate_rows(const Sheet& sheet, double step, double middle) {
    float widest = 0;
    for (const Group& group : groups_)
      widest = std::max(widest, group.last_step - group.first_step);
    const double cell = blobs_->cell[kZ];
    const double steepest =
        std::max(std::abs(sheet.lowest.slope[kZ]),
                 std::abs(sheet.lowest.slope[kZ] + static_cast<double>(rows_ - 1) * sheet.spread));
    // Heights are lifted above every distance that is taken from them. Those distances are then
    // exact, and a weight does not depend on which columns share its group. The ray climbs within a
    // group too, and the longest that any tile can make is one with a step for each lane.
    const double longest = kLanes + 2 / blobs_->cell[sheet.lowest.major];
    lift_ = 3 + static_cast<Index>(2 * std::hypot(1 / cell, steepest / step) + steepest * longest);

    float* const table = table_.data();
    const Index padded = padded_rows();
    const Positions heights = sheet.rows_at(middle);
    for (Index row = 0; row < padded; ++row) {
      table[row] = static_cast<float>(heights.at(row) + static_cast<double>(lift_));
    }
    runs_.clear();
    most_taps_ = 0;
    for (Index row = 0; row < rows_; row += kLanes) {
      const Floats climb =
          fma(iota() + splat(row), splat(sheet.spread), splat(sheet.lowest.slope[kZ]));
      const Floats tangent = climb * splat(cell / step);
      const Floats squared_secant = fma(tangent, tangent, splat(1));
      const Floats reach = fma(sqrt(squared_secant), splat(1 / cell), splat(1e-3));
      const Floats rise = climb * splat(sheet.z_scale);
      store(table + padded + row, climb);
      store(table + 2 * padded + row, -reach);
      store(table + 3 * padded + row, splat(-cell * cell) / squared_secant);
      store(table + 4 * padded + row,
            sqrt(fma(rise, rise, splat(sheet.level)) / squared_secant) * splat(1 / step));
      // The columns of a group may start one line apart, and no more.
      const Floats length = 2 * reach + max(splat(0), abs(climb) * widest - 0.99F);
      for (Index lane = 0; lane < std::min(kLanes, rows_ - row); ++lane) {
        const Index taps = 1 + static_cast<Index>(length[lane]);
        if (runs_.empty() || runs_.back().taps != taps) runs_.push_back({{row + lane, 0}, taps});
        runs_.back().rows.end = row + lane + 1;
        most_taps_ = std::max(most_taps_, taps);
      }
    }
  }

  const BlobBasis* blobs_;
  Layout layout_;
  Index rows_;
  Buffer table_;
  std::vector<Run> runs_;
  Index most_taps_ = 0;
  Index lift_ = 0;

  // For each column: its offset in the coefficients, its room, and the step that passes it.
  Index size_ = 0;
  std::vector<Index> places_;
  std::vector<float> rooms_;
  std::vector<float> steps_;
  std::vector<Group> groups_;
};

}  // namespace pyrecon::PYRECON_LEVEL
