// One level's emission kernels that are compiled apart; emission.hpp describes them.
#pragma once

#include "intervals/extremes.hpp"
#include "solvers/emission.hpp"

namespace pyrecon::PYRECON_LEVEL {

extern const EmissionKernels kEmissionKernels;

double gem_sweep(const GemSweep& sweep, float* x);
void multiply_batch(const BatchRows& matrix, Index groups, Index bins, bool transposed,
                    const float* x, float* y);

}  // namespace pyrecon::PYRECON_LEVEL
