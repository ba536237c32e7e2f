// Algorithm 1's priority queue H, of spels by their strength.
//
// A binary heap of millions of spels misses the cache on every level. Here spels wait unsorted in
// buckets, by the leading bits of their strength, and only the top bucket is put in order. A spel
// whose strength rises is added again, and its old entry is dropped when it comes up.
#pragma once

#include <cstring>
#include <queue>

#include "segmentation/spel_buckets.hpp"

namespace pyrecon {

class SpelHeap {
 public:
  SpelHeap(const float* strength, Index spels)
      : strength_(strength), most_entries_(spels + spels / 4), buckets_(strength, kTop + 1) {}

  // Before the first spel is added: some have a strength already, and are not in the heap.
  void allow_absent(Index spels) { added_.resize(spels); }

  // After the spel's strength rose from `before`.
  void raise(Spel spel, float before, float strength) {
    const std::uint32_t bucket = bucket_of(strength);
    if (bucket == open_ || before == 0 || bucket != bucket_of(before)) {
      add(spel, strength);
    } else {
      keep(spel, strength);
    }
  }

  // Adds a spel that had about this strength already, unless it was added then.
  void keep(Spel spel, float strength) {
    if (!added_.empty() && !added_[spel]) add(spel, strength);
  }

  // Takes the strongest spel, if there is one. Spels that come up soon are shown to `prepare`.
  template <class Prepare>
  bool pop(Spel& spel, const Prepare& prepare) {
    for (;;) {
      Entry entry = 0;
      if (!late_.empty() && (sorted_.empty() || late_.top() > sorted_.back())) {
        entry = late_.top();
        late_.pop();
      } else if (!sorted_.empty()) {
        if (sorted_.size() > kAhead) prepare(static_cast<Spel>(*(sorted_.end() - 1 - kAhead)));
        entry = sorted_.back();
        sorted_.pop_back();
      } else if (open_next()) {
        continue;
      } else {
        return false;
      }
      spel = static_cast<Spel>(entry);
      if (entry == entry_of(spel, strength_[spel])) return true;
    }
  }

 private:
  using Entry = std::uint64_t;  // positive floats are in the order of their bits
  static constexpr int kShift = 14;
  static constexpr std::uint32_t kTop = 0x3F800000 >> kShift;  // the bucket of 1
  static constexpr std::ptrdiff_t kAhead = 6;

  static std::uint32_t bits_of(float strength) {
    std::uint32_t bits = 0;
    std::memcpy(&bits, &strength, sizeof bits);
    return bits;
  }
  static std::uint32_t bucket_of(float strength) { return bits_of(strength) >> kShift; }
  static Entry entry_of(Spel spel, float strength) { return Entry{bits_of(strength)} << 32 | spel; }

  void add(Spel spel, float strength) {
    if (!added_.empty()) added_[spel] = true;
    const std::uint32_t bucket = bucket_of(strength);
    if (bucket == open_) {
      late_.push(entry_of(spel, strength));
    } else {
      buckets_.append(bucket, spel);
      if (buckets_.entries() > most_entries_) buckets_.drop_stale({0, open_}, bucket_of);
    }
  }

  bool open_next() {
    while (open_ > 0 && buckets_.empty(open_ - 1)) --open_;
    if (open_ == 0) return false;
    buckets_.drain(
        --open_, [](float strength) { return bucket_of(strength); },
        [&](Span<Spel> spels) {
          for (Index i = 0; i < spels.size; ++i) {
            sorted_.push_back(entry_of(spels[i], strength_[spels[i]]));
          }
        });
    if (sorted_.size() < 96 || sorted_.size() > (1 << 18)) {
      std::sort(sorted_.begin(), sorted_.end());
      return true;
    }
    constexpr int kDigit = kShift / 2;
    spare_entries_.resize(sorted_.size());
    for (const int shift : {32, 32 + kDigit}) {
      const auto digit = [shift](Entry entry) { return entry >> shift & ((1 << kDigit) - 1); };
      std::array<std::uint32_t, (1 << kDigit) + 1> starts{};
      for (const Entry entry : sorted_) ++starts[digit(entry) + 1];
      for (std::size_t i = 1; i < starts.size(); ++i) starts[i] += starts[i - 1];
      for (const Entry entry : sorted_) spare_entries_[starts[digit(entry)]++] = entry;
      sorted_.swap(spare_entries_);
    }
    return true;
  }

  const float* strength_;
  std::vector<bool> added_;  // by spel; empty if all that have a strength were added
  Index most_entries_;
  SpelBuckets buckets_;

  std::uint32_t open_ = kTop;
  std::vector<Entry> sorted_;        // the open bucket as it was when it opened, weakest first
  std::priority_queue<Entry> late_;  // what it has got since
  std::vector<Entry> spare_entries_;
};

}  // namespace pyrecon
