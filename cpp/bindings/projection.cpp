#include "bindings/engine.hpp"
#include "core/parallel.hpp"
#include "kernels.hpp"
#include "projection/ellipsoids/ellipsoids.hpp"

namespace pyrecon::bindings {
namespace {

// A task that unpacks writes to every slice, so the first would make all of a new array's pages.
void touch_pages(float* array, Index size) {
  constexpr Index kHugePage = 1 << 19;  // floats
  parallel_for(size / kHugePage, [&](Index page) { array[page * kHugePage] = 0; });
}

using Shape = std::array<Index, 3>;
Grid make_grid(const Shape& shape, const Vec3& spacing, const Vec3& origin, bool flat) {
  require(shape[0] > 0 && shape[1] > 0 && shape[2] > 0 && (!flat || shape[0] == 1), "bad grid");
  return {shape, spacing, origin, flat};
}

HeldBeam framed_beam(bool parallel, Index rows, const Input<double>& frames,
                     const Input<double>& layout) {
  const Span<Frame> views = records<Frame>(frames);
  const Span<Vec3> halves = records<Vec3>(layout);
  require(views.size > 0 && rows > 0 && halves.size > 1 && halves.size % 2 == 1, "bad beam");
  const BeamKind kind = parallel ? BeamKind::kParallel : BeamKind::kDivergent;
  return {{kind, views.size, rows, halves.size / 2, views.data, halves.data}, frames, layout};
}

HeldBeam segment_beam(Index views, const Input<double>& ends) {
  const Span<Vec3> points = records<Vec3>(ends);
  require(views > 0 && points.size > 0 && points.size % (2 * views) == 0, "bad beam");
  return {{BeamKind::kSegments, views, 1, points.size / (2 * views), nullptr, nullptr, points.data},
          ends,
          ends};
}

void bind_engine(py::module_& module) {
  py::class_<HeldEngine>(module, "Engine")
      .def_property_readonly("name", [](const HeldEngine& e) { return e.engine->name(); })
      .def_property_readonly("size", &HeldEngine::packed)
      .def_property_readonly("places", [](const HeldEngine& e) { return e.engine->places(); })
      .def("pack",
           [](const HeldEngine& e, const Input<float>& array, Output packed) {
             const float* const in = read(array, e.unpacked());
             float* const out = write(packed, e.packed());
             const py::gil_scoped_release released;
             e.engine->pack(in, out);
           })
      .def("unpack",
           [](const HeldEngine& e, const Input<float>& packed, Output array) {
             const float* const in = read(packed, e.packed());
             float* const out = write(array, e.unpacked());
             const py::gil_scoped_release released;
             touch_pages(out, e.unpacked());
             e.engine->unpack(in, out);
           })
      .def("forward",
           [](const HeldEngine& e, const Input<Index>& views, const Input<float>& x, Output y) {
             const Span<Index> some = e.checked(views);
             const float* const in = read(x, e.packed());
             float* const out = write(y, e.bins(some));
             const py::gil_scoped_release released;
             e.engine->forward(some, in, out);
           })
      .def("back",
           [](const HeldEngine& e, const Input<Index>& views, const Input<float>& y,
              const Gain& weights, float least_divisor, float relaxation, const Gain& gain,
              bool nonnegative, Output x) {
             const Span<Index> some = e.checked(views);
             const float* const in = read(y, e.bins(some));
             const float* const divisor = weights ? read(*weights, e.bins(some)) : nullptr;
             Update update = e.update(relaxation, gain, nonnegative);
             update.least_divisor = least_divisor;
             float* const out = write(x, e.packed());
             const py::gil_scoped_release released;
             if (divisor != nullptr) {
               e.engine->back_ratio(some, in, divisor, update, out);
             } else {
               e.engine->back(some, in, update, out);
             }
           })
      .def("forward_both",
           [](const HeldEngine& e, const Input<Index>& views, const Input<float>& x,
              const Input<float>& other_x, Output y, Output other_y) {
             const Span<Index> some = e.checked(views);
             const Both<const float> in{read(x, e.packed()), read(other_x, e.packed())};
             const Both<float> out{write(y, e.bins(some)), write(other_y, e.bins(some))};
             const py::gil_scoped_release released;
             e.engine->forward_both(some, in, out);
           })
      .def("back_both",
           [](const HeldEngine& e, const Input<Index>& views, const Input<float>& y,
              const Input<float>& other_y, Output x, Output other_x) {
             const Span<Index> some = e.checked(views);
             const Both<const float> in{read(y, e.bins(some)), read(other_y, e.bins(some))};
             const Both<float> out{write(x, e.packed()), write(other_x, e.packed())};
             const py::gil_scoped_release released;
             e.engine->back_both(some, in, out);
           })
      .def("kaczmarz",
           [](const HeldEngine& e, const Input<Index>& views, Index separation,
              const Input<float>& data, const std::optional<Input<bool>>& mask, float least_norm,
              float relaxation, const Gain& gain, bool nonnegative, const Gain& shares, Output x) {
             require(separation > 0, "bad separation");
             const Index bins = e.held.beam.views * e.held.beam.bins();
             const Sweep sweep{e.checked(views),
                               separation,
                               read(data, bins),
                               mask ? read(*mask, bins) : nullptr,
                               least_norm,
                               e.update(relaxation, gain, nonnegative),
                               shares ? read(*shares, e.held.beam.columns) : nullptr};
             float* const out = write(x, e.packed());
             const py::gil_scoped_release released;
             return e.engine->kaczmarz(sweep, out);
           });
}

void scan_panels(const Input<double>& table, const HeldBeam& held, Index samples,
                 const Input<float>& blur, const Gain& before, const Gain& after, Index views_alike,
                 Output y) {
  const Beam& rays = held.beam;
  require(rays.kind == BeamKind::kParallel && evenly_spaced(rays) && samples > 0 &&
              rays.rows % samples == 0 && rays.columns % samples == 0 && blur.size() % 2 == 1 &&
              views_alike > 0,
          "bad panels");
  const Index factors = ceil_div(rays.views, views_alike) * rays.bins();
  const PanelScan scan{records<Ellipsoid>(table),
                       rays,
                       samples,
                       {blur.data(), blur.size()},
                       before ? read(*before, factors) : nullptr,
                       after ? read(*after, factors) : nullptr,
                       views_alike};
  float* const out = write(y, rays.views * rays.bins() / (samples * samples));
  const py::gil_scoped_release released;
  kernels().scan_panels(scan, out);
}

}  // namespace

void bind_projection(py::module_& module) {
  py::class_<Grid>(module, "Grid").def(py::init(&make_grid));
  py::class_<HeldBeam>(module, "Beam")
      .def_static("framed", framed_beam)
      .def_static("segments", segment_beam)
      .def("meets", [](const HeldBeam& held, const Grid& grid) {
        const py::gil_scoped_release released;
        return any_ray_meets(held.beam, grid);
      });
  bind_engine(module);

  module.def("voxel_engine", [](const HeldBeam& held, const Grid& grid, const std::string& model,
                                const std::string& choice) {
    const auto weights = named<Model>(model, {"siddon", "joseph", "strip", "fourier"});
    const auto among = named<Choice>(choice, {"fastest", "exact", "general"});
    return HeldEngine{held, kernels().voxel_engine(held.beam, grid, weights, among)};
  });
  module.def("project_ellipsoids", [](const Input<double>& table, bool united, const HeldBeam& held,
                                      double gain, Output y) {
    const Solid solid{records<Ellipsoid>(table), united};
    float* const out = write(y, held.beam.views * held.beam.bins());
    const py::gil_scoped_release released;
    project_ellipsoids(solid, held.beam, gain, out);
  });
  module.def("scan_panels", scan_panels);
  module.def("digitize_ellipsoids", [](const Input<double>& table, bool united, const Grid& grid,
                                       Index samples, Output image) {
    require(samples > 0, "bad sample count");
    const Solid solid{records<Ellipsoid>(table), united};
    float* const out = write(image, grid.shape[kZ] * grid.shape[kY] * grid.shape[kX]);
    const py::gil_scoped_release released;
    digitize_ellipsoids(solid, grid, samples, out);
  });
}

}  // namespace pyrecon::bindings
