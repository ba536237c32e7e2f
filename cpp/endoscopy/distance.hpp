// Distance maps of volumes (z, y, x).
#pragma once

#include "projection/beam.hpp"

namespace pyrecon {

// For each voxel of `mask`, the distance to the nearest centre of one that is not; else 0.
// Where there is none, it is very large.
void distance_map(const Grid& grid, const bool* mask, float* distances);

// Dijkstra's cheapest routes from `source`. A step costs its length times the mean of `costs` at
// its ends, and a voxel whose cost is 0 is a wall; the volume's border must be one. Routes step
// across faces, and with `diagonal` across edges and corners too, though they graze a wall only
// where they must. `steps` gets the way back as 9 dz + 3 dy + dx + 13, which is 13 at the source.
void cheapest_routes(const Grid& grid, const float* costs, Index source, bool diagonal,
                     double* totals, std::uint8_t* steps);

}  // namespace pyrecon
