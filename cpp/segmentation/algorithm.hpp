// Multi-object fuzzy segmentation (Carvalho's Algorithm 1), on any digital space.
//
// A Space has a type Link, prepare(spel), which may fetch what the spel's links will read, and
// links(spel, object, level, offer), which calls offer(target, min(level, ψ), link) at least for
// each link where that is positive and no less than the target's strength.
#pragma once

#include <deque>
#include <limits>

#include "core/parallel.hpp"
#include "segmentation/spel_heap.hpp"

namespace pyrecon {

template <class Space>
class FuzzySegmentation {
 public:
  FuzzySegmentation(const Space& space, Claims& claims)
      : space_(space),
        claims_(claims),
        strength_(claims.strength),
        member_bytes_(ceil_div(claims.objects, 8)),
        heap_(claims.strength, claims.spels) {}

  void run(const Seeds& seeds) {
    claim_seeds(seeds);
    parallel_for(1, [&](Index) {  // a loop, so that it can be interrupted
      for (Index object = 0; object < claims_.objects; ++object) {
        for (Index i = 0; i < seeds[object].size; ++i) reached_.push_back(seeds[object][i]);
        spread(object, 1);
      }
      empty_heap();
    });
  }

  // head_start.run(seeds) makes claims that no other object can take away, and returns a flag for
  // each spel: 1 if its links may still change a claim.
  template <class HeadStart>
  void run(const Seeds& seeds, const HeadStart& head_start) {
    claim_seeds(seeds);
    std::vector<std::uint8_t> waiting = head_start.run(seeds);
    heap_.allow_absent(claims_.spels);
    parallel_for(1, [&](Index) {
      const std::uint8_t* const end = waiting.data() + waiting.size();
      for (const std::uint8_t* flag = waiting.data(); flag < end; ++flag) {
        flag = static_cast<const std::uint8_t*>(std::memchr(flag, 1, end - flag));
        if (flag == nullptr) break;
        const auto spel = static_cast<Spel>(flag - waiting.data());
        each_member(spel, [&](Index object) { visit(spel, object, strength_[spel], false); });
      }
      waiting = std::vector<std::uint8_t>();
      empty_heap();
    });
  }

 private:
  using Link = typename Space::Link;
  static constexpr Link kSeed = std::numeric_limits<Link>::max();
  static constexpr std::size_t kAhead = 6;

  void claim_seeds(const Seeds& seeds) {
    for (Index object = 0; object < claims_.objects; ++object) {
      for (Index i = 0; i < seeds[object].size; ++i) claim(seeds[object][i], object, 1, kSeed);
    }
  }

  // The order within a level is free, so each spel's objects spread as soon as it comes up.
  void empty_heap() {
    for (Spel spel = 0; heap_.pop(spel, [&](Spel soon) { prepare(soon); });) {
      const float level = strength_[spel];
      each_member(spel, [&](Index object) {
        visit(spel, object, level);
        spread(object, level);
      });
    }
  }

  template <class Body>
  void each_member(Spel spel, const Body& body) const {
    for (Index byte = 0; byte < member_bytes_; ++byte) {
      for (unsigned bits = record(spel)[byte]; bits != 0; bits &= bits - 1) {
        body(8 * byte + __builtin_ctz(bits));
      }
    }
  }

  // Steps 13 to 24, with `reached_` as U.
  void spread(Index object, float level) {
    while (!reached_.empty()) {
      if (reached_.size() > kAhead) prepare(reached_[kAhead]);
      const Spel spel = reached_.front();
      reached_.pop_front();
      visit(spel, object, level);
    }
  }

  // Only a spel that comes `in_turn` is sure to have no stronger one still to come.
  void visit(Spel spel, Index object, float level, bool in_turn = true) {
    if (++visits_ % 4096 == 0) check_interrupt();
    space_.links(spel, object, level, [&](Spel target, float strength, Link link) {
      const float before = strength_[target];
      if (!claim(target, object, strength, link)) return;
      if (strength == level && in_turn) {
        if (reached_.size() <= kAhead) prepare(target);
        reached_.push_back(target);
      } else if (strength > before) {
        heap_.raise(target, before, strength);
      } else {
        heap_.keep(target, strength);
      }
    });
  }

  // Returns whether anything changed.
  bool claim(Spel spel, Index object, float strength, Link link) {
    std::uint8_t* const own = record(spel);
    const auto bit = static_cast<std::uint8_t>(1 << (object & 7));
    if (strength > strength_[spel]) {
      strength_[spel] = strength;
      if (member_bytes_ > 1) std::fill_n(own, member_bytes_, 0);
      own[object >> 3] = bit;
      std::memcpy(own + member_bytes_, &link, sizeof link);
      return true;
    }
    if (strength < strength_[spel] || (own[object >> 3] & bit) != 0) return false;
    tie(spel, object, link);
    own[object >> 3] |= bit;
    return true;
  }

  void tie(Spel spel, Index object, Link link) {
    const std::uint8_t* const own = record(spel);
    Index members = 0;
    Index first = 0;
    for (Index byte = 0; byte < member_bytes_; ++byte) {
      members += __builtin_popcount(own[byte]);
      if (own[byte] != 0) first = 8 * byte + __builtin_ctz(own[byte]);
    }
    if (members == 1) std::memcpy(tied_link(spel, first), own + member_bytes_, sizeof link);
    std::memcpy(tied_link(spel, object), &link, sizeof link);
  }

  std::uint8_t* tied_link(Spel spel, Index object) {
    std::int32_t& page =
        claims_.pages[object * ceil_div(claims_.spels, Claims::kPage) + spel / Claims::kPage];
    if (page == 0) {
      claims_.tied.emplace_back(Claims::kPage * sizeof(Link));
      page = static_cast<std::int32_t>(claims_.tied.size());
    }
    return claims_.tied[page - 1].data() + spel % Claims::kPage * sizeof(Link);
  }

  [[nodiscard]] std::uint8_t* record(Spel spel) const {
    return claims_.records + spel * (member_bytes_ + sizeof(Link));
  }

  void prepare(Spel spel) const {
    prefetch(record(spel));
    space_.prepare(spel);
  }

  const Space& space_;
  Claims& claims_;
  float* strength_;
  Index member_bytes_;
  SpelHeap heap_;
  std::deque<Spel> reached_;  // first in, first out: of equally strong chains it finds short ones
  std::uint32_t visits_ = 0;
};

}  // namespace pyrecon
