// The engines of one SIMD level. A fast one is null where the geometry does not suit it.
#pragma once

#include <memory>

#include "projection/engine.hpp"

namespace pyrecon::PYRECON_LEVEL {

std::unique_ptr<Engine> planar_engine(const Beam& beam, const Grid& grid, Model model);
std::unique_ptr<Engine> sheet_engine(const Beam& beam, const Grid& grid, Model model);
std::unique_ptr<Engine> ray_engine(const Beam& beam, const Grid& grid, Model model);

}  // namespace pyrecon::PYRECON_LEVEL
