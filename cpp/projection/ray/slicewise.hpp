// The base of engines for a planar problem that work on each slice's own sinogram, and sum a whole
// back projection at once.
#pragma once

#include "projection/ray/traced_engine.hpp"

namespace pyrecon::PYRECON_LEVEL {

class SlicewiseEngine : public TracedEngine<VoxelTracer> {
 public:
  SlicewiseEngine(const Beam& beam, const Grid& grid)
      : TracedEngine(beam, grid, slice_layout(grid),
                     VoxelTracer(beam, grid, Model::kJoseph, true)) {}

  void forward(Span<Index> views, const float* x, float* y) const final {
    const Buffer sinograms(views.size * view_size());
    project(views, x + layout_.at(0, 0, 0), sinograms.data());
    parallel_for(views.size, [&](Index i) {
      std::fill_n(y + i * beam_.bins(), beam_.bins(), 0.0F);
      each_share(i, [&](Index row, Index slice, float weight) {
        add(sinograms.data() + slice, weight, y + row);
      });
    });
  }

 protected:
  // Sinograms are (view, slice, column). The image's pointer is to its first pixel.
  virtual void project(Span<Index> views, const float* image, float* sinograms) const = 0;
  virtual void add_back(Span<Index> views, float* sinograms, float* image) const = 0;

  [[nodiscard]] Index view_size() const { return layout_.layers * beam_.columns; }
  [[nodiscard]] Index slice_stride() const { return (layout_.ny + 2) * layout_.row(); }

 private:
  [[nodiscard]] Spreader spreader(Span<Index> views, const float* y) const final {
    const Buffer sinograms(views.size * view_size());
    parallel_for(views.size, [&](Index i) {
      std::fill_n(sinograms.data() + i * view_size(), view_size(), 0.0F);
      each_share(i, [&](Index row, Index slice, float weight) {
        add(y + row, weight, sinograms.data() + slice);
      });
    });
    Buffer sums = cleared(layout_.size());
    add_back(views, sinograms.data(), sums.data() + layout_.at(0, 0, 0));
    return spreader_of(std::move(sums));
  }

  // body(where a row of the view `i` begins, where a slice's does, what that takes from this)
  template <class Body>
  void each_share(Index i, const Body& body) const {
    for (Index row = 0; row < beam_.rows; ++row) {
      for (const auto& [slice, weight] : trace_.shares(row)) {
        body(i * beam_.bins() + row * beam_.columns, i * view_size() + slice * beam_.columns,
             weight);
      }
    }
  }

  void add(const float* in, float weight, float* out) const {
    for (Index c = 0; c < beam_.columns; ++c) out[c] += in[c] * weight;
  }
};

}  // namespace pyrecon::PYRECON_LEVEL
