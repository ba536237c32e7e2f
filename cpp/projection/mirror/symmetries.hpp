// The symmetries of a square grid under parallel rays. Views that are mirror images of each other
// have the same weights, so a kernel can work those out once and apply them to all.
#pragma once

#include <utility>
#include <vector>

#include "projection/beam.hpp"

namespace pyrecon {

// One of the square's eight: x and y are exchanged if kSwap is set, and then flipped.
using Mirror = int;
constexpr Mirror kFlipX = 1;
constexpr Mirror kFlipY = 2;
constexpr Mirror kSwap = 4;
constexpr Mirror kMirrors = 8;

// Where a mirror takes the cell (y, x) of a square with that side.
inline std::pair<Index, Index> mirrored(Mirror mirror, Index y, Index x, Index side) {
  if ((mirror & kSwap) != 0) std::swap(y, x);
  return {(mirror & kFlipY) != 0 ? side - 1 - y : y, (mirror & kFlipX) != 0 ? side - 1 - x : x};
}

// Whether the rays are parallel, and each detector is level, upright and centred on a square grid.
bool has_mirrors(const Beam& beam, const Grid& grid);

// Views as the mirror images of a few, whose rays climb and run between +y and the diagonal.
struct Folding {
  static constexpr Index kMostTilts = 8;

  struct Image {
    Index position = -1;    // in the list of views; −1 if it is not there
    bool reversed = false;  // its columns
  };

  std::vector<Frame> frames;
  std::vector<std::array<Image, kMirrors>> images;
  std::vector<Range> azimuths;  // frames that differ only in their tilt, and so share their sheets

  Folding(const Beam& beam, Span<Index> views);
};

}  // namespace pyrecon
