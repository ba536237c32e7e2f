// The engines of one SIMD level. A fast one is null where the geometry does not suit it.
#pragma once

#include <memory>

#include "projection/blob_basis.hpp"

namespace pyrecon::PYRECON_LEVEL {

std::unique_ptr<Engine> planar_engine(const Beam& beam, const Grid& grid, Model model);
std::unique_ptr<Engine> sheet_engine(const Beam& beam, const Grid& grid, Model model);
// For any rays that `has_sheets`: a steep one still takes its steps along x or y.
std::unique_ptr<Engine> joseph_sheets(const Beam& beam, const Grid& grid);
// The next three are of Joseph's model.
std::unique_ptr<Engine> shear_engine(const Beam& beam, const Grid& grid);
std::unique_ptr<Engine> upright_engine(const Beam& beam, const Grid& grid);
std::unique_ptr<Engine> event_engine(const Beam& beam, const Grid& grid);
std::unique_ptr<Engine> fourier_engine(const Beam& beam, const Grid& grid);
std::unique_ptr<Engine> ray_engine(const Beam& beam, const Grid& grid, Model model);
std::unique_ptr<Engine> blob_engine(const Beam& beam, const BlobBasis& blobs, bool general);

// `base`, made faster where its views are mirror images of each other; or `base` itself.
std::unique_ptr<Engine> with_mirrors(std::unique_ptr<Engine> base, const Beam& beam,
                                     const Grid& grid, Model model);
std::unique_ptr<Engine> with_mirrors(std::unique_ptr<Engine> base, const Beam& beam,
                                     const BlobBasis& blobs);

// Takes blobs to the means of `samples` points along each axis of each voxel.
std::unique_ptr<Engine> sampling_engine(const BlobBasis& blobs, const Grid& grid, Index samples);
// One value for each point, or the three components of the gradient.
void sample_blobs(const BlobBasis& blobs, const float* x, Span<Vec3> points, bool gradient,
                  float* out);

}  // namespace pyrecon::PYRECON_LEVEL
