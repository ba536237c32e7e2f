// A sparse matrix times many vectors, with the lanes across the vectors: each weight is read once
// for kBatchLanes of them, and nothing is gathered.
#include "core/parallel.hpp"
#include "core/simd.hpp"
#include "solvers/emission_levels.hpp"

namespace pyrecon::PYRECON_LEVEL {

void multiply_batch(const BatchRows& matrix, Index groups, Index bins, bool transposed,
                    const float* x, float* y) {
  constexpr Index kVectors = kBatchLanes / kLanes;
  constexpr Index kWays = std::max<Index>(2, 8 / kVectors);  // sums in turn, to hide the latency
  const Index chunk = ceil_div(matrix.rows << 16, matrix.starts[matrix.rows] + 1);
  const Index tasks = ceil_div(matrix.rows, chunk);
  parallel_for(groups * tasks, [&](Index task) {
    const Index group = task / tasks;
    // A transposed matrix comes with its indices already spread to the layout of projections.
    const float* const in = x + group * (transposed ? bins : matrix.columns) * kBatchLanes;
    const Range rows = piece(task % tasks, chunk, matrix.rows);
    for (Index row = rows.begin; row < rows.end; ++row) {
      std::array<std::array<Floats, kVectors>, kWays> sums{};
      const auto add = [&](Index way, Index at) __attribute__((always_inline)) {
        const float* const values = in + matrix.indices[at] * kBatchLanes;
        for (Index v = 0; v < kVectors; ++v) {
          sums[way][v] = fma(load(values + v * kLanes), splat(matrix.weights[at]), sums[way][v]);
        }
      };
      Index at = matrix.starts[row];
      const Index end = matrix.starts[row + 1];
      for (; at + kWays <= end; at += kWays) {
        for (Index way = 0; way < kWays; ++way) add(way, at + way);
      }
      for (; at < end; ++at) add(0, at);
      const Index place = transposed ? group * matrix.rows + row
                                     : (row / bins * groups + group) * bins + row % bins;
      for (Index v = 0; v < kVectors; ++v) {
        for (Index way = 1; way < kWays; ++way) sums[0][v] += sums[way][v];
        store(y + place * kBatchLanes + v * kLanes, sums[0][v]);
      }
    }
  });
}

}  // namespace pyrecon::PYRECON_LEVEL
