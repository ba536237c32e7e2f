// Row-action ART (Carvalho eq. 3.3).
#pragma once

#include <numeric>
#include <vector>

#include "core/parallel.hpp"
#include "projection/ray/tracer.hpp"

namespace pyrecon::PYRECON_LEVEL {

// Runs correct(view, column, sweep, scratch), which returns its squared residuals, in ART's order:
// within a view, columns 0, s, 2s, ..., then 1, 1 + s, ..., for the separation s. Those of one run
// share no coefficient, so they go to different threads and the result is still the sequential one.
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
          Sweep own = sweep;
          if (sweep.shares != nullptr) own.update.relaxation *= sweep.shares[column];
          squares[column] += correct(sweep.views[i], column, own, scratch[worker]);
        }
      });
    }
  }
  return std::accumulate(squares.begin(), squares.end(), 0.0);
}

template <class Tracer>
double trace_kaczmarz(const Beam& beam, const Layout& layout, const Tracer& trace,
                      const Sweep& sweep, float* x) {
  const Region region = Region::whole(layout);
  using Entries = std::vector<Record::Entry>;
  const auto correct = [&](Index view, Index column, const Sweep& own, Entries& entries) {
    double squares = 0;
    for (Index row = 0; row < beam.rows; ++row) {
      const Index bin = (view * beam.rows + row) * beam.columns + column;
      if (sweep.mask != nullptr && !sweep.mask[bin]) continue;
      const Record ray = trace(view, row, column, region, Record(x, sweep.update.gain, entries));
      const float residual = sweep.data[bin] - ray.integral();
      const float norm = ray.squared_norm();
      squares += static_cast<double>(residual) * residual;
      if (norm > sweep.least_norm) {
        ray.correct(own.update.relaxation * residual / norm, sweep.update.nonnegative);
      }
    }
    return squares;
  };
  return sweep_columns(beam, sweep, [] { return Entries(); }, correct);
}

}  // namespace pyrecon::PYRECON_LEVEL
