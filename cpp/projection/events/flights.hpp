// Segments in a grid's indices, sorted so that neighbours pass through the same voxels.
#pragma once

#include <utility>
#include <vector>

#include "core/parallel.hpp"
#include "core/transpose.hpp"
#include "projection/course.hpp"

namespace pyrecon::PYRECON_LEVEL {

// The axes across a major one. The second is z, unless that is the major.
constexpr std::array<int, 2> minors_of(int major) {
  return {major == kY ? kX : kY, major == kZ ? kX : kZ};
}

// A vector of segments with one major axis. Steps count from the grid's middle plane, where they
// pass (u, v). Spare lanes have no steps.
struct Flight {
  Floats u, v, u_slope, v_slope;
  Floats first, last;
  Floats weight;  // the length of a step
  Ints bin;
};

class Flights {
 public:
  // Of the listed views' bins, whose values are in `y` if that is not null.
  Flights(const Beam& beam, const Grid& grid, Span<Index> views, const float* y)
      : count_(views.size * beam.columns),
        flights_((ceil_div(count_, kLanes) + 3) * kLanes * kFields) {
    const Index shares = ceil_div(count_, kShare);
    const Buffer unsorted(count_ * kFields);
    std::vector<std::int32_t> keys(count_);
    std::vector<std::int32_t> places(shares * 3 * kKeys);
    parallel_for(shares, [&](Index task) {
      const Range some = piece(task, kShare, count_);
      for (Index bin = some.begin, i = bin / beam.columns, c = bin % beam.columns; bin < some.end;
           ++bin) {
        keys[bin] =
            describe(beam.ray(views[i], 0, c), grid, bin, y, unsorted.data() + bin * kFields);
        ++places[task * 3 * kKeys + keys[bin]];
        if (++c == beam.columns) c = 0, ++i;
      }
    });
    accumulate(places, shares);
    parallel_for(shares, [&](Index task) {
      const Range some = piece(task, kShare, count_);
      std::int32_t* const next = &places[task * 3 * kKeys];
      for (Index bin = some.begin; bin < some.end; ++bin) {
        __builtin_prefetch(record(next[keys[std::min(bin + 16, some.end - 1)]]));
        std::memcpy(record(next[keys[bin]]++), unsorted.data() + bin * kFields, 4 * kFields);
      }
    });
    steps_.resize(ends_[3]);
    parallel_for(ceil_div(ends_[3], 1024), [&](Index task) {
      const Range some = piece(task, 1024, ends_[3]);
      for (Index n = some.begin; n < some.end; ++n) into_lanes(n);
    });
  }

  [[nodiscard]] Index size() const { return ends_[3]; }
  [[nodiscard]] Range along(int major) const { return {ends_[major], ends_[major + 1]}; }
  [[nodiscard]] const Flight& operator[](Index n) const {
    return reinterpret_cast<const Flight*>(flights_.data())[n];
  }
  // Those that any of its lanes takes within the grid.
  [[nodiscard]] Range steps(Index n) const { return steps_[n]; }

 private:
  static constexpr Index kFields = 8;
  static constexpr Index kShare = 1 << 16;
  static constexpr Index kKeys = 1 << 13;  // for each major axis

  [[nodiscard]] float* record(Index place) const { return flights_.data() + place * kFields; }

  // Writes a flight's fields for one segment, and returns its key.
  static std::int32_t describe(const Ray& ray, const Grid& grid, Index bin, const float* y,
                               float* out) {
    const Course course = course_of(ray, grid);
    const Index planes = grid.shape[course.major];
    const Index half = planes / 2;
    const auto middle = static_cast<double>(half);
    const auto [u, v] = minors_of(course.major);
    Range steps = course.near(u, {0, grid.shape[u]}, 1, {0, planes});
    steps = course.near(v, {0, grid.shape[v]}, 1, steps);
    const double first = std::max(course.first, static_cast<double>(steps.begin) - 0.5) - middle;
    const double last = std::min(course.last, static_cast<double>(steps.end) - 0.5) - middle;
    const bool hits = first < last;
    const std::array<double, 7> fields{course.at(u, middle),
                                       course.at(v, middle),
                                       course.slope[u],
                                       course.slope[v],
                                       first,
                                       last,
                                       course.length * (y != nullptr ? y[bin] : 1)};
    for (int i = 0; i < 7; ++i) out[i] = hits ? static_cast<float>(fields[i]) : 0;
    out[7] = bits_as<float>(static_cast<std::int32_t>(bin));
    const auto digit = [](float share, int base) {
      return static_cast<int>(std::clamp(share, 0.0F, 0.999F) * static_cast<float>(base));
    };
    const auto across = [&](int i, int axis) {
      return out[i] / static_cast<float>(grid.shape[axis]);
    };
    const int key =
        (course.major * 16 + digit(across(0, u), 16)) * 16 + digit(out[2] / 2 + 0.5F, 16);
    return (key * 8 + digit(across(1, v), 8)) * 4 + digit(out[3] / 2 + 0.5F, 4);
  }

  // From each share's count of each key to where the first of those goes.
  void accumulate(std::vector<std::int32_t>& places, Index shares) {
    std::int32_t place = 0;
    for (int major = 0; major < 3; ++major) {
      for (Index key = major * kKeys; key < (major + 1) * kKeys; ++key) {
        for (Index share = 0; share < shares; ++share) {
          place += std::exchange(places[share * 3 * kKeys + key], place);
        }
      }
      for (; place % kLanes != 0; ++place) {
        std::fill_n(record(place), kFields, 0.0F);
        record(place)[7] = bits_as<float>(std::int32_t{-1});
      }
      ends_[major + 1] = place / kLanes;
    }
  }

  void into_lanes(Index n) {
    float* const own = record(n * kLanes);
    const Four place = load_across([&](int i) { return own + i * kFields; });
    const Four rest = load_across([&](int i) { return own + i * kFields + 4; });
    *reinterpret_cast<Flight*>(own) = {place.a, place.b, place.c, place.d,
                                       rest.a,  rest.b,  rest.c,  bits_as<Ints>(rest.d)};
    const Ints hits = rest.a < rest.b;
    steps_[n] = integers_between(smallest(hits ? rest.a : splat(1e9)) - 0.5,
                                 largest(hits ? rest.b : splat(-1e9)) + 0.5, {-(1 << 24), 1 << 24});
  }

  Index count_;
  Buffer flights_;
  std::array<Index, 4> ends_{};
  std::vector<Range> steps_;
};

}  // namespace pyrecon::PYRECON_LEVEL
