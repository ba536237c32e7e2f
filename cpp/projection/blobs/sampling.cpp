// The value and the gradient of a blob image at points, with the lanes across the blobs near each.
#include "projection/blobs/tracer.hpp"
#include "projection/engines.hpp"
#include "projection/ray/traced_engine.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

// The box of blobs that holds all those within `margin` radii of reaching a point.
class Neighbours {
 public:
  using Offset = std::array<Floats, 3>;  // from the blobs to the point, in radii

  Neighbours(BlobBasis blobs, const Vec3& margin) : blobs_(std::move(blobs)) {
    std::array<Index, 3> taps{};
    for (int i = 0; i < 3; ++i) {
      reach_[i] = (1 + margin[i]) / blobs_.cell[i];
      taps[i] = std::min(blobs_.layers[0].shape[i], 1 + static_cast<Index>(2 * reach_[i]));
    }
    const Index count = taps[kZ] * taps[kY] * taps[kX];
    for (Index first = 0; first < count; first += kLanes) {
      std::array<Values, 3> box{};
      for (Index lane = 0; lane < kLanes; ++lane) {
        const Index n = first + lane;
        const std::array<Index, 3> index{n % taps[kZ], n / taps[kZ] / taps[kX],
                                         n / taps[kZ] % taps[kX]};
        // Spare lanes are far outside any lattice.
        for (int i = 0; i < 3; ++i) box[i][lane] = n < count ? static_cast<float>(index[i]) : 1e7F;
      }
      boxes_.push_back({load(box[0].data()), load(box[1].data()), load(box[2].data())});
    }
  }

  [[nodiscard]] const BlobBasis& blobs() const { return blobs_; }

  // Calls body(origin, cells, inside, offset) for each vector of blobs.
  template <class Body>
  PYRECON_INLINE void around(const Vec3& point, const Region& region, const Body& body) const {
    for (Index layer = region.layers.begin; layer < region.layers.end; ++layer) {
      const Grid& grid = blobs_.layers[layer];
      Index origin = region.zero + layer * region.layer_stride;
      Offset from{};
      Offset left{};
      bool near = true;
      for (int i = 0; i < 3; ++i) {
        const double at = (point[i] - grid.origin[i]) / grid.spacing[i];
        const Range cells = integers_between(at - reach_[i], at + reach_[i], region.cells[i]);
        near = near && !cells.empty();
        origin += cells.begin * region.strides[i];
        from[i] = splat(at - static_cast<double>(cells.begin));
        left[i] = splat(cells.size());
      }
      for (std::size_t n = 0; near && n < boxes_.size(); ++n) {
        const Offset& box = boxes_[n];
        const Ints inside = (box[0] < left[0]) & (box[1] < left[1]) & (box[2] < left[2]);
        Ints cells{};
        Offset offset{};
        for (int i = 0; i < 3; ++i) {
          cells += (nearest(box[i]) & inside) * splat_int(region.strides[i]);
          offset[i] = (from[i] - box[i]) * splat(blobs_.cell[i]);
        }
        body(origin, cells, inside, offset);
      }
    }
  }

  static Floats room(const Offset& d) {
    return fma(-d[0], d[0], fma(-d[1], d[1], fma(-d[2], d[2], splat(1))));
  }

 private:
  BlobBasis blobs_;
  Vec3 reach_{};
  std::vector<Offset> boxes_;
};

// A blob's radius along an axis.
double radius_of(const BlobBasis& blobs, int axis) {
  return blobs.layers[0].spacing[axis] / blobs.cell[axis];
}

// The "rays" are the voxels (z, y, x) of a grid, each the mean of some points within it.
class VoxelSampler {
 public:
  VoxelSampler(const BlobBasis& blobs, const Grid& grid, Index samples)
      : neighbours_(blobs,
                    offset_of(blobs, grid, samples, {samples - 1, samples - 1, samples - 1})),
        grid_(grid) {
    for (Index n = 0; n < (grid.flat ? 1 : samples) * samples * samples; ++n) {
      const Vec3 offset = offset_of(blobs, grid, samples,
                                    {n / samples / samples, n / samples % samples, n % samples});
      points_.push_back({splat(offset[0]), splat(offset[1]), splat(offset[2])});
    }
  }

  template <class Visitor>
  Visitor operator()(Index z, Index y, Index x, const Region& region, Visitor visitor) const {
    const auto at = [&](int axis, Index i) {
      return grid_.origin[axis] + static_cast<double>(i) * grid_.spacing[axis];
    };
    const ChebyshevSeries value(neighbours_.blobs().value, 1 / static_cast<float>(points_.size()));
    neighbours_.around({at(kZ, z), at(kY, y), at(kX, x)}, region,
                       [&](Index origin, Ints cells, Ints inside, const Neighbours::Offset& d) {
                         Floats weights{};
                         for (const Neighbours::Offset& p : points_) {
                           weights +=
                               value(Neighbours::room({d[0] + p[0], d[1] + p[1], d[2] + p[2]}));
                         }
                         visitor.single(origin, cells, where(inside, weights));
                       });
    return visitor;
  }

 private:
  // From a voxel's centre to one of its points, in radii.
  static Vec3 offset_of(const BlobBasis& blobs, const Grid& grid, Index samples,
                        const std::array<Index, 3>& point) {
    Vec3 offset{};
    for (int i = grid.flat ? kY : kZ; i < 3; ++i) {
      const double within =
          (static_cast<double>(point[i]) + 0.5) / static_cast<double>(samples) - 0.5;
      offset[i] = within * grid.spacing[i] / radius_of(blobs, i);
    }
    return offset;
  }

  Neighbours neighbours_;
  Grid grid_;
  std::vector<Neighbours::Offset> points_;
};

}  // namespace

std::unique_ptr<Engine> sampling_engine(const BlobBasis& blobs, const Grid& grid, Index samples) {
  const Beam voxels{BeamKind::kSegments, grid.shape[kZ], grid.shape[kY], grid.shape[kX]};
  return std::make_unique<TracedEngine<VoxelSampler>>(voxels, grid, blob_layout(blobs),
                                                      VoxelSampler(blobs, grid, samples));
}

void sample_blobs(const BlobBasis& blobs, const float* x, Span<Vec3> points, bool gradient,
                  float* out) {
  constexpr Index kPoints = 1024;
  const Neighbours neighbours(blobs, {});
  const Region region = Region::whole(blob_layout(blobs));
  const ChebyshevSeries series(gradient ? blobs.slope : blobs.value, 1);
  parallel_for(ceil_div(points.size, kPoints), [&](Index task) {
    const Range range = piece(task, kPoints, points.size);
    for (Index n = range.begin; n < range.end; ++n) {
      Floats total{};
      Neighbours::Offset moments{};
      neighbours.around(points[n], region,
                        [&](Index origin, Ints cells, Ints inside, const Neighbours::Offset& d) {
                          const Floats part = where(
                              inside, series(Neighbours::room(d)) * gather(x + origin, cells));
                          total += part;
                          for (int i = 0; i < 3; ++i) moments[i] = fma(part, d[i], moments[i]);
                        });
      if (!gradient) out[n] = sum(total);
      for (int i = 0; i < 3 && gradient; ++i) {
        out[3 * n + i] = static_cast<float>(-2 * sum(moments[i]) / radius_of(blobs, i));
      }
    }
  });
}

}  // namespace pyrecon::PYRECON_LEVEL
