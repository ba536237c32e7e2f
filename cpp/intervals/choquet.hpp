// The discrete Choquet integral (Kucharczak et al. eq. 8).
#pragma once

#include <numeric>
#include <vector>

#include "core/memory.hpp"

namespace pyrecon {

// capacity(indices) is asked only for the sets of values from some level up; or with `dual`, for
// which νᶜ(A) = ν(Ω) − ν(Ω − A), from some level down. It is 0 for the empty set.
template <class Capacity>
double choquet(Span<double> values, bool dual, const Capacity& capacity) {
  std::vector<Index> order(values.size);
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(),
            [&](Index a, Index b) { return dual ? values[a] > values[b] : values[a] < values[b]; });
  double total = 0;
  double level = 0;
  for (Index i = 0; i < values.size; ++i) {
    const double value = values[order[i]];
    if (value != level)
      total += (value - level) * capacity(Span<Index>{&order[i], values.size - i});
    level = value;
  }
  return total;
}

}  // namespace pyrecon
