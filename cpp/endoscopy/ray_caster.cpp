// Surface rendering, with the lanes across neighbouring pixels.
#include <cmath>

#include "core/parallel.hpp"
#include "endoscopy/spline.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

constexpr Index kTileRows = kLanes == 16 ? 4 : 2;
constexpr Index kTileColumns = kLanes / kTileRows;
constexpr Index kRayBlock = 8;  // pixels on a side, whose rays take their first leaps together
constexpr int kBlockLeaps = 16;
constexpr double kMarchStep = 0.45;  // of a voxel, near the surface
constexpr int kRefinements = 3;

PYRECON_INLINE Floats dot(const Points& a, const Points& b) {
  return fma(a[0], b[0], fma(a[1], b[1], a[2] * b[2]));
}

class RayCaster {
 public:
  RayCaster(const Scene& scene, const Camera& camera)
      : scene_(scene), camera_(camera), spline_(scene.grid, scene.field) {
    for (int i = 0; i < 3; ++i) {
      const double index = camera.position[i] / scene.grid.spacing[i];
      origin_[i] = splat(index);
      within_ = within_ && index >= 1 && index <= static_cast<double>(scene.grid.shape[i] - 2);
    }
    // Where the smooth surface closes in on a camera in a narrow place, it is pushed back.
    if (within_) level_ = std::min(0.0F, spline_.value(origin_, 1)[0] - 0.1F);
  }

  // How far all rays are free in each of kLanes blocks of pixels, side by side from this corner on.
  [[nodiscard]] Floats free_depths(Index row, Index column) const {
    constexpr double kHalf = (kRayBlock - 1) / 2.0;
    Points direction{};
    const Floats scale =
        aim(splat(static_cast<double>(row) + kHalf),
            fma(iota(), splat(kRayBlock), splat(static_cast<double>(column) + kHalf)), direction);
    const Points heading = over_spacing(direction);
    const auto length = [](const Vec3& v) { return std::hypot(v[0], v[1], v[2]); };
    // No ray strays from the middle one by more than `spread` for each mm.
    const Floats aside = scale * splat(kHalf * (length(camera_.down) + length(camera_.right)));
    const Floats spread = aside / max(1.0F - aside, splat(1e-3));
    Floats t{};
    for (int i = 0; i < kBlockLeaps && within_; ++i) {
      t += max(leap(at(heading, t)) - t * spread, Floats{});
    }
    return t;
  }

  void tile(Index row, Index column, float free_depth, std::uint8_t* colours, float* depths) const {
    const Floats lines = to_floats(nearest(iota()) / static_cast<int>(kTileColumns));
    const Floats y = lines + splat(row);
    const Floats x = iota() - lines * splat(kTileColumns) + splat(column);
    const Floats dy = y - splat(static_cast<double>(camera_.rows - 1) / 2);
    const Floats dx = x - splat(static_cast<double>(camera_.columns - 1) / 2);
    const Floats from_middle = sqrt(fma(dy, dy, dx * dx));
    const Floats aperture = clamp(splat(camera_.field) - from_middle, splat(0), splat(1));

    Points direction{};
    aim(y, x, direction);
    const Points heading = over_spacing(direction);  // in voxels for each mm
    Floats depth = splat(free_depth);
    const Ints hit = march(heading, aperture > 0, depth);
    Points colour{};
    if (lanes_of(hit) != 0) {
      const Floats rim = from_middle * splat(1 / camera_.field);
      colour = shade(direction, spline_.gradient(at(heading, depth), lanes_of(hit)), depth,
                     aperture * fma(rim * rim, splat(-0.45), splat(1)));
    }
    std::array<Ints, 3> bytes{};
    for (int i = 0; i < 3; ++i)
      bytes[i] = nearest(255.0F * sqrt(clamp(colour[i], splat(0), splat(1)))) & hit;
    depth = hit ? depth : splat(kInfinity);
    for (Index lane = 0; lane < kLanes; ++lane) {
      const Index r = row + lane / kTileColumns;
      const Index c = column + lane % kTileColumns;
      if (r >= camera_.rows || c >= camera_.columns) continue;
      const Index pixel = r * camera_.columns + c;
      for (int i = 0; i < 3; ++i)
        colours[3 * pixel + i] = static_cast<std::uint8_t>(bytes[i][lane]);
      depths[pixel] = depth[lane];
    }
  }

 private:
  // Sets the unit vectors through these pixels, and returns the factor that made them so.
  PYRECON_INLINE Floats aim(Floats y, Floats x, Points& direction) const {
    for (int i = 0; i < 3; ++i) {
      direction[i] =
          splat(camera_.corner[i]) + y * splat(camera_.down[i]) + x * splat(camera_.right[i]);
    }
    const Floats scale = 1.0F / sqrt(dot(direction, direction));
    for (int i = 0; i < 3; ++i) direction[i] *= scale;
    return scale;
  }

  [[nodiscard]] PYRECON_INLINE Points over_spacing(Points v) const {
    for (int i = 0; i < 3; ++i) v[i] *= splat(1 / scene_.grid.spacing[i]);
    return v;
  }

