// The M-step of GEM with a weighted Gibbs penalty (Fessler et al. eq. 4).
#include <limits>
#include <numeric>

#include "core/parallel.hpp"
#include "core/simd.hpp"
#include "solvers/emission_levels.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

// The root of a x² + b x − n that is not negative, in whichever form does not cancel.
PYRECON_INLINE Floats root(Floats a, Floats b, Floats n) {
  const Floats total = abs(b) + sqrt(fma(b, b, 4.0F * a * n));
  const Floats x = (b > 0 ? 2.0F * n : total) / (b > 0 ? total : 2.0F * a);
  return where(x >= std::numeric_limits<float>::min(), x);  // and 0 / 0 is 0
}

// One line of voxels. What its neighbours in other lines add is the same throughout its update.
class Line {
 public:
  explicit Line(const GemSweep& sweep)
      : sweep_(sweep),
        lanes_(sweep.images.lanes),
        length_(sweep.images.line()),
        stride_(round_up(length_, kLanes) + 2 * kBatchLanes),
        scratch_(Buffer::zeros(5 * stride_ + kBatchLanes)) {}

  // Updates the voxels whose x has the given parity, or with −1 all of them in turn.
  void update(Index number, Index parity, float* images) {
    gather(number, images);
    float* const x = part(0);
    const float* const a = part(1);
    const float* const b = part(2);
    const float* const n = part(3);
    const float* const links = part(4);
    const float* const sensitivity = sweep_.sensitivity + number * length_;
    const auto solved = [&](Index i, Floats left) __attribute__((always_inline)) {
      const Floats before = load(links + i - lanes_);
      const Floats after = load(links + i);
      return root(load(a + i) + before + after,
                  load(b + i) - after * load(x + i + lanes_) - before * left, load(n + i));
    };
    float* const out = images + number * length_;
    if (lanes_ > 1) {
      for (Index voxel = std::max<Index>(parity, 0) * lanes_; voxel < length_;
           voxel += (parity < 0 ? 1 : 2) * lanes_) {
        for (Index i = voxel; i < voxel + lanes_ && sensitivity[voxel] >= 0; i += kLanes) {
          store(x + i, solved(i, load(x + i - lanes_)));
          store(out + i, load(x + i));
        }
      }
    } else if (parity >= 0) {
      for (Index i = 0; i < length_; i += kLanes) {
        const Floats found = solved(i, load(x + i - 1));
        for (Index k = parity; k < std::min(kLanes, length_ - i); k += 2) {
          if (sensitivity[i + k] >= 0) out[i + k] = found[k];
        }
      }
    } else {  // each voxel waits for the one before
      float left = 0;
      for (Index i = 0; i < length_; ++i) {
        const float curvature = a[i] + links[i - 1] + links[i];
        const float slope = b[i] - links[i] * x[i + 1] - links[i - 1] * left;
        const float total = std::abs(slope) + __builtin_sqrtf(slope * slope + 4 * curvature * n[i]);
        const float found = slope > 0 ? 2 * n[i] / total : total / (2 * curvature);
        left = sensitivity[i] < 0 ? x[i] : found >= std::numeric_limits<float>::min() ? found : 0;
        out[i] = left;
      }
    }
  }

  // Σ weight · difference² over the links that start in the line.
  [[nodiscard]] double squares(Index number, const float* images) const {
    const float* const x = images + number * length_;
    float* __restrict const sums = part(1);
    std::fill_n(sums, length_ + kLanes, 0.0F);
    const auto add = [&](const float* weights, Index step, Index count) {
      each(weights, count, [&](Index i, float weight) {
        sums[i] += weight * (x[i + step] - x[i]) * (x[i + step] - x[i]);
      });
    };
    add(weights_of(2, number), lanes_, length_ - lanes_);
    each_other_line(number, [&](Index lines, const float* weights) {
      if (lines > 0) add(weights, lines * length_, length_);
    });
    Floats total{};
    for (Index i = 0; i < length_; i += kLanes) total += load(sums + i);
    return sum(total);
  }

 private:
  [[nodiscard]] float* part(Index i) const { return scratch_.data() + kBatchLanes + i * stride_; }

