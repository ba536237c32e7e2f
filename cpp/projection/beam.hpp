// The one form that every geometry takes in the kernels. Vectors are (z, y, x); a 2D geometry lies
// in the plane z = 0.
#pragma once

#include <array>
#include <cstdint>
#include <limits>

#include "core/memory.hpp"

namespace pyrecon {

using Vec3 = std::array<double, 3>;
constexpr int kZ = 0;
constexpr int kY = 1;
constexpr int kX = 2;
constexpr double kInfinity = std::numeric_limits<double>::infinity();

struct Grid {
  std::array<Index, 3> shape{};
  Vec3 spacing{};
  Vec3 origin{};      // the centre of the first voxel
  bool flat = false;  // a 2D image
};

// The points origin + t · direction for t in [near, far].
struct Ray {
  Vec3 origin;
  Vec3 direction;
  double near;
  double far;
};

// One view. A column at (a, b, h) has its bins at anchor + a · across + b · ahead + (h + row) · up.
struct Frame {
  Vec3 source;  // for parallel rays, their direction
  Vec3 anchor;
  Vec3 across;
  Vec3 ahead;
  Vec3 up;
};

enum class BeamKind : std::uint8_t { kParallel, kDivergent, kSegments };

// The arrays belong to the caller, and outlive whatever is given the beam.
struct Beam {
  BeamKind kind = BeamKind::kParallel;
  Index views = 0;
  Index rows = 0;
  Index columns = 0;
  const Frame* frames = nullptr;
  const Vec3* layout = nullptr;    // (a, b, h) at every half column, from the first one's near edge
  const Vec3* segments = nullptr;  // a start and an end for each bin

  [[nodiscard]] Index bins() const { return rows * columns; }

  [[nodiscard]] Ray ray(Index view, Index row, Index column) const {
    if (kind != BeamKind::kSegments) return through(view, row, 2 * column + 1);
    const Vec3* const ends = segments + 2 * ((view * rows + row) * columns + column);
    return {ends[0], difference(ends[1], ends[0]), 0, 1};
  }

  // The ray between `column` and the one before it.
  [[nodiscard]] Ray edge(Index view, Index row, Index column) const {
    return through(view, row, 2 * column);
  }

 private:
  static Vec3 difference(const Vec3& a, const Vec3& b) {
    return {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
  }

  [[nodiscard]] Ray through(Index view, Index row, Index half_column) const {
    const Frame& frame = frames[view];
    const Vec3& at = layout[half_column];
    const double height = at[2] + static_cast<double>(row);
    Vec3 bin{};
    for (int i = 0; i < 3; ++i) {
      bin[i] =
          frame.anchor[i] + at[0] * frame.across[i] + at[1] * frame.ahead[i] + height * frame.up[i];
    }
    if (kind == BeamKind::kParallel) return {bin, frame.source, -kInfinity, kInfinity};
    return {frame.source, difference(bin, frame.source), 0, kInfinity};
  }
};

// Whether the ray meets the grid's box, grown by `margin` voxels on each side.
bool meets(const Ray& ray, const Grid& grid, const Vec3& margin);
bool any_ray_meets(const Beam& beam, const Grid& grid);

// Whether the problem is a 2D one, or the same 2D one in every slice.
bool is_planar(const Beam& beam, const Grid& grid);

// Whether the columns lie at even steps along a line.
bool evenly_spaced(const Beam& beam);

// Whether the source, if there is one, stays more than `margin` voxels beside the grid.
bool sources_outside(const Beam& beam, const Grid& grid, double margin);

// Whether each column's rays lie in a vertical plane and cross the whole grid: the source stays
// more than `margin` voxels outside it.
bool has_sheets(const Beam& beam, const Grid& grid, double margin);

}  // namespace pyrecon
