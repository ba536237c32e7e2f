#include "solvers/rectify.hpp"

#include <Eigen/Core>
#include <array>
#include <cmath>

#include "core/parallel.hpp"

namespace pyrecon {
namespace {

// Keys' cubic convolution: four samples and their weights.
struct Cubic {
  std::array<Index, 4> index{};
  std::array<float, 4> weight{};

  Cubic(double position, Index size) {
    position = std::min(static_cast<double>(size - 1), std::max(0.0, position));
    const auto below = static_cast<Index>(position);
    const auto t = static_cast<float>(position - static_cast<double>(below));
    const float s = 1 - t;
    weight = {-0.5F * t * s * s, 1 + t * t * (1.5F * t - 2.5F), 1 + s * s * (1.5F * s - 2.5F),
              -0.5F * s * t * t};
    for (int k = 0; k < 4; ++k) index[k] = std::clamp<Index>(below + k - 1, 0, size - 1);
  }
};

}  // namespace

void rectify(const Rectification& map, const float* in, Pictures from, float* out, Pictures to) {
  using Matrix = Eigen::Matrix<double, 3, 3, Eigen::RowMajor>;
  parallel_for(map.views * to.rows, [&](Index task) {
    const Index view = task / to.rows;
    const Eigen::Map<const Matrix> matrix(map.matrices + 9 * view);
    const float* const picture = in + view * from.rows * from.columns;
    for (Index column = 0; column < to.columns; ++column) {
      const Eigen::Vector3d v = matrix * Eigen::Vector3d(static_cast<double>(task % to.rows),
                                                         static_cast<double>(column), 1);
      const bool flat = map.arc == 0;
      const Cubic rows(map.center_row + v[0] / (flat ? v[2] : v.tail<2>().norm()), from.rows);
      const Cubic columns(
          map.center_column + (flat ? v[1] / v[2] : std::atan2(v[1], v[2]) / map.arc),
          from.columns);
      float total = 0;
      for (int i = 0; i < 4; ++i) {
        const float* const line = picture + rows.index[i] * from.columns;
        float along = 0;
        for (int j = 0; j < 4; ++j) along += columns.weight[j] * line[columns.index[j]];
        total += rows.weight[i] * along;
      }
      out[task * to.columns + column] = total;
    }
  });
}

}  // namespace pyrecon
