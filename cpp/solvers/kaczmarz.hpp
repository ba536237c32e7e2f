// Row-action ART (Carvalho eq. 3.3).
#pragma once

#include <numeric>
#include <vector>

#include "core/parallel.hpp"
#include "projection/tracer.hpp"

namespace pyrecon::PYRECON_LEVEL {

// Runs correct(view, column, scratch), which returns its squared residuals, in ART's order: within
// a view, columns 0, s, 2s, ..., then 1, 1 + s, ..., for the separation s. Those of one run share
// no coefficient, so they go to different threads and the result is still the sequential one.
template <class Make, class Correct>
double sweep_columns(const Beam& beam, const Sweep& sweep, const Make& make,
                     const Correct& correct) {
  const int workers = thread_count();
  std::vector<decltype(make())> scratch;
  scratch.reserve(workers);
  for (int worker = 0; worker < workers; ++worker) scratch.push_back(make());
  std::vector<double> squares(beam.columns);
  const Index separation = std::min(sweep.separation, beam.columns);
  const Index group = ceil_div(16, beam.rows);  // a single ray is too small a task
  for (Index i = 0; i < sweep.views.size; ++i) {
    for (Index first = 0; first < separation; ++first) {
      const Index count = ceil_div(beam.columns - first, separation);
      const Index tasks = ceil_div(count, group);
      run_tasks(tasks, workers, [&](Index task, int worker) {
        // From both ends in turn, so that threads work on memory that is far apart.
        const Range part = piece(task % 2 == 0 ? task / 2 : tasks - 1 - task / 2, group, count);
        for (Index n = part.begin; n < part.end; ++n) {
          const Index column = first + n * separation;
          squares[column] += correct(sweep.views[i], column, scratch[worker]);
        }
      });
    }
  }
  return std::accumulate(squares.begin(), squares.end(), 0.0);
}

// A traced ray, kept between its projection and its correction.
class alignas(64) RayWeights {
 public:
  void clear() { size_ = 0; }

  void add(Index origin, Ints cells, Floats weights) {
    if (size_ == entries_.size()) entries_.resize(2 * size_ + 64);
    entries_[size_++] = {cells, weights, origin};
  }

  void spread(float step, bool nonnegative, float* x) const {
    const float floor = nonnegative ? 0 : -std::numeric_limits<float>::infinity();
    // A cell of weight 0 may be another thread's, and must not be written.
    float spare = 0;
    for (std::size_t i = 0; i < size_; ++i) {
      const Entry& entry = entries_[i];
      const auto used = bits_as<std::array<std::int32_t, kLanes>>(entry.weights);
      for (int lane = 0; lane < kLanes; ++lane) {
        const std::array<float*, 2> choice{&spare, x + entry.origin + entry.cells[lane]};
        float* const cell = choice[used[lane] > 0 ? 1 : 0];
        *cell = std::max(*cell + step * entry.weights[lane], floor);
      }
    }
  }

 private:
  struct Entry {
    Ints cells;
    Floats weights;
    Index origin;
  };

  std::vector<Entry> entries_;
  std::size_t size_ = 0;
};

template <class Tracer>
double trace_kaczmarz(const Beam& beam, const Layout& layout, const Tracer& trace,
                      const Sweep& sweep, float* x) {
  const Region region = Region::whole(layout);
  const float* const gain = sweep.update.gain;
  const auto correct = [&](Index view, Index column, RayWeights& ray) {
    double squares = 0;
    for (Index row = 0; row < beam.rows; ++row) {
      const Index bin = (view * beam.rows + row) * beam.columns + column;
      if (sweep.mask != nullptr && !sweep.mask[bin]) continue;
      Floats dot{};
      Floats norm{};
      ray.clear();
      trace(view, row, column, region, [&](Index origin, Ints cells, Floats weights) {
        dot = fma(weights, gather(x + origin, cells), dot);
        if (gain != nullptr) weights *= gather(gain + origin, cells);
        norm = fma(weights, weights, norm);
        ray.add(origin, cells, weights);
      });
      const float residual = sweep.data[bin] - sum(dot);
      squares += static_cast<double>(residual) * residual;
      if (sum(norm) > sweep.least_norm) {
        ray.spread(sweep.update.relaxation * residual / sum(norm), sweep.update.nonnegative, x);
      }
    }
    return squares;
  };
  return sweep_columns(beam, sweep, [] { return RayWeights(); }, correct);
}

}  // namespace pyrecon::PYRECON_LEVEL
