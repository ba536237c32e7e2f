// Parallel-beam back projection by the Fourier slice theorem, and its exact transpose.
//
// A view's spectrum is a line through the slice's. Its samples are spread onto a grid that is half
// as fine again as the slice needs, and the kernel's own spectrum is divided out afterwards. Only
// the half with kx ≥ 0 is kept, and never whole: a band of it, one vector wide, is filled and
// transformed along y while it is in the cache.
#pragma once

#include <vector>

#include "core/fft.hpp"

namespace pyrecon::PYRECON_LEVEL {

// A view sees the pixel (y, x) at column first + y · per_y + x · per_x. It takes `gain` times the
// mean of the bins under a triangle there, which reaches `width` columns to each side.
struct Shadow {
  double first;
  double per_y;
  double per_x;
  double width;
  double gain;

  // The columns between which it sees a slice.
  [[nodiscard]] std::array<double, 2> reach(Index ny, Index nx) const {
    const double down = per_y * static_cast<double>(ny - 1);
    const double along = per_x * static_cast<double>(nx - 1);
    return {first + std::min(down, 0.0) + std::min(along, 0.0) - width,
            first + std::max(down, 0.0) + std::max(along, 0.0) + width};
  }
};

// Slices in memory. Their sinograms are (view, slice, column).
struct Slices {
  Index count;
  Index stride;
  Index row;
};

class Gridding {
 public:
  Gridding(const std::vector<Shadow>& shadows, Index columns, Index ny, Index nx);

  // Adds to `image`.
  void back(const float* sinograms, const Slices& slices, float* image) const;
  void forward(const float* image, const Slices& slices, float* sinograms) const;

 private:
  // A view's samples, in cells of the grid. Those with kx < 0 are taken as their conjugates.
  struct Spoke {
    Index view;
    double step_y;
    double step_x;
    float sign;
  };
  class Work;

  template <class Body>
  void each_sample(Index band, const Body& body) const;
  void fill_factors(const std::vector<Shadow>& shadows, Index group);

  void to_spectra(const float* sinogram, Index stride, Index pair, Complex* scratch,
                  Complex* spectra) const;
  void to_band(const Complex* spectra, Index band, Complex* scratch, Complex* rows) const;
  void to_pixels(const Complex* rows, Index pair, Complex* scratch, float* image, Index row) const;
  void from_pixels(const float* image, Index row, Index pair, Complex* scratch,
                   Complex* rows) const;
  void from_band(const Complex* rows, Index band, Complex* scratch, Complex* spectra) const;
  void from_spectra(const Complex* spectra, Index pair, Complex* scratch, float* sinogram,
                    Index stride) const;

  // Views, and rows of the slice, go in pairs of vectors: a real and an imaginary part.
  [[nodiscard]] Index view_pairs() const { return ceil_div(views_, 2 * kLanes); }
  [[nodiscard]] Index row_pairs() const { return ceil_div(ny_, 2 * kLanes); }
  [[nodiscard]] Index samples() const { return along_view_.length() / 2 + 1; }
  [[nodiscard]] Complex* factors(Index group) const;
  [[nodiscard]] Floats signs(Index group) const;

  Index views_, columns_, ny_, nx_;
  Fft along_view_, along_y_, along_x_;
  std::vector<Spoke> spokes_;  // in the order of their angles
  Index bands_ = 0;
  Buffer factors_;  // (group of views, sample)
  std::vector<float> gains_y_, gains_x_;
};

}  // namespace pyrecon::PYRECON_LEVEL
