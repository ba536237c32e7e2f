#include "bindings/bindings.hpp"
#include "intervals/choquet.hpp"
#include "intervals/directed.hpp"

namespace pyrecon::bindings {
namespace {

using Interval = Directed<double>;

// Arrays of intervals have their two bounds on the last axis.
template <Interval (*kOperation)(const Interval&, const Interval&)>
void combine(const Input<double>& first, const Input<double>& second, Output result) {
  const Span<Interval> a = records<Interval>(first);
  const auto* const b = reinterpret_cast<const Interval*>(read(second, first.size()));
  auto* const out = reinterpret_cast<Interval*>(write<double>(result, first.size()));
  const py::gil_scoped_release released;
  std::transform(a.data, a.data + a.size, b, out, kOperation);
}

}  // namespace

void bind_intervals(py::module_& module) {
  module.def("choquet", [](const Input<double>& values, const py::function& capacity, bool dual) {
    return choquet({values.data(), values.size()}, dual, [&](Span<Index> set) {
      return capacity(py::array_t<Index>(set.size, set.data)).cast<double>();
    });
  });
  module.def("interval_product", combine<product<double>>);
  module.def("interval_quotient", combine<quotient<double>>);
  module.def("interval_dual_product", combine<dual_product<double>>);
  module.def("interval_dual_quotient", combine<dual_quotient<double>>);
}

}  // namespace pyrecon::bindings
