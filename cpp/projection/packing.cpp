// Conversion between users' arrays and an engine's layout.
#include "core/parallel.hpp"
#include "core/transpose.hpp"
#include "projection/tiles.hpp"

namespace pyrecon::PYRECON_LEVEL {

void TiledEngine::pack(const float* array, float* packed) const {
  const Layout& l = layout_;
  parallel_for(l.layers * (l.ny + 2), [&](Index task) {
    const Index layer = task / (l.ny + 2);
    const Index y = task % (l.ny + 2) - 1;
    std::fill_n(packed + l.at(layer, y, -1), l.row(), 0.0F);
    if (y < 0 || y == l.ny) return;
    const float* const from = array + (layer * l.nz * l.ny + y) * l.nx;
    if (l.depth == 1) {
      std::copy_n(from, l.nx, packed + l.at(layer, y, 0));
    } else {
      transpose(from, l.ny * l.nx, packed + l.at(layer, y, 0), l.depth, l.nz, l.nx);
    }
  });
}

void TiledEngine::unpack(const float* packed, float* array) const {
  const Layout& l = layout_;
  parallel_for(l.layers * l.ny, [&](Index task) {
    const Index layer = task / l.ny;
    const Index y = task % l.ny;
    float* const to = array + (layer * l.nz * l.ny + y) * l.nx;
    if (l.depth == 1) {
      std::copy_n(packed + l.at(layer, y, 0), l.nx, to);
    } else {
      transpose(packed + l.at(layer, y, 0), l.depth, to, l.ny * l.nx, l.nx, l.nz);
    }
  });
}

}  // namespace pyrecon::PYRECON_LEVEL
