#include <optional>

#include "bindings/bindings.hpp"
#include "kernels.hpp"

namespace pyrecon::bindings {
namespace {

constexpr Index kMostBins = Index{1} << 30;  // of a view; the kernels count them in 32 bits

SampledViews sampled(const Input<double>& matrices, const Input<float>& data,
                     const Input<double>& curve) {
  const Span<ViewMatrix> views = records<ViewMatrix>(matrices);
  require(data.ndim() == 3 && data.shape(0) == views.size && data.shape(1) > 1 &&
              data.shape(2) > 1 && data.shape(1) * data.shape(2) < kMostBins,
          "bad views");
  require(records<Curve>(curve).size == 1, "bad curve");
  return {views, data.shape(1), data.shape(2), data.data(), records<Curve>(curve)[0]};
}

Index voxels_of(const Grid& grid) { return grid.shape[kZ] * grid.shape[kY] * grid.shape[kX]; }

void extreme_values(const Input<double>& matrices, const Input<float>& data,
                    const Input<double>& curve, const Grid& grid, int form, Index iterations,
                    bool nonnegative, Output image) {
  require(form >= 0 && form < 4, "no such form");
  const SampledViews views = sampled(matrices, data, curve);
  float* const out = write(image, voxels_of(grid));
  const py::gil_scoped_release released;
  kernels().extreme_values(views, grid, {static_cast<Extreme::Form>(form), iterations, nonnegative},
                           out);
}

void all_above(const Input<double>& matrices, const Input<float>& data, const Input<double>& curve,
               const Grid& grid, float threshold, Output found) {
  const SampledViews views = sampled(matrices, data, curve);
  bool* const out = write<bool>(found, voxels_of(grid));
  const py::gil_scoped_release released;
  kernels().all_above(views, grid, threshold, out);
}

// With the arrays that it points into.
class HeldScattered {
 public:
  HeldScattered(const Input<double>& table, bool parallel, Index rows, Index columns,
                const Vec3& spacing, const Input<float>& indices)
      : table_(table),
        indices_(indices),
        views_(records<IndexView>(table).size),
        voxels_{records<IndexView>(table).data,
                parallel,
                rows,
                columns,
                spacing,
                indices.size() / 3,
                indices.data()} {
    require(rows > 0 && columns > 0 && (rows + 1) * (columns + 20) < kMostBins &&
                indices.size() > 0 && indices.size() % (3 * Scattered::kMultiple) == 0,
            "bad voxels");
  }

  void forward(const Input<Index>& views, const Input<float>& x, Output y) const {
    const Span<Index> some = checked(views);
    const float* const in = read(x, voxels_.count);
    float* const out = write(y, bins(some));
    const py::gil_scoped_release released;
    kernels().scattered_forward(voxels_, some, in, out);
  }

  void back(const Input<Index>& views, const Input<float>& y,
            const std::optional<Input<float>>& weights, Output sums) const {
    const Span<Index> some = checked(views);
    const float* const in = read(y, bins(some));
    const float* const other = weights ? read(*weights, bins(some)) : nullptr;
    float* const out = write(sums, (weights ? 2 : 1) * voxels_.count);
    const py::gil_scoped_release released;
    kernels().scattered_back(voxels_, some, in, other, out, out + voxels_.count);
  }

 private:
  [[nodiscard]] Index bins(Span<Index> views) const {
    return views.size * voxels_.rows * voxels_.columns;
  }
  [[nodiscard]] Span<Index> checked(const Input<Index>& views) const {
    require(std::all_of(views.data(), views.data() + views.size(),
                        [&](Index view) { return view >= 0 && view < views_; }),
            "no such view");
    return {views.data(), views.size()};
  }

  Input<double> table_;
  Input<float> indices_;
  Index views_;
  Scattered voxels_;
};

}  // namespace

void bind_vessels(py::module_& module) {
  module.def("extreme_values", extreme_values);
  module.def("all_above", all_above);
  module.attr("scattered_multiple") = Scattered::kMultiple;
  py::class_<HeldScattered>(module, "Scattered")
      .def(py::init<const Input<double>&, bool, Index, Index, const Vec3&, const Input<float>&>())
      .def("forward", &HeldScattered::forward)
      .def("back", &HeldScattered::back);
}

}  // namespace pyrecon::bindings
