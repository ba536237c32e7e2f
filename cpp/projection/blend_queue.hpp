// Bilinear interpolation along a line: two neighbouring columns are blended, and the blend is
// resampled. Joseph's forward step and FDK's back projection are both this.
#pragma once

#include <array>

#include "projection/resample.hpp"

namespace pyrecon::PYRECON_LEVEL {

// Jobs wait in a queue, so that their scalar set-up overlaps and their inputs can be prefetched.
// They are carried out in order.
class BlendQueue {
 public:
  // Columns hold `length` values, then zeros up to a whole vector. Targets hold `count`.
  BlendQueue(Index length, Index count) : blends_(2, length), length_(length), count_(count) {
    blends_.clear();
  }

  // target[i] += the blend of `first` and first + `offset`, at at(i).
  PYRECON_INLINE void add(const float* first, Index offset, float first_share, float second_share,
                          const Positions& at, float* target) {
    const Range outputs = at.near(length_, 1, count_);
    const Range inputs = at.reached(length_, count_);
    jobs_[size_] = {first, first + offset, first_share, second_share, inputs, outputs, at, target};
    size_ += outputs.empty() ? 0 : 1;
    if (size_ == kCapacity) flush();
  }

  void flush() {
    // A blend is made while the one before it is resampled. Read at once, it would stall on the
    // stores that are still in flight.
    for (Index n = 0; n <= size_; ++n) {
      if (n < size_) blend(jobs_[n], jobs_[std::min(n + 2, size_ - 1)], blends_[n & 1]);
      if (n == 0) continue;
      const Job& job = jobs_[n - 1];
      interpolate(blends_.span((n - 1) & 1), job.at, job.outputs, add_to(job.target));
    }
    size_ = 0;
  }

 private:
  static constexpr Index kCapacity = 64;

  struct Job {
    const float* first;
    const float* second;
    float first_share;
    float second_share;
    Range inputs;
    Range outputs;
    Positions at;
    float* target;
  };

  static PYRECON_INLINE void blend(const Job& job, const Job& later, float* out) {
    const Floats first_share = splat(job.first_share);
    const Floats second_share = splat(job.second_share);
    const float* const first = job.first;
    const float* const second = job.second;
    const float* const soon = later.second;
    const Index end = job.inputs.end;
    for (Index i = job.inputs.begin; i < end; i += kLanes) {
      __builtin_prefetch(soon + i);
      store(out + i, fma(load(first + i), first_share, load(second + i) * second_share));
    }
  }

  PaddedLines blends_;
  Index length_;
  Index count_;
  std::array<Job, kCapacity> jobs_{};
  Index size_ = 0;
};

}  // namespace pyrecon::PYRECON_LEVEL
