// One level's table of entry points.
#include <atomic>
#include <limits>
#include <numeric>

#include "core/parallel.hpp"
#include "core/simd.hpp"
#include "kernels.hpp"
#include "projection/engines.hpp"
#include "solvers/emission_levels.hpp"

namespace pyrecon::PYRECON_NARROW_LEVEL {

void segment_lattice(const LatticeSpace& space, const Affinities& affinities, const Seeds& seeds,
                     Claims& claims);
void tabulate_links(const LatticeSpace& space, const Affinities& affinities, Index object,
                    float* table);

}  // namespace pyrecon::PYRECON_NARROW_LEVEL

namespace pyrecon::PYRECON_LEVEL {

void scan_panels(const PanelScan& scan, float* bins);
void scattered_forward(const Scattered& voxels, Span<Index> views, const float* x, float* y);
void scattered_back(const Scattered& voxels, Span<Index> views, const float* y,
                    const float* weights, float* x, float* divisors);
void extreme_values(const SampledViews& views, const Grid& grid, const Extreme& method,
                    float* image);
void all_above(const SampledViews& views, const Grid& grid, float threshold, bool* found);
void filter_rows(const RowFilter& filter, float* out);
void filtered_back(const FilteredViews& views, const Grid& grid, float* image);
void fourier_back(const FilteredViews& views, const Grid& grid, float* image);
void rectify(const Rectification& map, const float* in, Pictures from, float* out, Pictures to);
void helical_back(const ObliqueViews& views, const Grid& grid, float* image);
void cast_rays(const Scene& scene, const Camera& camera, std::uint8_t* colours, float* depths);
extern const PriorKernels kPriorKernels;

namespace {

constexpr Index kChunk = 1 << 18;
constexpr Index kTallStack = 12;  // rows

std::unique_ptr<Engine> exact_engine(const Beam& beam, const Grid& grid, Model model) {
  const bool joseph = model == Model::kJoseph;
  if (!is_planar(beam, grid)) {
    auto sheets = sheet_engine(beam, grid, model);
    return sheets || !joseph ? std::move(sheets) : event_engine(beam, grid);
  }
  if (auto planar = planar_engine(beam, grid, model)) return planar;
  // The slices of a stack share their weights, and in a tall one they fill the lanes.
  if (joseph && beam.rows < kTallStack) return shear_engine(beam, grid);
  return sheet_engine(beam, grid, model);
}

std::unique_ptr<Engine> voxel_engine(const Beam& beam, const Grid& grid, Model model,
                                     Choice choice) {
  if (model == Model::kFourier) return fourier_engine(beam, grid);
  std::unique_ptr<Engine> fast;
  if (choice != Choice::kGeneral) fast = exact_engine(beam, grid, model);
  if (!fast && choice == Choice::kFastest && model == Model::kJoseph) {
    fast = upright_engine(beam, grid);
  }
  return fast ? std::move(fast) : ray_engine(beam, grid, model);
}

Index count_nonfinite(Span<float> values) {
  std::atomic<Index> total{0};
  parallel_for(ceil_div(values.size, kChunk), [&](Index task) {
    const Span<float> chunk = values.part(piece(task, kChunk, values.size));
    int count = 0;
    for (Index i = 0; i < chunk.size; ++i) {
      count += __builtin_fabsf(chunk[i]) <= std::numeric_limits<float>::max() ? 0 : 1;
    }
    total += count;
  });
  return total;
}

double dot(Span<float> a, const float* b) {
  std::vector<double> totals(ceil_div(a.size, kChunk));
  parallel_for(ceil_div(a.size, kChunk), [&](Index task) {
    constexpr Index kWays = 2 * kLanes;
    std::array<double, kWays> sums{};
    const Range range = piece(task, kChunk, a.size);
    Index i = range.begin;
    for (; i + kWays <= range.end; i += kWays) {
      for (Index k = 0; k < kWays; ++k) sums[k] += static_cast<double>(a[i + k]) * b[i + k];
    }
    for (; i < range.end; ++i) sums[0] += static_cast<double>(a[i]) * b[i];
    totals[task] = std::accumulate(sums.begin(), sums.end(), 0.0);
  });
  return std::accumulate(totals.begin(), totals.end(), 0.0);
}

}  // namespace

extern const Kernels kKernels{voxel_engine,
                              blob_engine,
                              sampling_engine,
                              sample_blobs,
                              scan_panels,
                              scattered_forward,
                              scattered_back,
                              extreme_values,
                              all_above,
                              helical_back,
                              filter_rows,
                              filtered_back,
                              fourier_back,
                              rectify,
                              PYRECON_NARROW_LEVEL::segment_lattice,
                              PYRECON_NARROW_LEVEL::tabulate_links,
                              cast_rays,
                              &kEmissionKernels,
                              &kPriorKernels,
                              count_nonfinite,
                              dot};

}  // namespace pyrecon::PYRECON_LEVEL
