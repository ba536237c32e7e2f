// The steps of emission solvers between their projections.
#pragma once

#include <array>
#include <cstdint>

#include "core/images.hpp"

namespace pyrecon {

// Several realizations of one problem lie side by side in memory, to fill the lanes.
constexpr Index kBatchLanes = 16;

struct Fit {
  double likelihood;  // Σ counts · log(expected) − survival · projection, over the bins in view
  double squares;
};

// The arrays of one voxel-by-voxel pass of GEM. The weights of the links from each voxel to the
// next along an axis are (z, y, x), and those of the last voxels are not read.
struct GemSweep {
  enum class Order : std::uint8_t { kRaster, kEvenFirst, kOddFirst };

  Images images;
  std::array<const float*, 3> weights;
  float strength;
  Order order;
  const float* sensitivity;  // negative for a voxel that stays as it is
  const float* back;         // of counts / expected
};

struct BatchRows {
  Index rows, columns;
  const Index* starts;
  const std::int32_t* indices;
  const float* weights;
};

struct EmissionKernels {
  // Turns `projections` into survival · counts / expected, with 0 / 0 as 0. Null stands for a
  // survival of 1, and a background of 0.
  Fit (*poisson_ratios)(Span<float> counts, const float* survival, const float* background,
                        bool fit, float* projections);
  // x = x · back · gain where the gain is positive.
  void (*multiply)(Span<float> gain, const float* back, float* x);
  // NIBEM's eq. 18, likewise. Returns Σ |upper − lower| / gain.
  double (*multiply_intervals)(Span<float> gain, const float* back_lower, const float* back_upper,
                               float* lower, float* upper);
  // The largest or least value among `width` neighbours along each axis that `along` marks. A width
  // of 2 makes those axes one longer.
  void (*extremes)(const Images&, const std::array<bool, 3>& along, Index width, bool largest,
                   const float* in, float* out);
  // Returns the penalty V of the new images.
  double (*gem_sweep)(const GemSweep&, float* x);
  // y = matrix · x for groups of kBatchLanes. The groups of x are its first axis, and those of y
  // come after every `bins` rows; with `transposed` it is the other way round.
  void (*multiply_batch)(const BatchRows&, Index groups, Index bins, bool transposed,
                         const float* x, float* y);
};

}  // namespace pyrecon
