// The entry points of the kernels, as the bindings call them on the SIMD level in use.
#pragma once

#include <memory>

#include "core/dispatch.hpp"
#include "endoscopy/scene.hpp"
#include "priors/priors.hpp"
#include "projection/blob_basis.hpp"
#include "projection/ellipsoids/ellipsoids.hpp"
#include "projection/scattered/scattered.hpp"
#include "segmentation/problem.hpp"
#include "solvers/emission.hpp"
#include "solvers/extreme_values.hpp"
#include "solvers/filtered_back.hpp"
#include "solvers/helical_back.hpp"
#include "solvers/rectify.hpp"
#include "solvers/row_filter.hpp"

namespace pyrecon {

// The entry points that each level compiles.
struct Kernels {
  std::unique_ptr<Engine> (*voxel_engine)(const Beam&, const Grid&, Model, Choice);
  std::unique_ptr<Engine> (*blob_engine)(const Beam&, const BlobBasis&, bool general);
  std::unique_ptr<Engine> (*sampling_engine)(const BlobBasis&, const Grid&, Index samples);
  void (*sample_blobs)(const BlobBasis&, const float* x, Span<Vec3>, bool gradient, float* out);
  void (*scan_panels)(const PanelScan&, float* bins);
  void (*scattered_forward)(const Scattered&, Span<Index> views, const float* x, float* y);
  void (*scattered_back)(const Scattered&, Span<Index> views, const float* y, const float* weights,
                         float* x, float* divisors);
  void (*extreme_values)(const SampledViews&, const Grid&, const Extreme&, float* image);
  void (*all_above)(const SampledViews&, const Grid&, float threshold, bool* found);
  void (*helical_back)(const ObliqueViews&, const Grid&, float* image);
  void (*filter_rows)(const RowFilter&, float* out);
  void (*filtered_back)(const FilteredViews&, const Grid&, float* image);
  void (*fourier_back)(const FilteredViews&, const Grid&, float* image);
  void (*rectify)(const Rectification&, const float* in, Pictures from, float* out, Pictures to);
  void (*segment_lattice)(const LatticeSpace&, const Affinities&, const Seeds&, Claims&);
  void (*tabulate_links)(const LatticeSpace&, const Affinities&, Index object, float* table);
  void (*cast_rays)(const Scene&, const Camera&, std::uint8_t* colours, float* depths);
  const EmissionKernels* emission;
  const PriorKernels* priors;
  Index (*count_nonfinite)(Span<float>);
  double (*dot)(Span<float>, const float*);
};

namespace baseline {
extern const Kernels kKernels;
}
namespace avx2 {
extern const Kernels kKernels;
}
namespace avx512 {
extern const Kernels kKernels;
}

inline const Kernels& kernels() {
#ifdef PYRECON_X86_LEVELS
  if (level() == Level::kAvx512) return avx512::kKernels;
  if (level() == Level::kAvx2) return avx2::kKernels;
#endif
  return baseline::kKernels;
}

}  // namespace pyrecon
