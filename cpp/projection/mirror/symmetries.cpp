#include "projection/mirror/symmetries.hpp"

#include <cmath>
#include <map>

namespace pyrecon {
namespace {

constexpr double kRounding = 1e-12;

bool close(double a, double b, double scale) { return std::abs(a - b) <= kRounding * scale; }
double level_length(const Vec3& v) { return std::hypot(v[kY], v[kX]); }
double middle(const Grid& grid, int axis) {
  return grid.origin[axis] + static_cast<double>(grid.shape[axis] - 1) / 2 * grid.spacing[axis];
}

Vec3 unmirrored(Mirror mirror, Vec3 v) {
  if ((mirror & kFlipY) != 0) v[kY] = -v[kY];
  if ((mirror & kFlipX) != 0) v[kX] = -v[kX];
  if ((mirror & kSwap) != 0) std::swap(v[kY], v[kX]);
  return v;
}

}  // namespace

bool has_mirrors(const Beam& beam, const Grid& grid) {
  if (grid.flat || beam.kind != BeamKind::kParallel || grid.shape[kY] != grid.shape[kX] ||
      grid.spacing[kY] != grid.spacing[kX]) {
    return false;
  }
  const Index last = 2 * beam.columns;
  for (Index i = 0; i <= last; ++i) {
    const Vec3& at = beam.layout[i];
    if (!close(at[0], -beam.layout[last - i][0], std::abs(beam.layout[0][0])) || at[1] != 0 ||
        !close(at[2], static_cast<double>(1 - beam.rows) / 2, 1)) {
      return false;
    }
  }
  return std::all_of(beam.frames, beam.frames + beam.views, [&](const Frame& f) {
    const double width = level_length(f.across);
    const double skew = f.across[kY] * f.source[kY] + f.across[kX] * f.source[kX];
    const auto centred = [&](int axis) {
      return close(f.anchor[axis], middle(grid, axis), grid.spacing[axis]);
    };
    return f.up[kZ] > 0 && close(level_length(f.up), 0, f.up[kZ]) &&
           close(f.across[kZ], 0, width) && close(skew, 0, width * level_length(f.source)) &&
           centred(kZ) && centred(kY) && centred(kX);
  });
}

Folding::Folding(const Beam& beam, Span<Index> views) {
  using Key = std::pair<double, double>;
  const auto key = [](double ratio, double length) {
    return Key{std::round(ratio / kRounding), std::round(std::log(length) / kRounding)};
  };
  using Entry = std::pair<Frame, std::array<Image, kMirrors>>;
  std::map<Key, std::multimap<Key, Entry>> found;
  for (Index i = 0; i < views.size; ++i) {
    Frame frame = beam.frames[views[i]];
    Vec3& ray = frame.source;
    if (ray[kZ] < 0) ray = {-ray[kZ], -ray[kY], -ray[kX]};
    // Diagonal rays keep y as their major axis, as in `major_axis`.
    const Mirror mirror = (ray[kX] < 0 ? kFlipX : 0) | (ray[kY] < 0 ? kFlipY : 0) |
                          (std::abs(ray[kX]) > (1 + 1e-9) * std::abs(ray[kY]) ? kSwap : 0);
    ray = unmirrored(mirror, ray);
    frame.across = unmirrored(mirror, frame.across);
    const bool reversed = frame.across[kX] < 0;
    if (reversed) frame.across = {0, -frame.across[kY], -frame.across[kX]};

    auto& tilts = found[key(ray[kX] / ray[kY], level_length(frame.across))];
    const Key tilt = key(ray[kZ] / level_length(ray), frame.up[kZ]);
    const auto [first, last] = tilts.equal_range(tilt);
    auto place = std::find_if(
        first, last, [&](const auto& entry) { return entry.second.second[mirror].position < 0; });
    if (place == last) place = tilts.emplace(tilt, Entry{frame, {}});
    place->second.second[mirror] = {i, reversed};
  }
  for (const auto& [azimuth, tilts] : found) {
    const auto first = static_cast<Index>(frames.size());
    for (const auto& [tilt, entry] : tilts) {
      frames.push_back(entry.first);
      images.push_back(entry.second);
    }
    const auto end = static_cast<Index>(frames.size());
    for (Index i = first; i < end; i += kMostTilts) {
      azimuths.push_back({i, std::min(end, i + kMostTilts)});
    }
  }
}

}  // namespace pyrecon
