// The blobs within reach of one sheet, copied so that the lanes run across their columns.
//
// A blob's squared distance from a ray has a part for its column and a part along z. Neighbouring
// columns meet a ray at nearly the same height, so a vector of them needs a few whole lines of the
// slab, with no gather. Each ray is handled on its own, which is what row-action ART needs.
#pragma once

#include <utility>
#include <vector>

#include "core/transpose.hpp"
#include "projection/series.hpp"
#include "projection/sheet.hpp"
#include "projection/tracer.hpp"

namespace pyrecon::PYRECON_LEVEL {

template <class Footprint>
class BlobSlab {
 public:
  BlobSlab(const BlobBasis& blobs, const Layout& layout) : blobs_(&blobs), layout_(layout) {}

  // Lists the columns of `region` that the sheet reaches. Returns whether there are any.
  bool select(const Beam& beam, Index view, Index column, const Region& region) {
    const Grid& grid = blobs_->layers[0];
    sheet_ = Sheet(beam, grid, view, column);
    const Vec3& cell = blobs_->cell;
    const int major = sheet_.lowest.major;
    const int minor = sheet_.minor();
    const double slope = sheet_.lowest.slope[minor];
    step_ = std::hypot(cell[major], slope * cell[minor]);
    // A column one cell to the side is this many radii from the sheet, and this many steps along
    // it.
    const double aside = cell[minor] * cell[major] / step_;
    const double ahead = slope * cell[minor] * cell[minor] / (step_ * step_);
    middle_ = static_cast<double>(grid.shape[major]) / 2;

    places_.clear();
    rooms_.clear();
    steps_.clear();
    groups_.clear();
    for (Index layer = region.layers.begin; layer < region.layers.end; ++layer) {
      Vec3 shift{};
      for (int i = 0; i < 3; ++i) {
        shift[i] = (blobs_->layers[layer].origin[i] - grid.origin[i]) / grid.spacing[i];
      }
      Course line = sheet_.lowest;
      line.start[minor] += shift[major] * slope - shift[minor];
      Range steps = line.near(minor, region.cells[minor], 1 / aside, region.cells[major]);
      if (!steps.empty()) steps = integers_between(line.first, line.last, steps);
      const auto begin = static_cast<Index>(places_.size());
      for (Index k = steps.begin; k < steps.end; ++k) {
        const double centre = line.at(minor, static_cast<double>(k));
        const Range cells =
            integers_between(centre - 1 / aside, centre + 1 / aside, region.cells[minor]);
        const Index place = region.zero + layer * region.layer_stride + k * region.strides[major];
        const double along = static_cast<double>(k) + shift[major] - middle_;
        for (Index i = cells.begin; i < cells.end; ++i) {
          const double offset = static_cast<double>(i) - centre;
          places_.push_back(place + i * region.strides[minor]);
          rooms_.push_back(static_cast<float>(1 - offset * offset * aside * aside));
          steps_.push_back(static_cast<float>(along + offset * ahead));
        }
      }
      close_groups(begin, static_cast<float>(shift[kZ]));
    }
    arrange(beam.rows);
    return !groups_.empty();
  }

  // Copies coefficients in; given null, zeros.
  void fill(const float* x) { copy_in(x, values_); }

  // ART may change the blobs for which `gain` is 1; given null, all of them.
  void fill_gain(const float* gain) {
    gained_ = gain != nullptr;
    if (gained_) copy_in(gain, gains_);
  }

  template <bool kAdd>
  void save(float* x) const {
    for (std::size_t g = 0; g < groups_.size(); ++g) {
      const Group& group = groups_[g];
      const Index* const places = &places_[g * kLanes];
      for (Index z = std::max<Index>(group.lines.begin, 0);
           z < std::min(group.lines.end, layout_.depth); z += 4) {
        const Floats* const in = &values_[group.offset + z];
        const Four across = transpose_quads({in[0], in[1], in[2], in[3]});
        const auto quads = bits_as<std::array<float, 4 * kLanes>>(across);
        for (Index lane = 0; lane < group.count; ++lane) {
          auto& out = *reinterpret_cast<LooseQuad*>(x + places[lane] + z);
          const Quad quad =
              *reinterpret_cast<const LooseQuad*>(&quads[(lane & 3) * kLanes + (lane & ~3)]);
          out = kAdd ? out + quad : quad;
        }
      }
    }
  }

