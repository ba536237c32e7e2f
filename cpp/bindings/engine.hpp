// Beams and engines as Python holds them.
#pragma once

#include <optional>

#include "bindings/bindings.hpp"
#include "projection/engine.hpp"

namespace pyrecon::bindings {

using Gain = std::optional<Input<float>>;

// A beam with the arrays that it points into.
struct HeldBeam {
  Beam beam;
  Input<double> first;
  Input<double> second;
};

struct HeldEngine {
  HeldBeam held;
  std::unique_ptr<Engine> engine;

  [[nodiscard]] Index packed() const { return engine->layout().size(); }
  [[nodiscard]] Index unpacked() const {
    const Layout& l = engine->layout();
    return l.layers * l.nz * l.ny * l.nx;
  }
  [[nodiscard]] Index bins(Span<Index> views) const { return views.size * held.beam.bins(); }
  [[nodiscard]] Span<Index> checked(const Input<Index>& views) const {
    require(std::all_of(views.data(), views.data() + views.size(),
                        [&](Index view) { return view >= 0 && view < held.beam.views; }),
            "no such view");
    return {views.data(), views.size()};
  }
  [[nodiscard]] Update update(float relaxation, const Gain& gain, bool nonnegative) const {
    return {relaxation, gain ? read(*gain, packed()) : nullptr, nonnegative};
  }
};

}  // namespace pyrecon::bindings
