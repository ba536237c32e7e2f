// The largest or least value in each cell of voxels.
#pragma once

#include "core/images.hpp"

namespace pyrecon::PYRECON_LEVEL {

void extremes(const Images& images, const std::array<bool, 3>& along, Index width, bool largest,
              const float* in, float* out);

}  // namespace pyrecon::PYRECON_LEVEL
