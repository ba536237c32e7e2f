#include <Eigen/Core>

#include "bindings/bindings.hpp"
#include "core/parallel.hpp"
#include "kernels.hpp"

namespace pyrecon::bindings {
namespace {

void raise_pending_signal() {
  const py::gil_scoped_acquire held;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

void bind_core(py::module_& module) {
  set_interrupt_hook(raise_pending_signal);
  module.attr("compiler") = __VERSION__;
  module.attr("eigen") =
      py::str("{}.{}.{}").format(EIGEN_WORLD_VERSION, EIGEN_MAJOR_VERSION, EIGEN_MINOR_VERSION);
  module.def("threads", thread_count);
  module.def("set_threads", set_thread_count);
  module.def("set_own_threads", set_own_thread_count);
  module.def("time_loops", [](bool on) {
    py::list loops;
    for (const LoopTimes& own : time_loops(on)) {
      loops.append(py::make_tuple(own.tasks, own.seconds, own.longest));
    }
    return loops;
  });
  module.def("level", [] { return name_of(level()); });
  module.def("select_level", select_level);
  module.def("levels", [] {
    py::list names;
    for (const Level offered : supported_levels()) names.append(name_of(offered));
    return names;
  });
  module.def("count_nonfinite", [](const Input<float>& array) {
    const Span<float> values{array.data(), array.size()};
    const py::gil_scoped_release released;
    return kernels().count_nonfinite(values);
  });
  module.def("dot", [](const Input<float>& a, const Input<float>& b) {
    const Span<float> first{a.data(), a.size()};
    const float* const second = read(b, a.size());
    const py::gil_scoped_release released;
    return kernels().dot(first, second);
  });
}

}  // namespace
}  // namespace pyrecon::bindings

PYBIND11_MODULE(_core, module) {
  pyrecon::bindings::bind_core(module);
  pyrecon::bindings::bind_projection(module);
  pyrecon::bindings::bind_blobs(module);
  pyrecon::bindings::bind_segmentation(module);
  pyrecon::bindings::bind_endoscopy(module);
  pyrecon::bindings::bind_emission(module);
  pyrecon::bindings::bind_intervals(module);
  pyrecon::bindings::bind_priors(module);
  pyrecon::bindings::bind_solvers(module);
  pyrecon::bindings::bind_vessels(module);
}
