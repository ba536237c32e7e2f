// A part of an image with a margin, on which a penalty is worked out a line at a time. What lies
// outside the image is NaN there, so that one comparison tells whether a link exists.
#pragma once

#include <limits>

#include "core/parallel.hpp"
#include "priors/potentials.hpp"

namespace pyrecon::PYRECON_LEVEL {

using Ranges = std::array<Range, 3>;

// Not by the number of threads, so that sums are always made in the same order.
inline std::array<Index, 3> patch_shape(const Box& box) {
  const Index length = ceil_div(box.shape[2], ceil_div(box.shape[2], 256));
  const Index side = box.shape[0] == 1 ? 32 : 12;
  return {std::min(box.shape[0], side), std::min(box.shape[1], side), round_up(length, kLanes)};
}

class Patch {
 public:
  explicit Patch(const Penalty& penalty)
      : penalty_(penalty),
        shape_(patch_shape(penalty.box)),
        margins_{margin(0), margin(1)},
        line_(shape_[2] + 4 * kLanes),
        plane_((shape_[1] + 2 * margins_[1]) * line_),
        size_((shape_[0] + 2 * margins_[0]) * plane_),
        values_(size_),
        rates_(Buffer::zeros(by_gradient() ? size_ : 0)),
        slopes_(shape_[2]),
        curvatures_(shape_[2]) {
    for (const Link& link : penalty.links) {
      weights_.emplace_back(link.weights != nullptr ? size_ : 0);
      arms_.push_back({link.offset[0] * plane_ + link.offset[1] * line_ + link.offset[2],
                       link.scale, link.weights != nullptr ? weights_.back().data() : nullptr});
    }
  }

  // Calls take(place in the image, count, slopes, curvatures) for each line of `part`, and returns
  // the part's share of R. The derivatives are by x / delta.
  template <class Take>
  double work(const Ranges& part, const float* x, const Take& take) {
    part_ = part;
    value_ = 0;
    copy(x, 1 / penalty_.delta, std::numeric_limits<float>::quiet_NaN(), values_.data());
    for (std::size_t n = 0; n < arms_.size(); ++n) {
      if (arms_[n].weights != nullptr) copy(penalty_.links[n].weights, 1, 0, weights_[n].data());
    }
    if (by_gradient()) find_rates();
    for (Index i = part[0].begin; i < part[0].end; ++i) {
      for (Index j = part[1].begin; j < part[1].end; ++j) {
        differentiate(at(i, j));
        take(penalty_.box.at(i, j, part[2].begin), part[2].size(), slopes_.data(),
             curvatures_.data());
      }
    }
    return value_;
  }

 private:
  struct Arm {
    Index step;
    float scale;
    const float* weights;
  };

  [[nodiscard]] bool by_gradient() const { return penalty_.potential <= Potential::kHuber; }
  [[nodiscard]] Index margin(int axis) const {
    const auto along = [axis](const Link& link) { return link.offset[axis] != 0; };
    if (std::none_of(penalty_.links.begin(), penalty_.links.end(), along)) return 0;
    return by_gradient() ? 2 : 1;
  }
  [[nodiscard]] Index at(Index i, Index j) const {
    return (i - part_[0].begin + margins_[0]) * plane_ +
           (j - part_[1].begin + margins_[1]) * line_ + 2 * kLanes;
  }
  [[nodiscard]] Range widened(int axis, Index by) const {
    return {std::max<Index>(part_[axis].begin - by, 0),
            std::min(part_[axis].end + by, penalty_.box.shape[axis])};
  }
  [[nodiscard]] Ints within(Index k) const {
    return (iota() >= splat(-k)) & (iota() < splat(part_[2].size() - k));
  }

  void copy(const float* from, float factor, float outside, float* to) const {
    const Box& box = penalty_.box;
    const Range some = widened(2, 2);
    for (Index i = part_[0].begin - margins_[0]; i < part_[0].end + margins_[0]; ++i) {
      for (Index j = part_[1].begin - margins_[1]; j < part_[1].end + margins_[1]; ++j) {
        float* const line = to + at(i, j);
        const bool inside = i >= 0 && i < box.shape[0] && j >= 0 && j < box.shape[1];
        const Index skipped = inside ? part_[2].size() / kLanes * kLanes : 0;
        for (const Index k : {-2 * kLanes, -kLanes}) store(line + k, splat(outside));
        for (Index k = skipped; k < shape_[2] + 2 * kLanes; k += kLanes) {
          store(line + k, splat(outside));
        }
        if (!inside) continue;
        const float* const in = from + box.at(i, j, some.begin);
        float* const out = line + some.begin - part_[2].begin;
        Index k = 0;
        for (; k + kLanes <= some.size(); k += kLanes) store(out + k, load(in + k) * factor);
        for (; k < some.size(); ++k) out[k] = in[k] * factor;
      }
    }
  }

