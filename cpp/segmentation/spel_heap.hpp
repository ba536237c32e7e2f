// Algorithm 1's priority queue H, of spels by their strength.
//
// A binary heap of millions of spels misses the cache on every level. Here spels wait unsorted in
// buckets, by the leading bits of their strength, and only the top bucket is put in order. A spel
// whose strength rises is added again, and its old entry is dropped when it comes up.
#pragma once

#include <cstring>
#include <memory>
#include <queue>

#include "segmentation/problem.hpp"

namespace pyrecon {

class SpelHeap {
 public:
  SpelHeap(const float* strength, Index spels)
      : strength_(strength), most_entries_(spels + spels / 4), buckets_(kTop + 1) {}

  // After the spel's strength rose from `before`.
  void raise(Spel spel, float before, float strength) {
    const std::uint32_t bucket = bits_of(strength) >> kShift;
    if (bucket == open_) {
      late_.push(entry_of(spel, strength));
    } else if (before == 0 || bucket != bits_of(before) >> kShift) {
      append(buckets_[bucket], spel);
      if (entries_ > most_entries_) drop_stale();
    }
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

  struct alignas(64) Chunk {
    static constexpr std::uint32_t kSize = 62;
    Chunk* next;
    std::array<Spel, kSize> spels;
  };
  struct Bucket {
    Chunk* chunk = nullptr;
    std::uint32_t used = Chunk::kSize;  // of the newest chunk
  };
  using Slab = std::array<Chunk, 1024>;

  static std::uint32_t bits_of(float strength) {
    std::uint32_t bits = 0;
    std::memcpy(&bits, &strength, sizeof bits);
    return bits;
  }
  static Entry entry_of(Spel spel, float strength) { return Entry{bits_of(strength)} << 32 | spel; }

  void append(Bucket& bucket, Spel spel) {
    if (bucket.used == Chunk::kSize) {
      if (spare_ == nullptr) {
        for (Chunk& chunk : *slabs_.emplace_back(std::make_unique<Slab>())) release(&chunk);
      }
      Chunk* const chunk = spare_;
      spare_ = chunk->next;
      chunk->next = bucket.chunk;
      bucket = {chunk, 0};
    }
    bucket.chunk->spels[bucket.used++] = spel;
    ++entries_;
  }

  void release(Chunk* chunk) {
    chunk->next = spare_;
    spare_ = chunk;
  }

  // Empties a bucket, and calls keep(spel) for those whose strength is still in it.
  template <class Keep>
  void drain(std::uint32_t number, const Keep& keep) {
    Bucket rest = buckets_[number];
    buckets_[number] = {};
    while (rest.chunk != nullptr) {
      for (int line = 0; line < 4 && rest.chunk->next != nullptr; ++line) {
        prefetch(reinterpret_cast<const char*>(rest.chunk->next) + 64 * line);
      }
      std::array<Spel, Chunk::kSize> live{};
      std::uint32_t count = 0;
      for (std::uint32_t i = 0; i < rest.used; ++i) {  // no branch, so the loads overlap
        live[count] = rest.chunk->spels[i];
        count += bits_of(strength_[live[count]]) >> kShift == number ? 1 : 0;
      }
      entries_ -= rest.used;
      Chunk* const next = rest.chunk->next;
      release(rest.chunk);
      rest = {next, Chunk::kSize};
      for (std::uint32_t i = 0; i < count; ++i) keep(live[i]);
    }
  }

  void drop_stale() {
    for (std::uint32_t number = 0; number < open_; ++number) {
      drain(number, [&](Spel spel) { append(buckets_[number], spel); });
    }
  }

  bool open_next() {
    while (open_ > 0 && buckets_[open_ - 1].chunk == nullptr) --open_;
    if (open_ == 0) return false;
    drain(--open_, [&](Spel spel) { sorted_.push_back(entry_of(spel, strength_[spel])); });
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
  Index most_entries_;
  Index entries_ = 0;
  std::vector<Bucket> buckets_;
  std::vector<std::unique_ptr<Slab>> slabs_;
  Chunk* spare_ = nullptr;

  std::uint32_t open_ = kTop;
  std::vector<Entry> sorted_;        // the open bucket as it was when it opened, weakest first
  std::priority_queue<Entry> late_;  // what it has got since
  std::vector<Entry> spare_entries_;
};

}  // namespace pyrecon