  // Rows are the sheet's, numbered upwards.
  [[nodiscard]] float integrate(Index row) {
    Floats total{};
    Floats other{};  // two sums in turn, since each addition waits for the one before
    const Floats* const values = values_.data();
    each_weight(row, [&](Index at, Index, const auto& pick, Floats weight) {
      total = std::exchange(other, fma(weight, pick.read(values + at), total));
    });
    return sum(total + other);
  }

  void spread(Index row, float value) {
    const Floats factor = splat(value);
    Floats* const values = values_.data();
    each_weight(row, [&](Index at, Index, const auto& pick, Floats weight) {
      pick.add(values + at, weight, factor);
    });
  }

  // ART's step for one ray. Returns the residual that it met.
  float correct(Index row, float measured, const Sweep& sweep) {
    Floats total{};
    Floats squares{};
    Floats* const values = values_.data();
    Floats* weights = weights_.data();
    Index* places = weight_places_.data();
    const Floats* const gains = gained_ ? gains_.data() : nullptr;
    const Floats* const present = present_.data() + margin_;
    const auto keep = [&](Floats weight, Index at) {
      *weights++ = weight;
      *places++ = at;
    };
    each_weight(row, [&](Index at, Index z, const auto& pick, Floats weight) {
      total = fma(weight, pick.read(values + at), total);
      weight *= pick.read(gains != nullptr ? gains + at : present + z);
      squares = fma(weight, weight, squares);
      pick.split(weight, at, keep);
    });
    const float residual = measured - sum(total);
    const float norm = sum(squares);
    if (norm > sweep.least_norm) {
      const Floats step = splat(sweep.update.relaxation * residual / norm);
      const Floats floor = splat(sweep.update.nonnegative ? 0 : -kInfinity);
      const Index count = weights - weights_.data();
      weights = weights_.data();
      places = weight_places_.data();
      for (Index i = 0; i < count; ++i) {
        values[places[i]] = max(floor, fma(weights[i], step, values[places[i]]));
      }
    }
    return residual;
  }

 private:
  // A vector of columns.
  struct Group {
    Index count;
    float first_step, last_step;
    float shift;   // of its layer along z
    Range lines;   // the z that it holds
    Index offset;  // where its z = 0 is, or would be
  };

  // One ray, in cells of the first layer: its height is `height` + `climb` · step.
  struct Row {
    double height, climb;
    double secant;  // of its angle to the horizontal
    double reach;   // along z
    Index taps;
  };

  [[nodiscard]] Row row_of(Index row) const {
    const auto r = static_cast<double>(row);
    const double climb = sheet_.lowest.slope[kZ] + r * sheet_.spread;
    const double tangent = climb * blobs_->cell[kZ] / step_;
    const double secant = std::sqrt(1 + tangent * tangent);
    const double reach = secant / blobs_->cell[kZ] + 1e-3;
    // The columns of a group may start one line apart, and no more.
    const double length = 2 * reach + std::max(0.0, std::abs(climb) * widest_ - 0.99);
    return {sheet_.rows_at(middle_).at(row), climb, secant, reach, 1 + static_cast<Index>(length)};
  }

  void close_groups(Index begin, float shift) {
    const auto end = static_cast<Index>(places_.size());
    for (Index first = begin; first < end; first += kLanes) {
      const Index count = std::min(kLanes, end - first);
      const auto [low, high] = std::minmax_element(&steps_[first], &steps_[first] + count);
      groups_.push_back({count, *low, *high, shift, {}, 0});
    }
    while (places_.size() % kLanes != 0) {  // spare lanes repeat a column, out of reach
      places_.push_back(places_.back());
      steps_.push_back(steps_.back());
      rooms_.push_back(-1);
    }
  }

