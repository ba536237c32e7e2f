// Numbered, unsorted lists of spels, in chunks from one pool.
#pragma once

#include <memory>
#include <utility>

#include "segmentation/problem.hpp"

namespace pyrecon {

class SpelBuckets {
 public:
  static constexpr std::uint32_t kChunk = 62;

  SpelBuckets(const float* strength, std::uint32_t count) : strength_(strength), buckets_(count) {}

  [[nodiscard]] Index entries() const { return entries_; }
  [[nodiscard]] bool empty(std::uint32_t number) const { return buckets_[number].chunk == nullptr; }

  void append(std::uint32_t number, Spel spel) {
    Bucket& bucket = buckets_[number];
    if (bucket.used == kChunk) extend(bucket);
    bucket.chunk->spels[bucket.used++] = spel;
    ++entries_;
  }

  // Empties a bucket, and calls take(spels), with up to kChunk at a time, for those whose strength
  // still belongs there. What `take` appends to the same bucket stays there.
  template <class BucketOf, class Take>
  void drain(std::uint32_t number, const BucketOf& bucket_of, const Take& take) {
    for (Bucket rest = std::exchange(buckets_[number], {}); rest.chunk != nullptr;) {
      for (int line = 0; line < 4 && rest.chunk->next != nullptr; ++line) {
        prefetch(reinterpret_cast<const char*>(rest.chunk->next) + 64 * line);
      }
      // The loads come first. Where speculative store bypass is off, as on many virtual machines,
      // each would wait for the one before, on which the place of a store depends.
      std::array<float, kChunk> strengths{};
      for (std::uint32_t i = 0; i < rest.used; ++i) strengths[i] = strength_[rest.chunk->spels[i]];
      std::array<Spel, kChunk> kept{};
      Index count = 0;
      for (std::uint32_t i = 0; i < rest.used; ++i) {
        kept[count] = rest.chunk->spels[i];
        count += bucket_of(strengths[i]) == number ? 1 : 0;
      }
      entries_ -= rest.used;
      Chunk* const next = rest.chunk->next;
      release(rest.chunk);
      rest = {next, kChunk};
      take(Span<Spel>{kept.data(), count});
    }
  }

  // Drops the entries whose strength now belongs to another bucket.
  template <class BucketOf>
  void drop_stale(Range numbers, const BucketOf& bucket_of) {
    for (auto number = static_cast<std::uint32_t>(numbers.begin); number < numbers.end; ++number) {
      drain(number, bucket_of, [&](Span<Spel> spels) {
        for (Index i = 0; i < spels.size; ++i) append(number, spels[i]);
      });
    }
  }

 private:
  struct alignas(64) Chunk {
    Chunk* next;
    std::array<Spel, kChunk> spels;
  };
  struct Bucket {
    Chunk* chunk = nullptr;
    std::uint32_t used = kChunk;  // of the newest chunk
  };
  using Pool = std::array<Chunk, 256>;

  __attribute__((noinline)) void extend(Bucket& bucket) {
    if (spare_ == nullptr) {
      for (Chunk& chunk : *pools_.emplace_back(std::make_unique<Pool>())) release(&chunk);
    }
    Chunk* const chunk = spare_;
    spare_ = chunk->next;
    chunk->next = bucket.chunk;
    bucket = {chunk, 0};
  }

  void release(Chunk* chunk) {
    chunk->next = spare_;
    spare_ = chunk;
  }

  const float* strength_;
  Index entries_ = 0;
  std::vector<Bucket> buckets_;
  std::vector<std::unique_ptr<Pool>> pools_;
  Chunk* spare_ = nullptr;
};

}  // namespace pyrecon
