// Where a flat detector sees a point.
#pragma once

#include "projection/beam.hpp"

namespace pyrecon {

// From a voxel's indices (z, y, x, 1) to (row · depth, column · depth, depth). The depth is
// positive in front of the source, and 1 for parallel rays.
using ViewMatrix = std::array<std::array<double, 4>, 3>;

}  // namespace pyrecon
