#include "bindings/bindings.hpp"
#include "kernels.hpp"
#include "solvers/sparse_kaczmarz.hpp"

namespace pyrecon::bindings {
namespace {

using Pair = std::array<double, 2>;  // (row, column)

// The views may lie apart, as some rows of a larger scan's do.
void filter_rows(const py::array_t<float, 0>& data, const Input<float>& view_weights,
                 const Input<float>& bin_weights, const Input<float>& response, Index first,
                 const Input<float>& fade, Index first_kept, Output filtered) {
  require(data.ndim() == 3 && data.size() > 0 && filtered.ndim() == 3, "bad views");
  const Index views = data.shape(0);
  const Index rows = data.shape(1);
  const Index columns = data.shape(2);
  constexpr auto kBytes = static_cast<Index>(sizeof(float));
  require((columns == 1 || data.strides(2) == kBytes) &&
              (rows == 1 || data.strides(1) == columns * kBytes) && data.strides(0) % kBytes == 0,
          "each view must be contiguous");
  const Index length = response.size();
  Index rest = length;
  for (const Index factor : {2, 3}) {
    while (rest > 1 && rest % factor == 0) rest /= factor;
  }
  require(rest == 1 && length % 4 == 0, "the response has a bad length");
  require(first >= fade.size() && first <= length - columns - fade.size() && first_kept >= 0 &&
              first_kept <= length - filtered.shape(2),
          "the padding is too short");
  const RowFilter filter{views,
                         rows,
                         columns,
                         data.strides(0) / kBytes,
                         data.data(),
                         read(view_weights, views * columns),
                         read(bin_weights, rows * columns),
                         {response.data(), length},
                         first,
                         {fade.data(), fade.size()},
                         {first_kept, first_kept + filtered.shape(2)}};
  float* const out = write(filtered, views * rows * filter.kept.size());
  const py::gil_scoped_release released;
  kernels().filter_rows(filter, out);
}

void filtered_back(const std::string& name, const Input<double>& table, const Input<float>& data,
                   const Pair& center, const Pair& scale, const Grid& grid, bool fourier,
                   Output image) {
  const auto detector = named<Detector>(name, {"parallel", "flat", "curved", "tilted"});
  require(!fourier || detector == Detector::kParallel, "only parallel rays have a Fourier form");
  const Span<Pose> poses = records<Pose>(table);
  require(data.ndim() == 3 && data.shape(0) == poses.size && data.size() > 0, "bad views");
  require((detector != Detector::kParallel && !grid.flat) || data.shape(1) == grid.shape[kZ],
          "each slice needs one row");
  require(scale[0] > 0 && scale[1] > 0, "bad scale");
  const FilteredViews views{detector,  poses,    data.shape(1), data.shape(2), data.data(),
                            center[1], scale[1], center[0],     scale[0]};
  float* const out = write(image, grid.shape[kZ] * grid.shape[kY] * grid.shape[kX]);
  const py::gil_scoped_release released;
  (fourier ? kernels().fourier_back : kernels().filtered_back)(views, grid, out);
}

void helical_back(const std::vector<std::tuple<double, double, Input<float>>>& directions,
                  const Input<double>& table, const Input<float>& weights, double pitch,
                  double axis_column, double column_scale, const Grid& grid, Output image) {
  const Span<ObliqueColumn> columns = records<ObliqueColumn>(table);
  require(weights.ndim() == 2 && weights.size() > 0 && weights.shape(1) == columns.size,
          "bad views");
  std::vector<HalfTurns> turns;
  for (const auto& [angle, height, data] : directions) {
    const Index count = data.size() / weights.size();
    turns.push_back({angle, height, count, read(data, count * weights.size())});
  }
  const ObliqueViews views{{turns.data(), static_cast<Index>(turns.size())},
                           columns,
                           weights.shape(0),
                           weights.data(),
                           pitch,
                           axis_column,
                           column_scale};
  float* const out = write(image, grid.shape[kZ] * grid.shape[kY] * grid.shape[kX]);
  const py::gil_scoped_release released;
  kernels().helical_back(views, grid, out);
}

void rectify_views(const Input<float>& data, const Input<double>& matrices, double arc,
                   const Pair& center, Output upright) {
  require(data.ndim() == 3 && data.size() > 0 && upright.ndim() == 3, "bad views");
  const Index views = data.shape(0);
  const Pictures from{data.shape(1), data.shape(2)};
  const Pictures to{upright.shape(1), upright.shape(2)};
  const Rectification map{views, read(matrices, 9 * views), arc, center[0], center[1]};
  float* const out = write(upright, views * to.rows * to.columns);
  const py::gil_scoped_release released;
  kernels().rectify(map, data.data(), from, out, to);
}

double kaczmarz_rows(const Input<Index>& starts, const Input<Index>& columns,
                     const Input<float>& weights, const Input<float>& data, float relaxation,
                     const std::optional<Input<float>>& gain, bool nonnegative, Output x) {
  const Index size = x.size();
  const SparseRows rows{data.size(), read(starts, data.size() + 1), columns.data(),
                        read(weights, columns.size())};
  require(rows.starts[0] == 0 && rows.starts[rows.count] == columns.size() &&
              std::is_sorted(rows.starts, rows.starts + rows.count + 1) &&
              std::all_of(rows.columns, rows.columns + columns.size(),
                          [&](Index column) { return column >= 0 && column < size; }),
          "bad sparse matrix");
  const Update update{relaxation, gain ? read(*gain, size) : nullptr, nonnegative};
  float* const out = write(x, size);
  const py::gil_scoped_release released;
  return sparse_kaczmarz(rows, data.data(), update, out);
}

}  // namespace

void bind_solvers(py::module_& module) {
  module.def("filter_rows", filter_rows);
  module.def("filtered_back", filtered_back);
  module.def("helical_back", helical_back);
  module.def("rectify", rectify_views);
  module.def("sparse_kaczmarz", kaczmarz_rows);
}

}  // namespace pyrecon::bindings
