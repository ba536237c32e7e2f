// Penalties on the differences between neighbouring voxels, and the solvers' step against them.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "core/memory.hpp"

namespace pyrecon {

// With δ = 1. The first two act on each voxel's gradient t, where t² is half the weighted sum of
// its squared differences. The others act on each link's difference d.
enum class Potential : std::uint8_t {
  kHyperbola,  // √(t² + 1) − 1
  kHuber,      // t² / 2, and t − ½ from t = 1 on
  kQuadratic,  // d² / 2
  kPower,      // d² / (1 + |d|^(2 − shape))
  kRelative,   // d² / (a + b + shape · |d| + 1), between values a and b ≥ 0
};

// The places of an image's voxels within an array. Along the last axis they are consecutive.
struct Box {
  std::array<Index, 3> shape;
  Index first;
  std::array<Index, 2> strides;

  [[nodiscard]] Index at(Index i, Index j, Index k) const {
    return first + i * strides[0] + j * strides[1] + k;
  }
};

// From each voxel to the one at `offset`, whose parts are −1, 0 or 1.
struct Link {
  std::array<Index, 3> offset;
  float scale;
  const float* weights;  // laid out as the image; null for ones
};

// R(x) = Σ potential(x / delta). All arrays that go with it lie as `box` says.
struct Penalty {
  Box box;
  Potential potential;
  float delta;
  float shape;
  std::vector<Link> links;
};

// A step from `ahead`, on a separable bound of the data's term plus gain · R, and then momentum.
struct Step {
  const float* ahead;
  // The data term's curvature, or with `poisson` the sensitivity; negative where x is fixed.
  const float* diagonal;
  // The gradient and the curvature of a further penalty, or null.
  const float* slopes;
  const float* curvatures;
  bool poisson;
  float gain;
  float momentum;
  float lower;
  float upper;
  float* x;
  float* descent;  // the data term's, at `ahead`; it is replaced by the next `ahead`
};

struct StepSums {
  double penalty = 0;  // R(ahead)
  double against = 0;  // positive if the step has turned against the momentum
};

struct PriorKernels {
  // Returns R. The curvatures are those of a separable quadratic that touches R from above.
  double (*terms)(const Penalty&, const float* x, float* gradient, float* curvatures);
  StepSums (*step)(const Penalty&, const Step&);
};

}  // namespace pyrecon
