// A ray in a grid's index coordinates, as a function of the index k along the axis that it crosses
// fastest (the major axis).
#pragma once

#include <cmath>

#include "projection/beam.hpp"

namespace pyrecon::PYRECON_LEVEL {

struct Course {
  int major = kY;
  Vec3 start{};  // the indices at k = 0
  Vec3 slope{};
  double length = 0;  // physical, for each unit of k
  double first = -kInfinity;
  double last = kInfinity;
  bool forwards = true;  // whether k grows along the ray

  [[nodiscard]] double at(int axis, double k) const { return start[axis] + k * slope[axis]; }

  // The k in `range` at which the index along `axis` is within `reach` of `cells`.
  [[nodiscard]] Range near(int axis, Range cells, double reach, Range range) const {
    const double low = static_cast<double>(cells.begin) - reach - start[axis];
    const double high = static_cast<double>(cells.end - 1) + reach - start[axis];
    if (range.empty() || std::abs(slope[axis]) < 1e-30)
      return low < 0 && high > 0 ? range : Range{};
    const double rate = 1 / slope[axis];
    return integers_between(std::min(low * rate, high * rate), std::max(low * rate, high * rate),
                            range);
  }
};

inline Course course_along(int major, const Ray& ray, const Grid& grid) {
  Course course;
  course.major = major;
  const double origin = (ray.origin[major] - grid.origin[major]) / grid.spacing[major];
  const double pace = grid.spacing[major] / ray.direction[major];
  double square = 0;
  for (int axis = 0; axis < 3; ++axis) {
    const double move = ray.direction[axis] * pace;
    const double scale = 1 / grid.spacing[axis];
    course.slope[axis] = move * scale;
    course.start[axis] = (ray.origin[axis] - grid.origin[axis] - origin * move) * scale;
    square += move * move;
  }
  course.length = std::sqrt(square);
  course.forwards = pace > 0;
  course.first = origin + (course.forwards ? ray.near : ray.far) / pace;
  course.last = origin + (course.forwards ? ray.far : ray.near) / pace;
  return course;
}

// The major axis among those from `lowest` on. Diagonal rays take y, whatever the rounding.
inline int major_axis(const Ray& ray, const Grid& grid, int lowest) {
  const auto rate = [&](int axis) { return std::abs(ray.direction[axis]) / grid.spacing[axis]; };
  constexpr double kTie = 1 + 1e-9;
  const int level = rate(kX) > kTie * rate(kY) ? kX : kY;
  return lowest == kZ && rate(kZ) > kTie * rate(level) ? kZ : level;
}

inline Course course_of(const Ray& ray, const Grid& grid, int lowest = kZ) {
  return course_along(major_axis(ray, grid, lowest), ray, grid);
}

// The horizontal axis that is not `axis`.
constexpr int beside(int axis) { return kY + kX - axis; }

}  // namespace pyrecon::PYRECON_LEVEL
