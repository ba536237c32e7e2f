// Most of Algorithm 1's claims, made ahead of it on all threads.
//
// The algorithm goes in order of strength because a spel may still be lost to another object, and
// what was claimed through it would then be void. But the robust affinity into a spel has a bound
// for each object, from that spel's value alone. A claim above every rival's bound is never lost,
// so such claims may be made in any order, and raised later. The heap then needs only the spels
// that can still change a neighbour, and the result is the same.
#pragma once

#include "segmentation/flood.hpp"

namespace pyrecon::PYRECON_LEVEL {

class HeadStart {
 public:
  // One object is left to the heap, which finds short ones among equally strong chains.
  static bool suits(const LatticeSpace& space, const Affinities& affinities, Index objects) {
    const auto near = [](const LatticeSpace::Step& step) {
      return std::max({step.z, step.y, step.x}) <= 1 && std::min({step.z, step.y, step.x}) >= -1;
    };
    const bool records_fit = objects <= 8 && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__;
    return affinities.form == Affinities::Form::kRobust && objects >= 2 && records_fit &&
           space.size() >= 2 * kLeastSlab && space.size() <= INT32_MAX &&
           space.shape[0] <= Lattice::kMostLayers && space.shape[3] >= kLeastRow &&
           std::all_of(space.steps, space.steps + space.shape[0] * space.degree, near);
  }

  HeadStart(const Lattice& lattice, const Affinities& affinities, const Claims& claims)
      : lattice_(lattice),
        space_(lattice.space()),
        objects_(affinities.values, claims.objects),
        claims_(claims) {}

  // The seeds must have been claimed. Returns 1 for each spel that may still change a neighbour.
  [[nodiscard]] std::vector<std::uint8_t> run(const Seeds& seeds) const {
    float* const strength = claims_.strength;
    each_vector([&](Index at) {
      const Floats held = load(strength + at);
      store(strength + at, held > 0 ? held : -objects_.second_bound(load(lattice_.image() + at)));
    });
    flood(seeds);
    each_vector([&](Index at) { store(strength + at, max(load(strength + at), Floats{})); });

    std::vector<std::uint8_t> waiting(claims_.spels);
    const Index rows = claims_.spels / space_.shape[3];
    parallel_for(ceil_div(rows, 64), [&](Index task) {
      const Range own = piece(task, 64, rows);
      for (Index row = own.begin; row < own.end; ++row) find_waiting(row, waiting.data());
    });
    for (const Span<Spel>& own : seeds) {
      for (Index i = 0; i < own.size; ++i) waiting[own[i]] = 1;
    }
    return waiting;
  }

 private:
  static constexpr Index kLeastSlab = 1 << 13;
  static constexpr Index kMostSlabs = 16;
  static constexpr Index kLeastRow = 18;  // the widest vector, between the row's ends

  // The last vector overlaps the one before.
  template <class Body>
  void each_vector(const Body& body) const {
    constexpr Index kSpels = 1 << 16;
    const Index whole = claims_.spels / kLanes * kLanes;
    parallel_for(ceil_div(whole, kSpels), [&](Index task) {
      const Range own = piece(task, kSpels, whole);
      for (Index at = own.begin; at < own.end; at += kLanes) body(at);
    });
    body(claims_.spels - kLanes);
  }

  // Even and odd slabs take turns, and each is two steps thick, so no two meet at a spel. The slabs
  // do not depend on the number of threads, and so the chains do not.
  void flood(const Seeds& seeds) const {
    const auto& [layers, nz, ny, nx] = space_.shape;
    const Index size = lattice_.layer_size();
    const Index reach = (nz > 1 ? ny * nx : 0) + nx + 1;
    const Index thickness = std::max({2 * reach, kLeastSlab / layers, ceil_div(size, kMostSlabs)});
    std::vector<Flood> slabs;
    slabs.reserve(ceil_div(size, thickness));
    for (Index i = 0; i < ceil_div(size, thickness); ++i) {
      slabs.emplace_back(lattice_, objects_, claims_, piece(i, thickness, size));
    }
    for (const Span<Spel>& own : seeds) {
      for (Index i = 0; i < own.size; ++i) slabs[own[i] % size / thickness].add(own[i]);
    }
    std::vector<Flood*> busy;
    const auto take_turn = [&](std::size_t parity, std::uint32_t open) {
      busy.clear();
      for (std::size_t i = parity; i < slabs.size(); i += 2) {
        if (slabs[i].has(open)) busy.push_back(&slabs[i]);
      }
      if (busy.empty()) return false;
      parallel_for(static_cast<Index>(busy.size()), [&](Index i) { busy[i]->empty(open); });
      for (Flood* const slab : busy) {
        if (slab != &slabs.front()) slab->spill_into(*(slab - 1), 0);
        if (slab != &slabs.back()) slab->spill_into(*(slab + 1), 1);
      }
      return true;
    };
    for (std::uint32_t open = 0; open < Flood::kBuckets;) {
      const bool even = take_turn(0, open);
      if (!take_turn(1, open) && !even) ++open;
    }
  }

  // The lanes run along the row. Its ends, where they would leave it, are taken to be waiting.
  void find_waiting(Index row, std::uint8_t* waiting) const {
    const Index nx = space_.shape[3];
    const Index begin = row * nx;
    for (const Index end : {begin, begin + nx - 1})
      waiting[end] = claims_.strength[end] > 0 ? 1 : 0;
    const Index layer = lattice_.layer_of(static_cast<Spel>(begin));
    const std::uint32_t allowed = lattice_.allowed(static_cast<Spel>(begin + 1), layer);
    for (Index x = 1; x < nx - 1; x += kLanes) {
      const Index at = begin + std::min(x, nx - 1 - kLanes);
      const Ints members = members_at(at);
      if (lanes_of(members != 0) == 0) continue;
      const RobustLanes affinity = objects_.of(members);
      const Floats from = load(lattice_.image() + at);
      const Floats level = where(members != 0, load(claims_.strength + at));
      Ints changes{};
      for (std::uint32_t steps = allowed; steps != 0; steps &= steps - 1) {
        const auto [offset, nearness] = lattice_.step_from(layer, __builtin_ctz(steps));
        const Floats offered =
            min(level, affinity(from, load(lattice_.image() + at + offset), splat(nearness)));
        const Floats held = load(claims_.strength + at + offset);
        const Ints ties = (offered == held) & ((members_at(at + offset) & members) == 0);
        changes |= (offered > 0) & ((offered > held) | ties);
      }
      for (unsigned lanes = lanes_of(changes); lanes != 0; lanes &= lanes - 1) {
        waiting[at + __builtin_ctz(lanes)] = 1;
      }
    }
  }

  [[nodiscard]] PYRECON_INLINE Ints members_at(Index spel) const {
    using Records = std::uint16_t __attribute__((vector_size(2 * PYRECON_LANES)));
    Records records{};
    std::memcpy(&records, claims_.records + 2 * spel, sizeof records);
    return __builtin_convertvector(records, Ints) & 255;
  }

  const Lattice& lattice_;
  const LatticeSpace& space_;
  RobustObjects objects_;
  const Claims& claims_;
};

}  // namespace pyrecon::PYRECON_LEVEL
