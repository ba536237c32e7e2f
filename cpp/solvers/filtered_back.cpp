#include "solvers/filtered_back.hpp"

#include <cmath>
#include <vector>

#include "core/parallel.hpp"
#include "core/transpose.hpp"
#include "projection/blend_queue.hpp"
#include "projection/fourier/gridding.hpp"
#include "projection/windows.hpp"
#include "solvers/column_tile.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

// A view's coordinates as affine functions of the voxel indices (y, x).
struct Facing {
  double aside, aside_y, aside_x;
  double depth, depth_y, depth_x;
  double nearest;  // a voxel at less depth than this is at or behind the source

  Facing(const Pose& pose, const Grid& grid) {
    const double c = std::cos(pose.angle);
    const double s = std::sin(pose.angle);
    aside = grid.origin[kX] * c + grid.origin[kY] * s;
    aside_y = grid.spacing[kY] * s;
    aside_x = grid.spacing[kX] * c;
    depth = pose.radius - grid.origin[kX] * s + grid.origin[kY] * c;
    depth_y = grid.spacing[kY] * c;
    depth_x = -grid.spacing[kX] * s;
    nearest = 1e-3 * grid.spacing[kX];
  }
};

std::vector<Facing> facings_of(const FilteredViews& views, const Grid& grid) {
  std::vector<Facing> facings;
  facings.reserve(views.poses.size);
  for (Index i = 0; i < views.poses.size; ++i) facings.emplace_back(views.poses[i], grid);
  return facings;
}

// Where divergent views see voxel columns.
struct Sight {
  Ints column;  // the one below, kept within [−1, columns]
  Floats fraction;
  Floats nearness;  // 1 / depth or 1 / L, and 0 behind the source

  // Of one view, from (y, x) on along x.
  static PYRECON_INLINE Sight along_x(const FilteredViews& views, const Facing& f, Index y,
                                      Index x) {
    const auto along = [&](double start, double per_y, double per_x) {
      const double first = start + static_cast<double>(y) * per_y + static_cast<double>(x) * per_x;
      return fma(iota(), splat(per_x), splat(first));
    };
    return {views, along(f.aside, f.aside_y, f.aside_x), along(f.depth, f.depth_y, f.depth_x),
            f.nearest};
  }

  PYRECON_INLINE Sight(const FilteredViews& views, Floats aside, Floats depth, double nearest) {
    const Ints visible = depth > splat(nearest);
    nearness = where(visible, 1.0F / depth);
    Floats u = aside * nearness;
    if (views.detector == Detector::kCurved) {
      nearness /= sqrt(fma(u, u, splat(1)));
      u = atan(u);
    }
    const Floats at = clamp(fma(u, splat(views.column_scale), splat(views.axis_column)), splat(-1),
                            splat(views.columns));
    column = __builtin_convertvector(at + 1.0F, Ints) - 1;
    fraction = at - to_floats(column);
  }
};

// Slice by slice, with the lanes along x. `add` puts one view into one line of the image.
template <class Add>
void back_lines(const FilteredViews& views, const Grid& grid, float* image, const Add& add) {
  constexpr Index kLines = 8;
  const Index ny = grid.shape[kY];
  const Index nx = grid.shape[kX];
  const Index stride = round_up(nx, kLanes);
  const Index bands = ceil_div(ny, kLines);
  parallel_for(grid.shape[kZ] * bands, [&](Index task) {
    const Index z = task / bands;
    const Range band = piece(task % bands, kLines, ny);
    const Buffer sums = Buffer::zeros(kLines * stride);
    for (Index view = 0; view < views.poses.size; ++view) {
      for (Index y = band.begin; y < band.end; ++y) {
        add(view, z, y, sums.data() + (y - band.begin) * stride);
      }
    }
    for (Index y = band.begin; y < band.end; ++y) {
      const float* const line = sums.data() + (y - band.begin) * stride;
      for (Index x = 0; x < nx; ++x) image[(z * ny + y) * nx + x] += line[x];
    }
  });
}

