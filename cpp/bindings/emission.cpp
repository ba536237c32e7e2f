#include "bindings/engine.hpp"
#include "kernels.hpp"

namespace pyrecon::bindings {
namespace {

Images images_of(const Input<float>& array) {
  require(array.ndim() == 5 && array.size() > 0 &&
              (array.shape(4) == 1 || array.shape(4) == kBatchLanes),
          "images must be (group, z, y, x, lane)");
  return {array.shape(0), {array.shape(1), array.shape(2), array.shape(3)}, array.shape(4)};
}

// Checked once, since it is used many times.
struct HeldRows {
  BatchRows rows;
  Index reach;  // the largest index, plus 1
  Input<Index> starts;
  Input<std::int32_t> indices;
  Input<float> weights;
};

HeldRows make_rows(Index columns, const Input<Index>& starts, const Input<std::int32_t>& indices,
                   const Input<float>& weights) {
  const Index rows = starts.size() - 1;
  const Index* const first = starts.data();
  require(rows > 0 && *first == 0 && std::is_sorted(first, first + rows + 1) &&
              first[rows] == indices.size(),
          "bad row starts");
  const auto [low, high] = std::minmax_element(indices.data(), indices.data() + indices.size());
  require(indices.size() == 0 || *low >= 0, "bad indices");
  return {{rows, columns, first, indices.data(), read(weights, indices.size())},
          indices.size() == 0 ? 0 : *high + 1,
          starts,
          indices,
          weights};
}

}  // namespace

void bind_emission(py::module_& module) {
  module.attr("batch_lanes") = kBatchLanes;
  module.def("poisson_ratios", [](const Input<float>& counts, const Gain& survival,
                                  const Gain& background, bool fit, Output projections) {
    const Span<float> measured{counts.data(), counts.size()};
    const float* const factors = survival ? read(*survival, measured.size) : nullptr;
    const float* const added = background ? read(*background, measured.size) : nullptr;
    float* const out = write(projections, measured.size);
    const py::gil_scoped_release released;
    const Fit found = kernels().emission->poisson_ratios(measured, factors, added, fit, out);
    return std::pair(found.likelihood, found.squares);
  });
  module.def("multiply", [](const Input<float>& gain, const Input<float>& back, Output x) {
    const Span<float> gains{gain.data(), gain.size()};
    const float* const in = read(back, gains.size);
    float* const out = write(x, gains.size);
    const py::gil_scoped_release released;
    kernels().emission->multiply(gains, in, out);
  });
  module.def("multiply_intervals", [](const Input<float>& gain, const Input<float>& back_lower,
                                      const Input<float>& back_upper, Output lower, Output upper) {
    const Span<float> gains{gain.data(), gain.size()};
    const std::array in{read(back_lower, gains.size), read(back_upper, gains.size)};
    const std::array out{write(lower, gains.size), write(upper, gains.size)};
    const py::gil_scoped_release released;
    return kernels().emission->multiply_intervals(gains, in[0], in[1], out[0], out[1]);
  });
  module.def("extremes", [](const Input<float>& values, const std::array<bool, 3>& along,
                            Index width, bool largest, Output result) {
    require(width == 2 || width == 3, "bad width");
    const Images images = images_of(values);
    Images made = images;
    for (int axis = 0; axis < 3; ++axis) made.shape[axis] += along[axis] && width == 2 ? 1 : 0;
    const float* const in = values.data();
    float* const out = write(result, made.groups * made.each());
    const py::gil_scoped_release released;
    kernels().emission->extremes(images, along, width, largest, in, out);
  });
  module.def("gem_sweep", [](const Input<float>& weights, float strength, int order,
                             const Input<float>& sensitivity, const Input<float>& back, Output x) {
    require(order >= 0 && order <= 2, "no such order");
    const Images images = images_of(back);
    const Index voxels = images.each() / images.lanes;
    const float* const links = read(weights, 3 * voxels);
    const GemSweep sweep{images,
                         {links, links + voxels, links + 2 * voxels},
                         strength,
                         static_cast<GemSweep::Order>(order),
                         read(sensitivity, back.size()),
                         back.data()};
    float* const out = write(x, back.size());
    const py::gil_scoped_release released;
    return kernels().emission->gem_sweep(sweep, out);
  });
  py::class_<HeldRows>(module, "BatchRows")
      .def(py::init(&make_rows))
      .def("multiply", [](const HeldRows& held, Index groups, Index bins, bool transposed,
                          const Input<float>& x, Output y) {
        const BatchRows& rows = held.rows;
        require(groups > 0 && bins > 0 && (transposed ? rows.columns : rows.rows) % bins == 0 &&
                    held.reach + (groups - 1) * (transposed ? bins : rows.columns) <=
                        groups * rows.columns,
                "bad layout");
        const float* const in = read(x, groups * rows.columns * kBatchLanes);
        float* const out = write(y, groups * rows.rows * kBatchLanes);
        const py::gil_scoped_release released;
        kernels().emission->multiply_batch(rows, groups, bins, transposed, in, out);
      });
  module.def("view_weights", [](const HeldEngine& e, Index view) {
    require(view >= 0 && view < e.held.beam.views, "no such view");
    const Weights found = e.engine->weights(view);
    const auto copy = [](const auto& values) {
      return py::array(static_cast<Index>(values.size()), values.data());
    };
    return py::make_tuple(copy(found.ends), copy(found.cells), copy(found.values));
  });
}

}  // namespace pyrecon::bindings
