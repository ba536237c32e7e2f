#include "bindings/engine.hpp"
#include "kernels.hpp"

namespace pyrecon::bindings {
namespace {

Series make_series(const std::string& name, const std::vector<float>& terms) {
  require(name == "square" || name == "chebyshev" || name == "root", "no such series");
  require(name == "square" ? terms.size() == Series::kSquareTerms : !terms.empty(), "bad series");
  using Form = Series::Form;
  return {name == "square" ? Form::kSquare
          : name == "root" ? Form::kRootChebyshev
                           : Form::kChebyshev,
          terms};
}

BlobBasis make_basis(const std::vector<Grid>& layers, const Vec3& cell, const Series& footprint,
                     const Series& value, const Series& slope) {
  require(!layers.empty() && cell[0] > 0 && cell[1] > 0 && cell[2] > 0, "bad lattice");
  require(value.form != Series::Form::kSquare && slope.form != Series::Form::kSquare, "bad series");
  return {layers, cell, footprint, value, slope};
}

}  // namespace

void bind_blobs(py::module_& module) {
  py::class_<Series>(module, "Series").def(py::init(&make_series));
  py::class_<BlobBasis>(module, "BlobBasis").def(py::init(&make_basis));
  module.def("blob_engine", [](const HeldBeam& held, const BlobBasis& blobs, bool general) {
    return HeldEngine{held, kernels().blob_engine(held.beam, blobs, general)};
  });
  module.def("sampling_engine", [](const BlobBasis& blobs, const Grid& grid, Index samples) {
    require(samples > 0, "bad sample count");
    HeldBeam voxels;
    voxels.beam = {BeamKind::kSegments, grid.shape[kZ], grid.shape[kY], grid.shape[kX]};
    return HeldEngine{voxels, kernels().sampling_engine(blobs, grid, samples)};
  });
  module.def("sample_blobs", [](const BlobBasis& blobs, const Input<float>& x,
                                const Input<double>& table, bool gradient, Output values) {
    const float* const in = read(x, blob_layout(blobs).size());
    const Span<Vec3> points = records<Vec3>(table);
    float* const out = write(values, (gradient ? 3 : 1) * points.size);
    const py::gil_scoped_release released;
    kernels().sample_blobs(blobs, in, points, gradient, out);
  });
}

}  // namespace pyrecon::bindings