// Lines as (row, view), each reversed where reverse(view).
template <class Reverse>
PaddedLines padded_rows(const FilteredViews& views, const Reverse& reverse) {
  PaddedLines lines(views.rows * views.poses.size, views.columns);
  parallel_for(views.poses.size, [&](Index view) {
    for (Index row = 0; row < views.rows; ++row) {
      const float* const in = views.data + (view * views.rows + row) * views.columns;
      const Index line = row * views.poses.size + view;
      if (reverse(view)) {
        std::reverse_copy(in, in + views.columns, lines[line]);
      } else {
        std::copy_n(in, views.columns, lines[line]);
      }
      lines.pad(line);
    }
  });
  return lines;
}

void back_parallel(const FilteredViews& views, const Grid& grid, float* image) {
  const std::vector<Facing> facings = facings_of(views, grid);
  const auto reversed = [&](Index view) { return facings[view].aside_x < 0; };
  const PaddedLines lines = padded_rows(views, reversed);
  back_lines(views, grid, image, [&](Index view, Index z, Index y, float* sums) {
    const Facing& f = facings[view];
    const double first =
        views.axis_column + views.column_scale * (f.aside + static_cast<double>(y) * f.aside_y);
    const Positions at{reversed(view) ? static_cast<double>(views.columns - 1) - first : first,
                       std::abs(views.column_scale * f.aside_x)};
    interpolate(lines.span(z * views.poses.size + view), at, grid.shape[kX], add_to(sums));
  });
}

void back_fan(const FilteredViews& views, const Grid& grid, float* image) {
  const std::vector<Facing> facings = facings_of(views, grid);
  const PaddedLines lines = padded_rows(views, [](Index) { return false; });
  back_lines(views, grid, image, [&](Index view, Index, Index y, float* sums) {
    const float* const line = lines[view];
    for (Index x = 0; x < grid.shape[kX]; x += kLanes) {
      const Sight sight = Sight::along_x(views, facings[view], y, x);
      const int lowest = std::min(sight.column[0], sight.column[kLanes - 1]);
      const int highest = std::max(sight.column[0], sight.column[kLanes - 1]);
      // Between two visible ends the columns are in order, up to rounding.
      const bool close =
          highest - lowest < 2 * kLanes - 2 && sight.nearness[0] * sight.nearness[kLanes - 1] > 0;
      const auto tap = [&](int k) {
        return close ? lookup<2>(line + lowest - 1 + k, sight.column - (lowest - 1))
                     : gather(line + k, sight.column);
      };
      const Floats low = tap(0);
      const Floats value = fma(sight.fraction, tap(1) - low, low);
      store(sums + x, fma(value, sight.nearness * sight.nearness, load(sums + x)));
    }
  });
}

// Lines as (view, column). Each view has a column of zeros before it and two after.
PaddedLines padded_columns(const FilteredViews& views) {
  const Index per_view = views.columns + 3;
  PaddedLines columns(views.poses.size * per_view, views.rows);
  parallel_for(views.poses.size, [&](Index view) {
    const Index first = view * per_view;
    std::fill(columns[first], columns[first + per_view], 0.0F);
    transpose(views.data + view * views.rows * views.columns, views.columns, columns[first + 1],
              columns.stride(), views.rows, views.columns);
  });
  return columns;
}

