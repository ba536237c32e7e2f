// The filtering of FBP: rows are weighted, padded, and convolved with an even kernel.
#pragma once

#include "core/memory.hpp"

namespace pyrecon {

struct RowFilter {
  Index views;
  Index rows;
  Index columns;
  Index view_stride;          // of `data`
  const float* data;          // (view, row, column)
  const float* view_weights;  // (view, column)
  const float* bin_weights;   // (row, column)

  // The padded row has a sample for each frequency of `response`; their number is 4 · 2ᵃ · 3ᵇ.
  Span<float> response;
  Index first;       // where the row begins in it
  Span<float> fade;  // factors that carry its end values on, outwards
  Range kept;        // what is written of it
};

}  // namespace pyrecon
