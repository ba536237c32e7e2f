#include "priors/priors.hpp"

#include "priors/patch.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

// body(read, write, k, the lanes in use) for each vector of a line, which may end within the last.
template <class Body>
PYRECON_INLINE void each_vector(Index place, Index count, const Body& body) {
  Index k = 0;
  for (; k + kLanes <= count; k += kLanes) {
    body([&](const float* array) { return load(array + place + k); },
         [&](float* array, Floats v) { store(array + place + k, v); }, k, splat_int(-1));
  }
  if (k == count) return;
  const auto read = [&](const float* array) {
    Values some{};
    std::copy_n(array + place + k, count - k, some.data());
    return load(some.data());
  };
  const auto write = [&](float* array, Floats v) {
    std::copy_n(bits_as<Values>(v).data(), count - k, array + place + k);
  };
  body(read, write, k, iota() < splat(count - k));
}

double terms(const Penalty& penalty, const float* x, float* gradient, float* curvatures) {
  const float rate = 1 / penalty.delta;
  const auto take = [&](Index place, Index count, const float* slopes, const float* bends) {
    each_vector(place, count, [&](const auto&, const auto& write, Index k, Ints) {
      write(gradient, load(slopes + k) * rate);
      write(curvatures, load(bends + k) * rate * rate);
    });
  };
  const auto body = [&](Patch& patch, const Ranges& part) {
    return StepSums{patch.work(part, x, take)};
  };
  return each_patch(penalty, body).penalty;
}

// The x > 0 that maximizes counts · ln x − linear · x − curvature · x² / 2 (De Pierro 1995).
PYRECON_INLINE Floats likeliest(Floats counts, Floats linear, Floats curvature) {
  const Floats root = sqrt(fma(linear, linear, 4.0F * curvature * counts));
  return linear > 0 ? 2.0F * counts / (root + linear) : (root - linear) / (2.0F * curvature);
}

StepSums step(const Penalty& penalty, const Step& s) {
  const float rate = 1 / penalty.delta;
  const auto pull = static_cast<float>(static_cast<double>(s.gain) * rate);
  return each_patch(penalty, [&](Patch& patch, const Ranges& part) {
    StepSums sums;
    const auto take = [&](Index place, Index count, const float* slopes, const float* bends) {
      Floats against{};
      each_vector(place, count, [&](const auto& read, const auto& write, Index k, Ints used) {
        const Floats ahead = read(s.ahead);
        const Floats diagonal = read(s.diagonal);
        const Floats descent = read(s.descent);
        const Floats old = read(s.x);
        Floats slope = load(slopes + k) * pull;
        Floats curvature = load(bends + k) * pull * rate;
        if (s.slopes != nullptr) {
          slope += read(s.slopes);
          curvature += read(s.curvatures);
        }
        const Floats total = diagonal + curvature;
        Floats next;
        Floats lower = splat(s.lower);
        if (s.poisson) {
          // Divided through, so that squares stay within float32.
          const Floats unit = 1.0F / fma(curvature, ahead, diagonal);
          next = likeliest(max(diagonal + descent, splat(0)) * unit * ahead,
                           (diagonal + slope - curvature * ahead) * unit, curvature * unit);
          // A subset that sees no count must not leave a voxel where it could never rise from.
          next = max(next, 0.2F * ahead);
          lower = max(lower, 0.5F * next);
        } else {
          next = ahead + (descent - slope) / total;
        }
        const Ints free = used & (diagonal >= 0) & (total != 0);
        // In this order, a NaN is passed on.
        next = free != 0 ? min(splat(s.upper), max(splat(s.lower), next)) : old;
        const Floats change = next - old;
        const Floats further = clamp(fma(change, splat(s.momentum), next), lower, splat(s.upper));
        write(s.x, next);
        write(s.descent, free != 0 ? further : old);
        against = fma((ahead - next) * rate, change * rate, against);
      });
      sums.against += sum(against);
    };
    sums.penalty = patch.work(part, s.ahead, take);
    return sums;
  });
}

}  // namespace

extern const PriorKernels kPriorKernels{terms, step};

}  // namespace pyrecon::PYRECON_LEVEL