  [[nodiscard]] const float* weights_of(int axis, Index number) const {
    const auto& shape = sweep_.images.shape;
    return sweep_.weights[axis] + number % (shape[0] * shape[1]) * shape[2];
  }

  // Calls body(i, its voxel's weight) for the first `count` values of a line.
  template <class Body>
  PYRECON_INLINE void each(const float* weights, Index count, const Body& body) const {
    if (lanes_ == 1) {
      PYRECON_INDEPENDENT
      for (Index i = 0; i < count; ++i) body(i, weights[i]);
      return;
    }
    for (Index voxel = 0; voxel < count / kBatchLanes; ++voxel) {
      const float weight = weights[voxel];
      PYRECON_INDEPENDENT
      for (Index lane = 0; lane < kBatchLanes; ++lane) body(voxel * kBatchLanes + lane, weight);
    }
  }

  // Calls body(how many lines on it is, the weights of the links to it).
  template <class Body>
  PYRECON_INLINE void each_other_line(Index number, const Body& body) const {
    const auto& shape = sweep_.images.shape;
    for (int axis = 0; axis < 2; ++axis) {
      const Index step = axis == 0 ? shape[1] : 1;
      const Index index = number / step % shape[axis];
      if (index > 0) body(-step, weights_of(axis, number - step));
      if (index + 1 < shape[axis]) body(step, weights_of(axis, number));
    }
  }

  void gather(Index number, const float* images) {
    const Index first = number * length_;
    const float strength = sweep_.strength;
    float* const a = part(1);
    float* const b = part(2);
    float* const n = part(3);
    float* const links = part(4);
    std::copy_n(images + first, length_, part(0));
    std::copy_n(sweep_.sensitivity + first, length_, b);
    std::fill_n(a, length_, 0.0F);
    const float* const back = sweep_.back + first;
    for (Index i = 0; i < length_; ++i) n[i] = images[first + i] * back[i];
    each(weights_of(2, number), length_ - lanes_,
         [&](Index i, float weight) { links[i] = strength * weight; });
    each_other_line(number, [&](Index lines, const float* weights) {
      const float* const other = images + first + lines * length_;
      each(weights, length_, [&](Index i, float weight) {
        a[i] += strength * weight;
        b[i] -= strength * weight * other[i];
      });
    });
  }

  GemSweep sweep_;
  Index lanes_, length_, stride_;
  Buffer scratch_;
};

}  // namespace

double gem_sweep(const GemSweep& sweep, float* x) {
  const Images& images = sweep.images;
  const Index ny = images.shape[1];
  const Index lines = images.shape[0] * ny;
  const auto make = [&] { return Line(sweep); };
  const Index chunk = ceil_div(1 << 13, images.line());
  const Index tasks = ceil_div(images.groups * lines, chunk);
  const auto each_line = [&](const auto& body) {
    parallel_with(tasks, make, [&](Index task, Line& line) {
      const Range range = piece(task, chunk, images.groups * lines);
      for (Index number = range.begin; number < range.end; ++number) body(task, number, line);
    });
  };
  if (sweep.order == GemSweep::Order::kRaster) {
    parallel_with(images.groups, make, [&](Index group, Line& line) {
      for (Index number = group * lines; number < (group + 1) * lines; ++number) {
        if (number % 256 == 0) check_interrupt();
        line.update(number, -1, x);
      }
    });
  } else {
    // Voxels of one parity are no neighbours. Lines that are, take turns, since they are read
    // whole.
    for (Index pass = 0; pass < 4; ++pass) {
      const Index colour = pass / 2 + (sweep.order == GemSweep::Order::kOddFirst ? 1 : 0);
      each_line([&](Index, Index number, Line& line) {
        const Index across = number % lines / ny + number % ny;
        if (across % 2 == pass % 2) line.update(number, (colour + across) % 2, x);
      });
    }
  }
  std::vector<double> sums(tasks);
  each_line(
      [&](Index task, Index number, const Line& line) { sums[task] += line.squares(number, x); });
  return std::accumulate(sums.begin(), sums.end(), 0.0) / 2;
}

}  // namespace pyrecon::PYRECON_LEVEL
