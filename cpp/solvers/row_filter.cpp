// The lanes run across rows. The response is real, so the real and the imaginary part of a signal
// are filtered apart, and each can hold a row.
#include "solvers/row_filter.hpp"

#include "core/fft.hpp"
#include "core/parallel.hpp"
#include "core/transpose.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

constexpr Index kBlock = 2 * kLanes;  // rows

struct Scratch {
  Buffer weighted;
  std::vector<Complex> signal;
};

void filter_block(const RowFilter& filter, const Convolution& convolve, Range lines, Scratch& own,
                  float* out) {
  const Index columns = filter.columns;
  for (Index line = lines.begin; line < lines.end; ++line) {
    const float* const in =
        filter.data + line / filter.rows * filter.view_stride + line % filter.rows * columns;
    const float* const by_view = filter.view_weights + line / filter.rows * columns;
    const float* const by_bin = filter.bin_weights + line % filter.rows * columns;
    float* const weighted = own.weighted.data() + (line - lines.begin) * columns;
    for (Index c = 0; c < columns; ++c) weighted[c] = in[c] * by_view[c] * by_bin[c];
  }
  std::fill(own.signal.begin(), own.signal.end(), Complex{});
  Complex* const row = own.signal.data() + filter.first;
  transpose(own.weighted.data(), columns, reinterpret_cast<float*>(row), kBlock, lines.size(),
            columns);
  for (Index i = 0; i < filter.fade.size; ++i) {
    row[-1 - i] = row[0] * filter.fade[i];
    row[columns + i] = row[columns - 1] * filter.fade[i];
  }
  convolve(own.signal.data());
  const Index kept = filter.kept.size();
  transpose(reinterpret_cast<const float*>(own.signal.data() + filter.kept.begin), kBlock,
            out + lines.begin * kept, kept, kept, lines.size());
}

}  // namespace

// Writes (view, row, kept sample).
void filter_rows(const RowFilter& filter, float* out) {
  const Convolution convolve(filter.response);
  const Index lines = filter.views * filter.rows;
  const Index share = kBlock * ceil_div(2048, filter.response.size);
  const auto make = [&] {
    return Scratch{Buffer(kBlock * filter.columns), std::vector<Complex>(filter.response.size)};
  };
  parallel_with(ceil_div(lines, share), make, [&](Index task, Scratch& own) {
    const Range some = piece(task, share, lines);
    for (Index first = some.begin; first < some.end; first += kBlock) {
      filter_block(filter, convolve, {first, std::min(first + kBlock, some.end)}, own, out);
    }
  });
}

}  // namespace pyrecon::PYRECON_LEVEL