  // Gives each group room for the lines that any row may touch.
  void arrange(Index rows) {
    widest_ = 0;
    for (const Group& group : groups_) {
      widest_ = std::max<double>(widest_, group.last_step - group.first_step);
    }
    const Row lowest = row_of(0);
    const Row highest = row_of(rows - 1);
    const double reach = std::max(lowest.reach, highest.reach);
    const Index taps = std::max(lowest.taps, highest.taps);
    const Index margin = round_up(taps + 1, 4);
    Index size = 0;
    for (Group& group : groups_) {
      const auto at = [&](const Row& row, bool top) {
        const bool last = (row.climb > 0) == top;
        return row.height + row.climb * (last ? group.last_step : group.first_step) - group.shift;
      };
      const Range lines = integers_between(at(lowest, false) - reach - 0.1,
                                           at(highest, true) + static_cast<double>(taps + 1),
                                           {-margin, layout_.depth + margin});
      group.lines = {lines.begin & -4, (lines.end + 3) & -4};
      group.offset = size - group.lines.begin;
      size += group.lines.size() + 2;  // the gap spreads the groups over the cache's sets
    }
    size_ = size;
    const Index padded = round_up(static_cast<Index>(groups_.size()), kLanes);
    for (auto* values : {&first_steps_, &last_steps_, &shifts_, &starts_, &lowest_}) values->resize(padded);
    live_.resize(padded + 1);
    for (std::size_t g = 0; g < groups_.size(); ++g) {
      first_steps_[g] = groups_[g].first_step;
      last_steps_[g] = groups_[g].last_step;
      shifts_[g] = groups_[g].shift;
    }
    const std::size_t most = groups_.size() * (taps + 1);
    if (weights_.size() < most) {
      weights_.resize(most);
      weight_places_.resize(most);
    }
    if (margin > margin_) {
      margin_ = margin;
      present_.assign(layout_.depth + 2 * margin, Floats{});
      std::fill_n(&present_[margin], layout_.nz, splat(1));
    }
  }

  void copy_in(const float* x, std::vector<Floats>& slab) const {
    if (static_cast<Index>(slab.size()) < size_) slab.resize(size_);
    for (std::size_t g = 0; g < groups_.size(); ++g) {
      const Group& group = groups_[g];
      const Index* const places = &places_[g * kLanes];
      for (Index z = group.lines.begin; z < group.lines.end; z += 4) {
        Four v{};
        if (x != nullptr && z >= 0 && z < layout_.depth) {
          v = load_across([&](int lane) { return x + places[lane] + z; });
        }
        Floats* const out = &slab[group.offset + z];
        out[0] = v.a;
        out[1] = v.b;
        out[2] = v.c;
        out[3] = v.d;
      }
    }
  }

  // A tap that is one line of the slab.
  struct Whole {
    static Floats read(const Floats* line) { return *line; }
    static void add(Floats* line, Floats weight, Floats factor) { *line += weight * factor; }
    template <class Keep>
    static void split(Floats weight, Index at, const Keep& keep) {
      keep(weight, at);
    }
  };

  // The first tap. Columns that the first line cannot reach take the line after the last instead.
  struct Either {
    Ints late;
    Index skip;

    Floats read(const Floats* line) const { return late ? line[skip] : line[0]; }
    void add(Floats* line, Floats weight, Floats factor) const {
      line[0] += where(~late, weight * factor);
      line[skip] += where(late, weight * factor);
    }
    template <class Keep>
    void split(Floats weight, Index at, const Keep& keep) const {
      keep(where(~late, weight), at);
      keep(where(late, weight), at + skip);
    }
  };

  // Calls visit(place in the slab, z, pick, weights) for each tap of each group.
  template <class Visit>
  PYRECON_INLINE void each_weight(Index row, const Visit& visit) {
    const Row ray = row_of(row);
    if (ray.taps == 3) {
      each_weight(ray, std::integral_constant<Index, 3>{}, visit);
    } else {
      each_weight(ray, ray.taps, visit);
    }
  }

