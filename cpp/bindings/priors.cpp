#include "priors/priors.hpp"

#include <optional>
#include <tuple>

#include "bindings/bindings.hpp"
#include "kernels.hpp"

namespace pyrecon::bindings {
namespace {

using Optional = std::optional<Input<float>>;
using Links = std::vector<std::tuple<std::array<Index, 3>, float, Optional>>;

// With the arrays that it points into. Every array that goes with it has `size` values.
struct HeldPenalty {
  Penalty penalty;
  Links links;
  Index size;
};

HeldPenalty make_penalty(Index size, const std::array<Index, 3>& shape, Index first,
                         const std::array<Index, 2>& strides, const std::string& potential,
                         float delta, float form, const Links& links) {
  const Box box{shape, first, strides};
  require(std::min({shape[0], shape[1], shape[2]}) > 0 &&
              std::min({first, strides[0], strides[1]}) >= 0 &&
              box.at(shape[0] - 1, shape[1] - 1, shape[2]) <= size,
          "the image does not lie within the array");
  require(delta > 0, "delta must be positive");
  const auto kind =
      named<Potential>(potential, {"hyperbola", "huber", "quadratic", "power", "relative"});
  HeldPenalty held{{box, kind, delta, form, {}}, links, size};
  for (const auto& [offset, scale, weights] : held.links) {
    Index longest = 0;
    for (const Index part : offset) longest = std::max(longest, std::abs(part));
    require(longest == 1, "a link must lead to a neighbour");
    held.penalty.links.push_back({offset, scale, weights ? read(*weights, size) : nullptr});
  }
  return held;
}

double penalty_terms(const HeldPenalty& held, const Input<float>& x, Output gradient,
                     Output curvatures) {
  const float* const in = read(x, held.size);
  float* const first = write(gradient, held.size);
  float* const second = write(curvatures, held.size);
  const py::gil_scoped_release released;
  return kernels().priors->terms(held.penalty, in, first, second);
}

std::array<double, 2> penalty_step(const HeldPenalty& held, const Input<float>& ahead,
                                   const Input<float>& diagonal, const Optional& slopes,
                                   const Optional& curvatures, bool poisson, float gain,
                                   float momentum, float lower, float upper, Output x,
                                   Output descent) {
  require(slopes.has_value() == curvatures.has_value(), "slopes and curvatures go together");
  const Index size = held.size;
  const Step step{read(ahead, size),
                  read(diagonal, size),
                  slopes ? read(*slopes, size) : nullptr,
                  curvatures ? read(*curvatures, size) : nullptr,
                  poisson,
                  gain,
                  momentum,
                  lower,
                  upper,
                  write(x, size),
                  write(descent, size)};
  const py::gil_scoped_release released;
  const StepSums sums = kernels().priors->step(held.penalty, step);
  return {sums.penalty, sums.against};
}

}  // namespace

void bind_priors(py::module_& module) {
  py::class_<HeldPenalty>(module, "Penalty")
      .def(py::init(&make_penalty))
      .def("terms", penalty_terms)
      .def("step", penalty_step);
}

}  // namespace pyrecon::bindings
