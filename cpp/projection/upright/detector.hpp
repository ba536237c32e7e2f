// Turning a detector does not change its pencil of rays. So any view can be projected onto a
// virtual detector that stands upright, and be resampled from there.
#pragma once

#include <optional>
#include <vector>

#include "projection/beam.hpp"

namespace pyrecon {

// Everything here has its axes in a new order, with the one that the sheets hold as z.
struct VirtualDetector {
  // A real bin at (a, b, h + row) is at (row, column) = (p / w, q / w), where each of p, q and w is
  // such a sum: the constant, and the factors of those three.
  using Map = std::array<std::array<float, 4>, 3>;

  std::array<int, 3> axes{};  // the old axis for each new one
  Grid grid;
  std::vector<Frame> real_frames;
  std::vector<Frame> frames;
  std::vector<Vec3> layout;
  std::vector<Map> maps;
  Index rows = 0;
  Index columns = 0;

  [[nodiscard]] Beam real_beam(Beam beam) const {
    beam.frames = real_frames.data();
    return beam;
  }
  [[nodiscard]] Beam beam(const Beam& real) const {
    return {real.kind, real.views, rows, columns, frames.data(), layout.data()};
  }
};

// None if along every axis some rays are too steep, or the detector would be too large.
std::optional<VirtualDetector> virtual_detector(const Beam& beam, const Grid& grid);

}  // namespace pyrecon
