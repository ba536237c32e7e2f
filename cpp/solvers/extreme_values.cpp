// With the lanes along x.
#include "solvers/extreme_values.hpp"

#include <vector>

#include "core/parallel.hpp"
#include "projection/visitors.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

constexpr Index kSide = 8;  // a task's lines along z and y, which see the same part of each view

struct Sample {
  Floats value;
  Ints seen;
};

// One view of one line of voxels.
class LineOfSight {
 public:
  LineOfSight() = default;
  LineOfSight(const SampledViews& views, Index view, Index z, Index y)
      : data_(views.data + view * views.rows * views.columns) {
    for (int i = 0; i < 3; ++i) {
      const auto& m = views.matrices[view][i];
      first_[i] = static_cast<float>(m[kZ] * static_cast<double>(z) +
                                     m[kY] * static_cast<double>(y) + m[3]);
      step_[i] = static_cast<float>(m[kX]);
    }
  }

  // The detector has at least two rows and two columns.
  [[nodiscard]] PYRECON_INLINE Sample at(const SampledViews& views, Floats x) const {
    const auto part = [&](int i) { return fma(x, splat(step_[i]), splat(first_[i])); };
    const Floats depth = part(2);
    const Floats nearness = 1.0F / max(depth, splat(1e-20));
    Floats row = part(0) * nearness;
    Floats column = part(1) * nearness;
    if (const Curve& curve = views.curve; curve.arc_scale != 0) {
      const Floats u = clamp(column, splat(-1e9), splat(1e9));
      const Floats cosine = 1.0F / sqrt(fma(u, u, splat(1)));
      column = fma(atan(u), splat(curve.arc_scale), splat(curve.axis_column));
      row = fma(row * cosine, fma(cosine, splat(curve.far), splat(curve.near)),
                fma(column, splat(curve.skew), splat(curve.first_row)));
    }
    const Place down(row, views.rows);
    const Place along(column, views.columns);
    const Ints cells = down.cell * splat_int(views.columns) + along.cell;
    const Floats value = down.within({along.within(gather_pair(data_, cells, 1)),
                                      along.within(gather_pair(data_ + views.columns, cells, 1))});
    return {value, (depth > 0) & down.inside & along.inside};
  }

 private:
  struct Place {
    Ints cell, inside;
    Floats fraction;

    PYRECON_INLINE Place(Floats at, Index count) {
      const Floats kept = clamp(at, splat(0), splat(count - 1));
      inside = abs(at - kept) <= 0.5F;
      cell = __builtin_convertvector(min(kept, splat(count - 2)), Ints);
      fraction = kept - to_floats(cell);
    }
    [[nodiscard]] PYRECON_INLINE Floats within(const Pair& values) const {
      return fma(fraction, values.second, (1.0F - fraction) * values.first);
    }
  };

  const float* data_ = nullptr;
  std::array<float, 3> first_{}, step_{};
};

// Calls body(sights, x, place in the image, lanes in use, scratch) for each vector of voxels.
template <class Body>
void each_vector(const SampledViews& views, const Grid& grid, const Body& body) {
  const auto [nz, ny, nx] = grid.shape;
  const Index count = views.matrices.size;
  const Index across = ceil_div(ny, kSide);
  const auto make = [&] {
    return std::pair{std::vector<LineOfSight>(count), std::vector<Sample>(count)};
  };
  parallel_with(ceil_div(nz, kSide) * across, make,
                [&, nz = nz, ny = ny, nx = nx](Index task, auto& own) {
                  const Range zs = piece(task / across, kSide, nz);
                  const Range ys = piece(task % across, kSide, ny);
                  for (Index z = zs.begin; z < zs.end; ++z) {
                    for (Index y = ys.begin; y < ys.end; ++y) {
                      check_interrupt();
                      for (Index view = 0; view < count; ++view)
                        own.first[view] = LineOfSight(views, view, z, y);
                      for (Index x = 0; x < nx; x += kLanes) {
                        body(own.first, iota() + splat(x), (z * ny + y) * nx + x,
                             std::min(kLanes, nx - x), own.second);
                      }
                    }
                  }
                });
}

template <class Change>
PYRECON_INLINE Floats iterate(std::vector<Sample>& samples, Index iterations,
                              const Change& change) {
  Floats votes{};
  Floats total{};
  for (const Sample& sample : samples) {
    votes += where(sample.seen, splat(1));
    total += where(sample.seen, sample.value);
  }
  votes = max(votes, splat(1));
  for (Index k = 0; k < iterations; ++k) {
    const Floats mean = total / votes;
    total = Floats{};
    for (Sample& sample : samples) {
      sample.value = change(sample.value, mean);
      total += where(sample.seen, sample.value);
    }
    if (k % 1024 == 1023) check_interrupt();
  }
  return total / votes;
}

PYRECON_INLINE Floats extreme_of(std::vector<Sample>& samples, const Extreme& method) {
  switch (method.form) {
    case Extreme::Form::kIterative:
      return iterate(samples, method.iterations, [](Floats g, Floats f) { return min(g, f); });
    case Extreme::Form::kAbsolute:
      return iterate(samples, method.iterations,
                     [](Floats g, Floats f) { return min(abs(g), abs(f)); });
    case Extreme::Form::kThreshold:
      return iterate(samples, method.iterations, [](Floats g, Floats f) {
        const Ints opposed = ((g < 0) & (f > 0)) | ((g > 0) & (f < 0));
        return where(~opposed, min(g, f));
      });
    default:
      Floats least = splat(kInfinity);
      for (const Sample& sample : samples) least = sample.seen ? min(least, sample.value) : least;
      return where(least < splat(kInfinity), least);
  }
}

}  // namespace

// A voxel that no view sees is 0.
void extreme_values(const SampledViews& views, const Grid& grid, const Extreme& method,
                    float* image) {
  each_vector(views, grid, [&](const auto& sights, Floats x, Index at, Index lanes, auto& samples) {
    for (std::size_t view = 0; view < sights.size(); ++view)
      samples[view] = sights[view].at(views, x);
    const Floats value = extreme_of(samples, method);
    const auto values = bits_as<Values>(method.nonnegative ? max(value, splat(0)) : value);
    std::copy_n(values.begin(), lanes, image + at);
  });
}

// Sets the voxels that are seen, and above the threshold in every view that sees them (eqs. 3.1 and
// 3.7); `found` starts as false. Most voxels are ruled out by their first few views.
void all_above(const SampledViews& views, const Grid& grid, float threshold, bool* found) {
  each_vector(views, grid, [&](const auto& sights, Floats x, Index at, Index lanes, auto&) {
    Ints alive = iota() < splat(lanes);
    Ints seen{};
    for (const LineOfSight& sight : sights) {
      const Sample sample = sight.at(views, x);
      alive &= ~sample.seen | (sample.value > threshold);
      seen |= sample.seen;
      if (lanes_of(alive) == 0) return;
    }
    for (Index lane = 0; lane < lanes; ++lane) found[at + lane] = (alive & seen)[lane] != 0;
  });
}

}  // namespace pyrecon::PYRECON_LEVEL
