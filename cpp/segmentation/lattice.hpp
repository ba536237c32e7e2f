// A lattice as a space for Algorithm 1, with the lanes across a spel's neighbours.
#pragma once

#include "segmentation/affinity.hpp"

namespace pyrecon::PYRECON_LEVEL {

class Lattice {
 public:
  using Link = LatticeSpace::Link;
  static constexpr Index kMostLayers = 4;
  struct StepLanes {
    Ints offset;
    Floats nearness;
  };

  Lattice(const LatticeSpace& space, const Affinities& affinities, const float* strength)
      : space_(space),
        affinities_(affinities),
        strength_(strength),
        vectors_(ceil_div(space.degree, kLanes)),
        layer_size_(static_cast<Spel>(space.size() / space.shape[0])),
        per_line_(1 / static_cast<double>(space.shape[3])),
        per_plane_(1 / static_cast<double>(space.shape[2] * space.shape[3])),
        steps_(space.shape[0] * vectors_),
        by_layer_(space.degree) {
    const auto& [layers, nz, ny, nx] = space.shape;
    for (int axis = 0; axis < 3; ++axis) allowed_[axis].resize(layers * space.shape[axis + 1]);
    for (Index layer = 0; layer < layers; ++layer) {
      std::vector<Index>& lines = lines_.emplace_back(1, 0);
      for (Index k = 0; k < space.degree; ++k) {
        const LatticeSpace::Step& step = space.steps[layer * space.degree + k];
        const Index line = (((step.layer - layer) * nz + step.z) * ny + step.y) * nx;
        Steps& vector = steps_[layer * vectors_ + k / kLanes];
        vector.offsets[k % kLanes] = static_cast<std::int32_t>(line + step.x);
        vector.bits[k % kLanes] = static_cast<std::int32_t>(1U << k);
        vector.nearness[k % kLanes] = 1 / space.lengths[layer * space.degree + k];
        if (layer < kMostLayers) {
          by_layer_[k].offset[layer] = vector.offsets[k % kLanes];
          by_layer_[k].nearness[layer] = vector.nearness[k % kLanes];
        }
        if (std::find(lines.begin(), lines.end(), line) == lines.end()) lines.push_back(line);
        const std::array<Index, 3> change{step.z, step.y, step.x};
        for (int axis = 0; axis < 3; ++axis) {
          const Index length = space.shape[axis + 1];
          for (Index i = std::max<Index>(0, -change[axis]);
               i < std::min(length, length - change[axis]); ++i) {
            allowed_[axis][layer * length + i] |= 1U << k;
          }
        }
      }
    }
  }

  void prepare(Spel spel) const {
    const float* const image = affinities_.image != nullptr ? affinities_.image : strength_;
    for (const Index line : lines_[layer_of(spel)]) {
      const Index at = std::clamp<Index>(spel + line, 0, space_.shape[0] * layer_size_ - 1);
      prefetch(strength_ + at);
      prefetch(image + at);
    }
  }

  template <class Offer>
  PYRECON_INLINE void links(Spel spel, Index object, float level, const Offer& offer) const {
    each_vector(spel, object, [&](Index first, Index layer, Ints offsets, Floats affinity) {
      const Floats offered = min(affinity, splat(level));
      const Ints wanted = (offered > 0) & (offered >= gather(strength_ + spel, offsets));
      for (unsigned lanes = lanes_of(wanted); lanes != 0; lanes &= lanes - 1) {
        const int lane = __builtin_ctz(lanes);
        offer(spel + offsets[lane], offered[lane],
              static_cast<Link>(layer * space_.degree + first + lane));
      }
    });
  }

  // Calls body(first step, layer, offsets, affinities). A step out of the lattice has both at 0.
  template <class Body>
  PYRECON_INLINE void each_vector(Spel spel, Index object, const Body& body) const {
    const Index layer = layer_of(spel);
    const auto bits = static_cast<std::int32_t>(allowed(spel, layer));
    for (Index v = 0; v < vectors_; ++v) {
      const Steps& steps = steps_[layer * vectors_ + v];
      const Ints inside = (steps.bits & bits) != 0;
      const Ints offsets = steps.offsets & inside;
      Floats affinity{};
      if (affinities_.form == Affinities::Form::kTable) {
        const Index row = (object * space_.size() + spel) * space_.degree + v * kLanes;
        affinity = gather(affinities_.values + row, nearest(iota()) & inside);
      } else {
        const float* const parameters = affinities_.values + object * Affinities::kParameters;
        const float from = affinities_.image[spel];
        const Floats to = gather(affinities_.image + spel, offsets);
        affinity = affinities_.form == Affinities::Form::kPaper
                       ? min(paper_affinity(parameters, from, to), splat(1))
                       : RobustLanes::of(parameters)(splat(from), to, steps.nearness);
      }
      body(v * kLanes, layer, offsets, where(inside, affinity));
    }
  }

  [[nodiscard]] const LatticeSpace& space() const { return space_; }
  [[nodiscard]] const float* image() const { return affinities_.image; }
  [[nodiscard]] Index layer_size() const { return layer_size_; }
  [[nodiscard]] Index layer_of(Spel spel) const {
    return spel < layer_size_ ? 0 : spel / layer_size_;
  }

  // A bit for each step that stays in the lattice.
  [[nodiscard]] PYRECON_INLINE std::uint32_t allowed(Spel spel, Index layer) const {
    const auto& [layers, nz, ny, nx] = space_.shape;
    const double middle = spel + 0.5;  // so that rounding cannot change a quotient
    const auto line = static_cast<Index>(middle * per_line_);
    const auto plane = static_cast<Index>(middle * per_plane_);
    return allowed_[0][plane] & allowed_[1][line + (layer - plane) * ny] &
           allowed_[2][spel + (layer - line) * nx];
  }

  // Step k's offset and nearness.
  [[nodiscard]] std::pair<Index, float> step_from(Index layer, Index k) const {
    const Steps& steps = steps_[layer * vectors_ + k / kLanes];
    return {steps.offsets[k % kLanes], steps.nearness[k % kLanes]};
  }

  // The same for a layer in each lane, below kMostLayers.
  [[nodiscard]] PYRECON_INLINE StepLanes step_from(Ints layer, Index k) const {
    const auto pick = [&](const auto& lanes) {
      return lookup<1>(reinterpret_cast<const float*>(&lanes), layer);
    };
    const StepLanes& all = by_layer_[k];
    return {bits_as<Ints>(pick(all.offset)), pick(all.nearness)};
  }

 private:
  struct Steps {
    Ints offsets;
    Ints bits;
    Floats nearness;
  };

  LatticeSpace space_;
  Affinities affinities_;
  const float* strength_;
  Index vectors_;
  Spel layer_size_;
  double per_line_, per_plane_;
  std::vector<Steps> steps_;
  std::vector<StepLanes> by_layer_;                    // by step, with a lane for each layer
  std::array<std::vector<std::uint32_t>, 3> allowed_;  // by (layer, index): the steps that stay in
  std::vector<std::vector<Index>> lines_;  // by layer: the lines that a spel's links read
};

}  // namespace pyrecon::PYRECON_LEVEL
