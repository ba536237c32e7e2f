// The layout of a batch of images.
#pragma once

#include <array>

#include "core/memory.hpp"

namespace pyrecon {

// Images as (group, z, y, x, lane). A single one has one group and one lane.
struct Images {
  Index groups;
  std::array<Index, 3> shape;
  Index lanes;

  [[nodiscard]] Index line() const { return shape[2] * lanes; }
  [[nodiscard]] Index each() const { return shape[0] * shape[1] * line(); }
};

}  // namespace pyrecon