  template <class Count, class Visit>
  PYRECON_INLINE void each_weight(const Row& ray, Count taps, const Visit& visit) {
    // q = room − (dz · cell / secant)², and the series takes the factor in.
    const double scale = blobs_->cell[kZ] * blobs_->cell[kZ] / (ray.secant * ray.secant);
    const double rise = ray.climb * sheet_.z_scale;
    const double length = std::sqrt(sheet_.level + rise * rise) / (step_ * ray.secant);
    const Footprint footprint(blobs_->footprint, static_cast<float>(scale),
                              static_cast<float>(length));
    const Floats unscale = splat(1 / scale);
    const Floats climb = splat(ray.climb);
    const Floats reach = splat(ray.reach);
    const Index count = taps;

    // First each group's lowest line, with the lanes across groups.
    const auto groups = static_cast<Index>(groups_.size());
    const float* const ends = ray.climb > 0 ? first_steps_.data() : last_steps_.data();
    float* const starts = starts_.data();
    float* const lowest = lowest_.data();
    for (Index g = 0; g < groups; g += kLanes) {
      const Floats start = splat(ray.height) - load(&shifts_[g]);
      const Floats below = fma(load(ends + g), climb, start) - reach;
      store(starts + g, start);
      store(lowest + g, to_floats(nearest(clamp(below + 0.5F, splat(-count - 1), splat(layout_.nz)))));
    }

    // Then the groups that touch the lattice, without a branch.
    Index* const live = live_.data();
    Index size = 0;
    const auto top = static_cast<float>(layout_.nz);
    const auto bottom = static_cast<float>(-count - 1);
    for (Index g = 0; g < groups; ++g) {
      live[size] = g;
      size += static_cast<Index>(lowest[g] > bottom) & static_cast<Index>(lowest[g] < top);
    }

    const float* const rooms = rooms_.data();
    const float* const steps = steps_.data();
    const Group* const table = groups_.data();
    struct Taps {
      Index z, at;
      Either first;
      Floats line, heights, room;

      [[nodiscard]] Floats q(Floats above) const {
        const Floats dz = (line + above) - heights;
        return fma(-dz, dz, room);
      }
      [[nodiscard]] Floats first_q() const { return q(where(first.late, splat(first.skip))); }
    };
    const auto taps_of = [&](Index g) __attribute__((always_inline)) {
      const auto z = static_cast<Index>(lowest[g]);
      const Floats line = splat(lowest[g]);
      const Floats heights = fma(load(steps + g * kLanes), climb, splat(starts[g]));
      return Taps{z, table[g].offset + z, Either{line + reach < heights, count}, line, heights,
                  load(rooms + g * kLanes) * unscale};
    };
    Index n = 0;
    if constexpr (!std::is_same_v<Count, Index>) {
      for (; n + 2 <= size; n += 2) {
        const Taps a = taps_of(live[n]);
        const Taps b = taps_of(live[n + 1]);
        const auto w = footprint(std::array<Floats, 6>{a.q(splat(1)), a.q(splat(2)), b.q(splat(1)),
                                                       b.q(splat(2)), a.first_q(), b.first_q()});
        visit(a.at + 1, a.z + 1, Whole{}, w[0]);
        visit(a.at + 2, a.z + 2, Whole{}, w[1]);
        visit(b.at + 1, b.z + 1, Whole{}, w[2]);
        visit(b.at + 2, b.z + 2, Whole{}, w[3]);
        visit(a.at, a.z, a.first, w[4]);
        visit(b.at, b.z, b.first, w[5]);
      }
    }
    for (; n < size; ++n) {
      const Taps a = taps_of(live[n]);
      visit(a.at, a.z, a.first, footprint(a.first_q()));
      for (Index k = 1; k < taps; ++k) visit(a.at + k, a.z + k, Whole{}, footprint(a.q(splat(k))));
    }
  }

  const BlobBasis* blobs_;
  Layout layout_;
  Sheet sheet_;
  double step_ = 0;    // its horizontal length, in radii
  double middle_ = 0;  // the step from which `steps_` count
  double widest_ = 0;  // the most steps that a group spans

  // For each column: its offset in the coefficients, 1 − (its distance from the sheet)², and the
  // step at which the sheet passes it.
  std::vector<Index> places_;
  std::vector<float> rooms_;
  std::vector<float> steps_;
  std::vector<Group> groups_;
  std::vector<float> first_steps_, last_steps_, shifts_;  // the groups', side by side
  std::vector<float> starts_, lowest_;                    // for the ray at hand
  std::vector<Index> live_;

  Index size_ = 0;
  std::vector<Floats> values_;
  std::vector<Floats> gains_;
  bool gained_ = false;
  std::vector<Floats> present_;  // 1 for each z of the lattice, with `margin_` zeros around
  Index margin_ = 0;
  std::vector<Floats> weights_;
  std::vector<Index> weight_places_;
};

}  // namespace pyrecon::PYRECON_LEVEL
