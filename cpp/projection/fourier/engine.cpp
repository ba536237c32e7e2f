// Joseph's model without the frequencies that the detector cannot hold, in N² log N a slice.
#include "projection/engines.hpp"
#include "projection/fourier/gridding.hpp"
#include "projection/ray/slicewise.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

class FourierEngine final : public SlicewiseEngine {
 public:
  using SlicewiseEngine::SlicewiseEngine;

  [[nodiscard]] const char* name() const override { return "fourier"; }

  double kaczmarz(const Sweep& /*sweep*/, float* /*x*/) const override {
    throw std::invalid_argument(
        "art works on single rays, which the fourier model does not have; use model='joseph', or "
        "sirt or cgls");
  }

 private:
  void project(Span<Index> views, const float* image, float* sinograms) const override {
    const std::vector<Shadow> shadows = shadows_of(views);
    Gridding(shadows, beam_.columns, layout_.ny, layout_.nx).forward(image, slices(), sinograms);
    clear_misses(shadows, sinograms);
  }
  void add_back(Span<Index> views, float* sinograms, float* image) const override {
    const std::vector<Shadow> shadows = shadows_of(views);
    clear_misses(shadows, sinograms);
    Gridding(shadows, beam_.columns, layout_.ny, layout_.nx).back(sinograms, slices(), image);
  }
  [[nodiscard]] Index batch_views() const override { return beam_.views; }

  [[nodiscard]] Slices slices() const { return {layout_.layers, slice_stride(), layout_.row()}; }

  // Along a line of pixels, Joseph's weight is a triangle that reaches to the next pixel.
  [[nodiscard]] std::vector<Shadow> shadows_of(Span<Index> views) const {
    std::vector<Shadow> shadows;
    for (Index i = 0; i < views.size; ++i) {
      const Course ray = course_of(beam_.ray(views[i], 0, 0), grid_, kY);
      const int minor = beside(ray.major);
      const auto edge = [&](Index column) {
        return course_along(ray.major, beam_.edge(views[i], 0, column), grid_).start[minor];
      };
      const double rate = static_cast<double>(beam_.columns) / (edge(beam_.columns) - edge(0));
      Vec3 per_pixel{};
      per_pixel[minor] = rate;
      per_pixel[ray.major] = -ray.slope[minor] * rate;
      shadows.push_back({-ray.start[minor] * rate, per_pixel[kY], per_pixel[kX], std::abs(rate),
                         ray.length * std::abs(rate)});
    }
    return shadows;
  }

  // Rays that miss the grid would hold nothing but its border's ringing.
  void clear_misses(const std::vector<Shadow>& shadows, float* sinograms) const {
    parallel_for(static_cast<Index>(shadows.size()), [&](Index view) {
      const auto [low, high] = shadows[view].reach(layout_.ny, layout_.nx);
      const Range hit = integers_between(low, high, {0, beam_.columns});
      for (Index slice = 0; slice < layout_.layers; ++slice) {
        float* const line = sinograms + view * view_size() + slice * beam_.columns;
        std::fill(line, line + hit.begin, 0.0F);
        std::fill(line + hit.end, line + beam_.columns, 0.0F);
      }
    });
  }
};

}  // namespace

std::unique_ptr<Engine> fourier_engine(const Beam& beam, const Grid& grid) {
  if (beam.kind != BeamKind::kParallel || !is_planar(beam, grid) || !evenly_spaced(beam)) {
    throw std::invalid_argument(
        "the fourier model needs parallel rays at even steps, each within a slice; use "
        "model='joseph' for this geometry");
  }
  return std::make_unique<FourierEngine>(beam, grid);
}

}  // namespace pyrecon::PYRECON_LEVEL
