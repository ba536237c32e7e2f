#include <stdexcept>

#include "projection/engines.hpp"
#include "projection/ray/traced_engine.hpp"

namespace pyrecon::PYRECON_LEVEL {

template class TracedEngine<VoxelTracer>;

std::unique_ptr<Engine> ray_engine(const Beam& beam, const Grid& grid, Model model) {
  const bool planar = is_planar(beam, grid);
  if (model == Model::kStrip && (!planar || beam.kind == BeamKind::kSegments)) {
    throw std::invalid_argument(
        "the strip model needs a 2D detector row, or a stack of parallel-beam slices with an "
        "upright detector; use model='joseph' or 'siddon' for this geometry");
  }
  return std::make_unique<TracedEngine<VoxelTracer>>(
      beam, grid, planar ? slice_layout(grid) : volume_layout(grid, 1),
      VoxelTracer(beam, grid, model, planar));
}

}  // namespace pyrecon::PYRECON_LEVEL