  [[nodiscard]] PYRECON_INLINE Points at(const Points& heading, Floats t) const {
    return {fma(heading[0], t, origin_[0]), fma(heading[1], t, origin_[1]),
            fma(heading[2], t, origin_[2])};
  }

  [[nodiscard]] PYRECON_INLINE Floats leap(const Points& place) const {
    Ints voxel{};
    for (int i = 0; i < 3; ++i) {
      const Index length = scene_.grid.shape[i];
      voxel = voxel * splat_int(length) + nearest(clamp(place[i], splat(0), splat(length - 1)));
    }
    return gather(scene_.leaps, voxel);
  }

  // Returns the rays that meet the surface, and sets their `t` to its distance.
  PYRECON_INLINE Ints march(const Points& heading, Ints active, Floats& t) const {
    Floats last = splat(kInfinity);
    for (int i = 0; i < 3; ++i) {
      const Floats rate = 1.0F / with_sign_of(max(abs(heading[i]), splat(1e-20)), heading[i]);
      const Floats low = (1.0F - origin_[i]) * rate;
      const Floats high = (splat(scene_.grid.shape[i] - 2) - origin_[i]) * rate;
      t = max(t, min(low, high));
      last = min(last, max(low, high));
    }
    const Floats stride = splat(kMarchStep) / sqrt(dot(heading, heading));
    Floats before = t;
    Floats above{};  // the heights at `before` and at `t`; 0 where the former is not known
    Floats below{};
    Ints hit{};
    // A step too small for float32 to add would never end.
    for (active &= (t < last) & (last < stride * 1e6F); lanes_of(active) != 0; active &= t < last) {
      const Points place = at(heading, t);
      const Floats free = leap(place);
      const Ints near = active & (free <= 0);
      Floats found{};
      if (lanes_of(near) != 0) {
        found = where(near, spline_.value(place, lanes_of(near)) - level_);
        below = near ? found : below;
        hit |= near & (found <= 0);
        active &= ~hit;
      }
      above = active ? found : above;
      before = active ? t : before;
      t += where(active, max(free, stride));
    }
    const unsigned lanes = lanes_of(hit);
    if (lanes == 0) return hit;

    // By false position. A leap cannot have passed the surface, so it is within the last stride.
    before = max(before, t - stride);
    const auto height = [&](Floats there) {
      return spline_.value(at(heading, there), lanes) - level_;
    };
    if (lanes_of(hit & (above <= 0)) != 0) above = height(before);
    above = max(above, splat(1e-6));
    below = min(below, splat(0));
    for (int i = 0;; ++i) {
      const Floats guess = fma(t - before, above / (above - below), before);
      if (i == kRefinements) {
        t = guess;
        return hit;
      }
      const Floats found = height(guess);
      const Ints short_of = found > 0;
      before = short_of ? guess : before;
      above = short_of ? found : above;
      t = short_of ? t : guess;
      below = short_of ? below : found;
    }
  }

  // Wet tissue under a light at the camera, in linear RGB. What is dim is redder, since more of
  // that light has been through the tissue.
  [[nodiscard]] PYRECON_INLINE Points shade(const Points& direction, Points normal, Floats depth,
                                            Floats gain) const {
    normal = over_spacing(normal);
    const Floats facing =
        clamp(-dot(normal, direction) / sqrt(dot(normal, normal) + 1e-30F), splat(0), splat(1));
    const Floats distance = depth * splat(1 / camera_.light);
    const Floats light = gain * 1.25F / fma(distance, distance, splat(1));
    const Floats diffuse = light * fma(facing, splat(0.88), splat(0.12));
    Floats sheen = facing;
    for (int i = 0; i < 4; ++i) sheen *= sheen;
    Floats glint = sheen;
    for (int i = 0; i < 4; ++i) glint *= glint;
    const Floats white = light * fma(sheen, splat(0.05), glint * 0.55F);
    const Floats lit = diffuse / fma(diffuse, splat(0.3), splat(1));
    return {fma(lit, splat(1.05), white), fma(lit, fma(lit, splat(0.27), splat(0.17)), white),
            fma(lit, fma(lit, splat(0.22), splat(0.11)), white)};
  }

  Scene scene_;
  Camera camera_;
  Spline spline_;
  Points origin_{};
  float level_ = 0;
  bool within_ = true;
};

}  // namespace

void cast_rays(const Scene& scene, const Camera& camera, std::uint8_t* colours, float* depths) {
  const RayCaster caster(scene, camera);
  parallel_for(ceil_div(camera.rows, kRayBlock), [&](Index band) {
    const Range rows = piece(band, kRayBlock, camera.rows);
    Floats free{};
    for (Index column = 0; column < camera.columns; column += kTileColumns) {
      if (column % (kRayBlock * kLanes) == 0) free = caster.free_depths(rows.begin, column);
      for (Index row = rows.begin; row < rows.end; row += kTileRows) {
        caster.tile(row, column, free[column / kRayBlock % kLanes], colours, depths);
      }
    }
  });
}

}  // namespace pyrecon::PYRECON_LEVEL