void back_tilted(const FilteredViews& views, const Grid& grid, float* image) {
  const std::vector<Facing> facings = facings_of(views, grid);
  const PaddedLines columns = padded_columns(views);
  add_by_tiles(grid, image, [&](const ColumnTile& tile) {
    BlendQueue queue(views.rows, grid.shape[kZ]);
    for (Index view = 0; view < views.poses.size; ++view) {
      check_interrupt();
      const Facing& f = facings[view];
      const double rise = std::cos(views.poses[view].height) * views.row_scale;
      const double fall = std::sin(views.poses[view].height) * views.row_scale;
      const Positions rows{views.center_row + grid.origin[kZ] * rise, grid.spacing[kZ] * rise};
      for (Index y = tile.y.begin; y < tile.y.end; ++y) {
        for (Index x = tile.x.begin; x < tile.x.end; ++x) {
          const auto at_y = static_cast<double>(y);
          const auto at_x = static_cast<double>(x);
          const double aside = f.aside + at_y * f.aside_y + at_x * f.aside_x;
          const double line = 1 + views.axis_column + views.column_scale * aside;
          const bool seen = line > 0 && line < static_cast<double>(views.columns + 1);  // not NaN
          if (!seen) continue;
          const auto left = static_cast<Index>(line);
          const auto right = static_cast<float>(line - static_cast<double>(left));
          queue.add(columns[view * (views.columns + 3) + left], columns.stride(), 1 - right, right,
                    rows.shifted(-fall * (f.depth + at_y * f.depth_y + at_x * f.depth_x)),
                    tile.at(y, x));
        }
      }
    }
    queue.flush();
  });
}

// As many views as there are lanes. The last stands for those that are missing.
struct Facings {
  Floats aside, aside_y, aside_x;
  Floats depth, depth_y, depth_x;
  Floats lowest;  // the first slice's height over the source, in rows at unit depth
  Range lanes;

  // From the voxel (y, x) on, which keeps float32 exact enough.
  Facings(const FilteredViews& views, const Grid& grid, const std::vector<Facing>& all, Range some,
          double y, double x)
      : lanes{0, some.size()} {
    for (Index lane = 0; lane < kLanes; ++lane) {
      const Index view = std::min(some.begin + lane, some.end - 1);
      const Facing& f = all[view];
      aside[lane] = static_cast<float>(f.aside + y * f.aside_y + x * f.aside_x);
      aside_y[lane] = static_cast<float>(f.aside_y);
      aside_x[lane] = static_cast<float>(f.aside_x);
      depth[lane] = static_cast<float>(f.depth + y * f.depth_y + x * f.depth_x);
      depth_y[lane] = static_cast<float>(f.depth_y);
      depth_x[lane] = static_cast<float>(f.depth_x);
      lowest[lane] =
          static_cast<float>((grid.origin[kZ] - views.poses[view].height) * views.row_scale);
    }
  }

  [[nodiscard]] PYRECON_INLINE Sight of(const FilteredViews& views, double nearest, Index y,
                                        Index x) const {
    return {views, fma(splat(x), aside_x, fma(splat(y), aside_y, aside)),
            fma(splat(x), depth_x, fma(splat(y), depth_y, depth)), nearest};
  }
};

// A voxel column blends two detector columns of each view, and resamples the blends along z.
class ConeTile {
 public:
  ConeTile(const FilteredViews& views, const Grid& grid, const PaddedLines& columns)
      : views_(views),
        columns_(columns),
        step_(grid.spacing[kZ] * views.row_scale),
        batch_(views.rows) {}

  // `first` is the first lane's view.
  PYRECON_INLINE void add(const Facings& some, Index first, const Sight& sight, Range zs,
                          float* sums) const {
    const Index per_view = views_.columns + 3;
    const Floats weight = sight.nearness * sight.nearness;
    const Floats right = sight.fraction * weight;
    const Floats steps = sight.nearness * splat(step_);
    const Floats starts = fma(some.lowest, sight.nearness, splat(views_.center_row));
    Offsets lines;
    spill(lines, sight.column + nearest(iota()) * splat_int(per_view));
    const float* const origin = columns_[first * per_view + 1];
    const auto column = [&](Index lane) { return origin + lines[lane] * columns_.stride(); };
    const float most = largest(steps);
    if (most >= kWidestStep)
      return add_coarse(some.lanes, column, weight, right, starts, steps, zs, sums);
    const auto rows_at = [&](Index z) { return fma(steps, splat(z), starts); };
    const float low = smallest(rows_at(zs.begin));
    const float high = largest(rows_at(zs.end - 1));
    if (high <= -1 || low >= static_cast<float>(views_.rows)) return;
    batch_.blend(some.lanes, column, columns_.stride(), weight - right, right, low, high);
    const Places lowest{0, clamp(rows_at(zs.begin), splat(-1e9), splat(1e9))};
    batch_.add(some.lanes, lowest, steps, smallest(steps), most, zs, sums);
  }

