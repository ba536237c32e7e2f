// Row-action ART on a stored matrix.
#pragma once

#include "projection/engine.hpp"

namespace pyrecon {

// Compressed sparse rows.
struct SparseRows {
  Index count;
  const Index* starts;
  const Index* columns;
  const float* weights;
};

// Takes the rows in order, and returns the sum of the squared residuals that they met.
inline double sparse_kaczmarz(const SparseRows& rows, const float* data, const Update& update,
                              float* x) {
  const auto weight = [&](Index i) -> double {
    return rows.weights[i] * (update.gain != nullptr ? update.gain[rows.columns[i]] : 1);
  };
  double squares = 0;
  for (Index row = 0; row < rows.count; ++row) {
    double residual = data[row];
    double norm = 0;
    for (Index i = rows.starts[row]; i < rows.starts[row + 1]; ++i) {
      residual -= static_cast<double>(rows.weights[i]) * x[rows.columns[i]];
      norm += weight(i) * weight(i);
    }
    squares += residual * residual;
    if (norm == 0) continue;
    const double step = update.relaxation * residual / norm;
    for (Index i = rows.starts[row]; i < rows.starts[row + 1]; ++i) {
      const auto value = static_cast<float>(x[rows.columns[i]] + step * weight(i));
      x[rows.columns[i]] = update.nonnegative ? std::max(value, 0.0F) : value;
    }
  }
  return squares;
}

}  // namespace pyrecon
