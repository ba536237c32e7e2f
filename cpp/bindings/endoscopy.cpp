#include <limits>

#include "bindings/bindings.hpp"
#include "endoscopy/distance.hpp"
#include "kernels.hpp"

namespace pyrecon::bindings {
namespace {

Index size_of(const Grid& grid) { return grid.shape[kZ] * grid.shape[kY] * grid.shape[kX]; }

}  // namespace

void bind_endoscopy(py::module_& module) {
  module.def("distance_map", [](const Grid& grid, const Input<bool>& mask, Output distances) {
    const bool* const in = read(mask, size_of(grid));
    float* const out = write(distances, size_of(grid));
    const py::gil_scoped_release released;
    distance_map(grid, in, out);
  });
  module.def("cheapest_routes", [](const Grid& grid, const Input<float>& costs, Index source,
                                   bool diagonal, Output totals, Output steps) {
    const Index size = size_of(grid);
    require(source >= 0 && source < size, "no such voxel");
    const float* const in = read(costs, size);
    auto* const sums = write<double>(totals, size);
    auto* const ways = write<std::uint8_t>(steps, size);
    const py::gil_scoped_release released;
    cheapest_routes(grid, in, source, diagonal, sums, ways);
  });
  module.def("cast_rays", [](const Grid& grid, const Input<float>& field, const Input<float>& leaps,
                             const std::array<Vec3, 4>& frame, double light, double radius,
                             Output colours, Output depths) {
    require(*std::min_element(grid.shape.begin(), grid.shape.end()) >= 4 &&
                size_of(grid) < std::numeric_limits<std::int32_t>::max() && depths.ndim() == 2,
            "bad shape");
    const Scene scene{grid, read(field, size_of(grid)), read(leaps, size_of(grid))};
    const Camera camera{frame[0],        frame[1],        frame[2], frame[3],
                        depths.shape(0), depths.shape(1), light,    radius};
    auto* const bytes = write<std::uint8_t>(colours, 3 * depths.size());
    float* const distances = write(depths, depths.size());
    const py::gil_scoped_release released;
    kernels().cast_rays(scene, camera, bytes, distances);
  });
}

}  // namespace pyrecon::bindings