 private:
  // Voxels so tall that their rows fit no window.
  template <class Column>
  __attribute__((noinline)) void add_coarse(Range lanes, const Column& column, Floats weight,
                                            Floats right, Floats starts, Floats steps, Range zs,
                                            float* sums) const {
    for (Index lane = lanes.begin; lane < lanes.end; ++lane) {
      const Positions at{starts[lane], steps[lane]};
      for (const Index side : {0, 1}) {
        const Floats share = splat(side == 0 ? weight[lane] - right[lane] : right[lane]);
        const Range seen = at.near(views_.rows, 1, zs.end);
        interpolate(Span<float>{column(lane) + side * columns_.stride(), views_.rows}, at,
                    Range{std::max(seen.begin, zs.begin), seen.end}, [&](Index z, Floats value) {
                      store(sums + z, fma(value, share, load(sums + z)));
                    });
      }
    }
  }

  const FilteredViews& views_;
  const PaddedLines& columns_;
  double step_;
  BlendBatch batch_;
};

void back_cone(const FilteredViews& views, const Grid& grid, float* image) {
  const std::vector<Facing> facings = facings_of(views, grid);
  const PaddedLines columns = padded_columns(views);
  const Index nz = grid.shape[kZ];
  add_by_tiles(grid, image, [&](const ColumnTile& tile) {
    const ConeTile own(views, grid, columns);
    const Index length = run_length(nz);
    for (Index first = 0; first < views.poses.size; first += kLanes) {
      const Facings some(views, grid, facings, piece(first / kLanes, kLanes, views.poses.size),
                         static_cast<double>(tile.y.begin), static_cast<double>(tile.x.begin));
      for (Index run = 0; run * length < nz; ++run) {
        check_interrupt();
        for (Index y = 0; y < tile.y.size(); ++y) {
          for (Index x = 0; x < tile.x.size(); ++x) {
            own.add(some, first, some.of(views, facings[0].nearest, y, x), piece(run, length, nz),
                    tile.at(tile.y.begin + y, tile.x.begin + x));
          }
        }
      }
    }
  });
}

}  // namespace

// Adds to `image`, which is (z, y, x).
void filtered_back(const FilteredViews& views, const Grid& grid, float* image) {
  if (views.detector == Detector::kParallel) {
    back_parallel(views, grid, image);
  } else if (views.detector == Detector::kTilted) {
    back_tilted(views, grid, image);
  } else if (grid.flat) {
    back_fan(views, grid, image);
  } else {
    back_cone(views, grid, image);
  }
}

// The same for parallel rays, up to the detector's Nyquist frequency.
void fourier_back(const FilteredViews& views, const Grid& grid, float* image) {
  std::vector<Shadow> shadows;
  for (const Facing& f : facings_of(views, grid)) {
    shadows.push_back({views.axis_column + views.column_scale * f.aside,
                       views.column_scale * f.aside_y, views.column_scale * f.aside_x, 1, 1});
  }
  const Index ny = grid.shape[kY];
  const Index nx = grid.shape[kX];
  Gridding(shadows, views.columns, ny, nx).back(views.data, {views.rows, ny * nx, nx}, image);
}

}  // namespace pyrecon::PYRECON_LEVEL
