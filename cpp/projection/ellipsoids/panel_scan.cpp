// Ellipsoids on panels of parallel rays (Furuie section 4.4). Each is drawn where its shadow falls.
#include <cmath>

#include "core/parallel.hpp"
#include "projection/ellipsoids/ellipsoids.hpp"
#include "projection/weights.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

double dot(const Vec3& a, const Vec3& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }
Vec3 plus(const Vec3& a, double factor, const Vec3& b) {
  return {a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]};
}
// What is left of `a` across `b`.
Vec3 across(const Vec3& a, const Vec3& b) { return plus(a, -dot(a, b) / dot(b, b), b); }

// A panel's rays, with `margin` zeros around them.
class Panel {
 public:
  Panel(const Beam& rays, Index margin)
      : margin_(margin),
        stride_(round_up(rays.columns, kLanes) + 2 * margin + kLanes),
        buffer_(Buffer::zeros((rays.rows + 2 * margin) * stride_)) {}

  [[nodiscard]] float* operator[](Index row) const {
    return buffer_.data() + (row + margin_) * stride_ + margin_;
  }
  [[nodiscard]] Index stride() const { return stride_; }
  void clear() const { buffer_.clear(); }

 private:
  Index margin_, stride_;
  Buffer buffer_;
};

void draw(const Ellipsoid& e, const Beam& rays, Index view, const Panel& panel) {
  const Frame& frame = rays.frames[view];
  const Ray corner = rays.ray(view, 0, 0);
  const auto scaled = [&](const Vec3& v) {
    return Vec3{dot(e.scaling[0], v), dot(e.scaling[1], v), dot(e.scaling[2], v)};
  };
  // From here on the ellipsoid is the unit ball, and t is a length along the rays.
  const Vec3 unit =
      plus({}, 1 / std::sqrt(dot(corner.direction, corner.direction)), corner.direction);
  const Vec3 ray = scaled(unit);
  const Vec3 origin = scaled(plus(corner.origin, -1, e.center));
  const Vec3 per_row = scaled(frame.up);
  const Vec3 per_column = scaled(plus({}, rays.layout[2][0] - rays.layout[0][0], frame.across));
  const Vec3 aside = across(per_column, ray);
  const Vec3 above = across(across(per_row, ray), aside);
  const double centre_row = -dot(origin, above) / dot(above, above);
  const double half_height = 1 / std::sqrt(dot(above, above));
  const Range rows =
      integers_between(centre_row - half_height, centre_row + half_height, {0, rays.rows});
  const Floats curvature = splat(dot(aside, aside) / dot(ray, ray));
  const Floats slant = splat(-dot(per_column, ray) / dot(ray, ray));
  for (Index row = rows.begin; row < rows.end; ++row) {
    const auto r = static_cast<double>(row);
    const Vec3 first = plus(origin, r, per_row);
    const double up = (r - centre_row) / half_height;
    const double centre = -dot(first, aside) / dot(aside, aside);
    const double half = std::sqrt(std::max(0.0, 1 - up * up) / dot(aside, aside));
    const double z = corner.origin[kZ] + r * frame.up[kZ];
    if (unit[kZ] == 0 && (z < e.lowest || z > e.highest)) continue;
    const double one = unit[kZ] == 0 ? -kInfinity : (e.lowest - z) / unit[kZ];
    const double other = unit[kZ] == 0 ? kInfinity : (e.highest - z) / unit[kZ];
    // The two cuts, from the middle of the central chord.
    const double middle = -dot(plus(first, centre, per_column), ray) / dot(ray, ray);
    const Floats near = splat(std::clamp(std::min(one, other) - middle, -1e30, 1e30));
    const Floats far = splat(std::clamp(std::max(one, other) - middle, -1e30, 1e30));
    const Ramp::Value left = Ramp::constant(centre - half);
    const Ramp::Value right = Ramp::constant(centre + half);
    const Range columns = integers_between(centre - half, centre + half, {0, rays.columns});
    for (Index column = columns.begin; column < columns.end; column += kLanes) {
      const Floats c = iota() + splat(column);
      const Floats reach = sqrt(max(-left.beyond(c) * right.beyond(c) * curvature, splat(0)));
      const Floats shift = (c - splat(centre)) * slant;
      const Floats chord = max(min(reach, far - shift) - max(-reach, near - shift), splat(0));
      float* const out = panel[row] + column;
      store(out, fma(where(c < splat(rays.columns), chord), splat(e.value), load(out)));
    }
  }
}

void convolve(Span<float> taps, const float* in, Index stride, Index count, float* out) {
  for (Index i = 0; i < count; i += kLanes) {
    Floats total = load(in + i) * taps[taps.size / 2];
    for (Index k = 1; k <= taps.size / 2; ++k) {
      total = fma(load(in + i - k * stride) + load(in + i + k * stride),
                  splat(taps[taps.size / 2 + k]), total);
    }
    store(out + i, total);
  }
}

}  // namespace

// Each bin is the mean of its rays.
void scan_panels(const PanelScan& scan, float* bins) {
  const Beam& rays = scan.rays;
  const Index samples = scan.samples;
  const Index columns = rays.columns / samples;
  const float share = 1 / static_cast<float>(samples * samples);
  const auto make = [&] { return Panel(rays, scan.blur.size / 2); };
  parallel_with(rays.views, make, [&](Index view, const Panel& panel) {
    panel.clear();
    for (Index i = 0; i < scan.ellipsoids.size; ++i) draw(scan.ellipsoids[i], rays, view, panel);
    const Index first = view / scan.views_alike * rays.bins();
    const auto multiply = [&](const float* factors, Index row, float* values) {
      if (factors == nullptr) return;
      const float* const own = factors + first + row * rays.columns;
      for (Index i = 0; i < rays.columns; ++i) values[i] *= own[i];
    };
    for (Index row = 0; row < rays.rows; ++row) multiply(scan.before, row, panel[row]);
    const Buffer scratch = Buffer::zeros(3 * panel.stride());
    float* const blurred = scratch.data();
    float* const sums = blurred + panel.stride();
    float* const line = sums + panel.stride() + scan.blur.size / 2;
    float* out = bins + view * rays.bins() / (samples * samples);
    for (Index row = 0; row < rays.rows; ++row) {
      convolve(scan.blur, panel[row], panel.stride(), rays.columns, line);
      convolve(scan.blur, line, 1, rays.columns, blurred);
      multiply(scan.after, row, blurred);
      for (Index i = 0; i < rays.columns; ++i) sums[i] += blurred[i];
      if ((row + 1) % samples != 0) continue;
      std::fill_n(out, columns, 0.0F);
      for (Index k = 0; k < samples; ++k) {
        for (Index i = 0; i < columns; ++i) out[i] += share * sums[i * samples + k];
      }
      std::fill_n(sums, rays.columns, 0.0F);
      out += columns;
    }
  });
}

}  // namespace pyrecon::PYRECON_LEVEL