  // body(the step to a neighbour, its value, the link's weight). A missing one has the weight 0.
  template <class Body>
  PYRECON_INLINE void each_neighbour(Index place, Floats own, const Body& body) const {
    const float* const values = values_.data() + place;
    for (const Arm& arm : arms_) {
      const auto visit = [&](Index step) __attribute__((always_inline)) {
        const Floats other = load(values + step);
        const Ints exists = other <= splat(std::numeric_limits<float>::infinity());
        Floats weight = splat(arm.scale);
        if (arm.weights != nullptr)
          weight *= load(arm.weights + place + (step == arm.step ? 0 : step));
        body(step, exists != 0 ? other : own, where(exists, weight));
      };
      visit(arm.step);
      visit(-arm.step);
    }
  }

  void find_rates() {
    const Range planes = widened(0, margins_[0] / 2);
    const Range lines = widened(1, margins_[1] / 2);
    const Range some = widened(2, 1);
    for (Index i = planes.begin; i < planes.end; ++i) {
      for (Index j = lines.begin; j < lines.end; ++j) {
        Floats total{};
        const Index first = some.begin < part_[2].begin ? -kLanes : 0;
        for (Index k = first; k < some.end - part_[2].begin; k += kLanes) {
          const Index place = at(i, j) + k;
          const Floats own = load(values_.data() + place);
          Floats square{};
          each_neighbour(place, own, [&](Index, Floats other, Floats weight) {
            square = fma(weight * (own - other), own - other, square);
          });
          square = where(square > 0, 0.5F * square);
          const Bound bound = of_gradient(penalty_.potential, square);
          store(rates_.data() + place, bound.rate);
          total += where(within(k), bound.value);
        }
        const bool owned =
            i >= part_[0].begin && i < part_[0].end && j >= part_[1].begin && j < part_[1].end;
        if (owned) value_ += sum(total);
      }
    }
  }

  template <Potential kPotential>
  void differentiate(Index start) {
    const Floats shape = splat(penalty_.shape);
    Floats total{};
    for (Index k = 0; k < part_[2].size(); k += kLanes) {
      const Index place = start + k;
      const Floats own = load(values_.data() + place);
      Floats value{};
      Floats slope{};
      Floats curvature{};
      each_neighbour(place, own, [&](Index step, Floats other, Floats weight) {
        Bound bound{};
        if constexpr (kPotential == Potential::kHuber) {
          const float* const rates = rates_.data() + place;
          bound.rate = bound.curvature = 0.5F * (load(rates) + load(rates + step));
        } else {
          bound = of_pair<kPotential>(own, other, shape);
          value = fma(weight, bound.value, value);
        }
        slope = fma(weight * bound.rate, own - other, slope);
        curvature = fma(weight, bound.curvature, curvature);
      });
      store(slopes_.data() + k, slope);
      // Twice, since the neighbours move too (De Pierro).
      store(curvatures_.data() + k, 2.0F * curvature);
      if constexpr (kPotential != Potential::kHuber) total += where(within(k), value);
    }
    if constexpr (kPotential != Potential::kHuber) value_ += 0.5 * sum(total);
  }

  void differentiate(Index start) {
    switch (penalty_.potential) {
      case Potential::kQuadratic:
        return differentiate<Potential::kQuadratic>(start);
      case Potential::kPower:
        return differentiate<Potential::kPower>(start);
      case Potential::kRelative:
        return differentiate<Potential::kRelative>(start);
      default:
        return differentiate<Potential::kHuber>(start);
    }
  }

  const Penalty& penalty_;
  std::array<Index, 3> shape_;
  std::array<Index, 2> margins_;
  Index line_, plane_, size_;
  Buffer values_, rates_, slopes_, curvatures_;
  std::vector<Buffer> weights_;
  std::vector<Arm> arms_;
  Ranges part_;
  double value_ = 0;
};

// The sums of body(patch, its part of the image) over all parts.
template <class Body>
StepSums each_patch(const Penalty& penalty, const Body& body) {
  const std::array<Index, 3> size = patch_shape(penalty.box);
  const std::array<Index, 3>& whole = penalty.box.shape;
  const Index across = ceil_div(whole[1], size[1]);
  const Index along = ceil_div(whole[2], size[2]);
  std::vector<StepSums> sums(ceil_div(whole[0], size[0]) * across * along);
  const auto make = [&] { return Patch(penalty); };
  parallel_with(static_cast<Index>(sums.size()), make, [&](Index task, Patch& patch) {
    sums[task] = body(patch, Ranges{piece(task / along / across, size[0], whole[0]),
                                    piece(task / along % across, size[1], whole[1]),
                                    piece(task % along, size[2], whole[2])});
  });
  StepSums total;
  for (const StepSums& own : sums) {
    total = {total.penalty + own.penalty, total.against + own.against};
  }
  return total;
}

}  // namespace pyrecon::PYRECON_LEVEL
