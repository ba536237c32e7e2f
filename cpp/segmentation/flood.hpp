// The head start's claims in one slab of a lattice, with the lanes across spels.
//
// Spels are visited a bucket of strengths at a time, in waves, and again if they are raised. A spel
// with no claim holds the strength that one must exceed, negated.
#pragma once

#include "core/parallel.hpp"
#include "segmentation/lattice.hpp"
#include "segmentation/spel_buckets.hpp"

namespace pyrecon::PYRECON_LEVEL {

class alignas(64) Flood {
 public:
  static constexpr int kShift = 18;  // 32 buckets to a factor of 2; a spel has some 1.1 visits
  static constexpr std::uint32_t kBuckets = 32U << (23 - kShift);  // 0 is the strongest

  // The slab is the same `places` of each layer.
  Flood(const Lattice& lattice, const RobustObjects& objects, const Claims& claims, Range places)
      : lattice_(&lattice),
        objects_(&objects),
        strength_(claims.strength),
        records_(claims.records),
        places_(places),
        most_entries_(places.size() * lattice.space().shape[0] * 5 / 4),
        visits_left_(places.size() * lattice.space().shape[0] * 4),
        buckets_(claims.strength, kBuckets) {}

  void add(Spel spel) { buckets_.append(bucket_of(strength_[spel]), spel); }
  [[nodiscard]] bool has(std::uint32_t bucket) const { return !buckets_.empty(bucket); }

  // Hands over the spels that were raised in the slab below (side 0) or above (side 1).
  void spill_into(Flood& neighbour, int side) {
    for (const auto& [bucket, spel] : spilt_[side]) neighbour.buckets_.append(bucket, spel);
    spilt_[side].clear();
  }

  // A slab whose spels are raised too often gives up, and leaves the rest to the heap.
  void empty(std::uint32_t open) {
    const auto home = [](float strength) { return bucket_of(strength); };
    while (has(open)) {
      buckets_.drain(open, home, [&](Span<Spel> spels) {
        if (visits_left_ > 0) visit(spels, open);
        visits_left_ -= spels.size;
      });
      if (buckets_.entries() > most_entries_) {
        buckets_.drop_stale({open + 1, kBuckets}, home);
        most_entries_ = std::max(most_entries_, buckets_.entries() * 9 / 8);
      }
      check_interrupt();
    }
  }

 private:
  static constexpr float kNearlyOne = 1 - 0x1p-12F;
  static constexpr std::int32_t kFirst = (127 - 12) << (23 - kShift);

  // For one step of a vector of spels.
  struct Offers {
    Ints targets, records;
    Floats strengths;
  };

  // By the leading bits of 1 / strength − 1, the weakest link's cost. A negative one has no bucket.
  static std::uint32_t bucket_of(float strength) {
    const auto cost = bits_as<std::int32_t>(1 / strength - kNearlyOne);
    return std::min<std::int32_t>((cost >> kShift) - kFirst, kBuckets - 1);
  }

  void visit(Span<Spel> spels, std::uint32_t open) {
    for (Index i = 0; i < std::min(kLanes, spels.size); ++i) prepare(spels[i]);
    for (Index first = 0; first < spels.size; first += kLanes) {
      for (Index i = first + kLanes; i < std::min(first + 2 * kLanes, spels.size); ++i) {
        prepare(spels[i]);
      }
      offer(spels.part({first, std::min(first + kLanes, spels.size)}), open);
    }
  }

  PYRECON_INLINE void prepare(Spel spel) const {
    lattice_->prepare(spel);
    prefetch(records_ + 2 * Index{spel});
  }

  void offer(Span<Spel> spels, std::uint32_t open) {
    const Lattice& lattice = *lattice_;
    Ints spel = splat_int(spels[0]);  // spare lanes repeat it, and are allowed no step
    Ints layer{};
    Ints allowed{};
    Ints members{};
    for (Index lane = 0; lane < spels.size; ++lane) {
      spel[lane] = static_cast<std::int32_t>(spels[lane]);
      layer[lane] = static_cast<std::int32_t>(lattice.layer_of(spels[lane]));
      allowed[lane] = static_cast<std::int32_t>(lattice.allowed(spels[lane], layer[lane]));
      members[lane] = records_[2 * Index{spels[lane]}];
    }
    const Ints member = members & -members;  // a seed's other objects are left to the heap
    const RobustLanes affinity = objects_->of(member);
    const Floats from = gather(lattice.image(), spel);
    const Floats level = gather(strength_, spel);
    const Index degree = lattice.space().degree;

    std::array<std::uint16_t, LatticeSpace::kMostSteps> raised{};
    for (Index k = 0; k < degree; ++k) {
      const Lattice::StepLanes step = lattice.step_from(layer, k);
      const Ints inside = (allowed & static_cast<std::int32_t>(1U << k)) != 0;
      Offers& offers = offers_[k];
      offers.targets = spel + (step.offset & inside);
      const Floats held = gather(strength_, offers.targets);
      offers.strengths =
          min(level, affinity(from, gather(lattice.image(), offers.targets), step.nearness));
      offers.records = (layer * static_cast<std::int32_t>(degree) + splat_int(k)) << 8 | member;
      raised[k] = lanes_of(inside & (offers.strengths > abs(held)));
    }
    for (Index k = 0; k < degree; k += 4) {  // four steps' lanes at once, for fewer wrong guesses
      std::uint64_t lanes = 0;
      std::memcpy(&lanes, &raised[k], sizeof lanes);
      for (; lanes != 0; lanes &= lanes - 1) {
        const int bit = __builtin_ctzll(lanes);
        claim(offers_[k + bit / 16], bit % 16, open);
      }
    }
  }

  PYRECON_INLINE void claim(const Offers& offers, int lane, std::uint32_t open) {
    const auto target = static_cast<Spel>(offers.targets[lane]);
    const float before = strength_[target];
    if (offers.strengths[lane] <= before) return;  // another lane offered more
    strength_[target] = offers.strengths[lane];
    const auto record = static_cast<std::uint16_t>(offers.records[lane]);
    std::memcpy(records_ + 2 * Index{target}, &record, sizeof record);
    const Index place = target - lattice_->layer_of(target) * lattice_->layer_size();
    const std::uint32_t bucket = bucket_of(offers.strengths[lane]);
    if (bucket != open && bucket == bucket_of(before)) return;  // it is listed there already
    if (place >= places_.begin && place < places_.end) {
      buckets_.append(bucket, target);
    } else {
      spilt_[place < places_.begin ? 0 : 1].emplace_back(bucket, target);
    }
  }

  std::array<Offers, LatticeSpace::kMostSteps> offers_{};
  const Lattice* lattice_;
  const RobustObjects* objects_;
  float* strength_;
  std::uint8_t* records_;
  Range places_;
  Index most_entries_;
  Index visits_left_;
  SpelBuckets buckets_;
  std::array<std::vector<std::pair<std::uint32_t, Spel>>, 2> spilt_;  // bucket and spel
};

}  // namespace pyrecon::PYRECON_LEVEL
