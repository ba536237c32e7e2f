// Blob profiles as polynomials, which take a few multiply-adds where a table would take a gather.
#pragma once

#include "core/simd.hpp"
#include "projection/blob_basis.hpp"

namespace pyrecon::PYRECON_LEVEL {

// Each evaluates gain · f(q).
class SquareSeries {
 public:
  SquareSeries(const Series& series, float gain) {
    for (std::size_t i = 0; i < terms_.size(); ++i) {
      terms_[i] = splat(series.terms[i] * __builtin_sqrtf(gain));
    }
  }

  // Several at once and in step, since each alone is one long chain of dependent operations.
  template <std::size_t N>
  PYRECON_INLINE std::array<Floats, N> operator()(std::array<Floats, N> q) const {
    std::array<Floats, N> root{};
    for (std::size_t n = 0; n < N; ++n) q[n] = positive_part(q[n]);
    root.fill(terms_[4]);
    for (int i = 3; i >= 0; --i) {
      for (std::size_t n = 0; n < N; ++n) root[n] = fma(root[n], q[n], terms_[i]);
    }
    for (std::size_t n = 0; n < N; ++n) root[n] *= q[n];
    for (std::size_t n = 0; n < N; ++n) root[n] *= root[n];
    return root;
  }
  PYRECON_INLINE Floats operator()(Floats q) const { return (*this)(std::array<Floats, 1>{q})[0]; }

 private:
  std::array<Floats, Series::kSquareTerms> terms_{};
};

class ChebyshevSeries {
 public:
  ChebyshevSeries(const Series& series, float gain) : series_(&series), gain_(splat(gain)) {}

  PYRECON_INLINE Floats operator()(Floats q) const {
    q = positive_part(q);
    const Floats twice = fma(q, splat(4), splat(-2));
    Floats next{};
    Floats after{};
    for (std::size_t k = series_->terms.size() - 1; k > 0; --k) {  // Clenshaw's recurrence
      const Floats term = fma(twice, next, series_->terms[k] - after);
      after = next;
      next = term;
    }
    const Floats total = max(fma(0.5F * twice, next, series_->terms[0] - after), splat(0)) * gain_;
    return series_->form == Series::Form::kRootChebyshev ? total * sqrt(q) : where(q > 0, total);
  }

  template <std::size_t N>
  PYRECON_INLINE std::array<Floats, N> operator()(std::array<Floats, N> q) const {
    for (Floats& each : q) each = (*this)(each);
    return q;
  }

 private:
  const Series* series_;
  Floats gain_;
};

}  // namespace pyrecon::PYRECON_LEVEL
