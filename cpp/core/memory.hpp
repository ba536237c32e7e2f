// Index types, array views and aligned scratch memory.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <new>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace pyrecon {

using Index = std::int64_t;

constexpr Index ceil_div(Index n, Index d) { return (n + d - 1) / d; }
constexpr Index round_up(Index n, Index multiple) { return ceil_div(n, multiple) * multiple; }

// GCC drops calls of a function that does nothing but prefetch, unless it also has this asm.
inline void prefetch(const void* address) {
  __builtin_prefetch(address);
  asm volatile("");
}

// The integers [begin, end).
struct Range {
  Index begin = 0;
  Index end = 0;

  [[nodiscard]] Index size() const { return end - begin; }
  [[nodiscard]] bool empty() const { return end <= begin; }
};

// Piece `i` of [0, total) cut into pieces of `length`.
inline Range piece(Index i, Index length, Index total) {
  return {i * length, std::min(total, (i + 1) * length)};
}

// The integers of `limits` in (low, high]. Safe for bounds far beyond any integer.
inline Range integers_between(double low, double high, Range limits) {
  const auto after = [&](double bound) {
    const double above = bound - static_cast<double>(limits.begin - 1);
    const double kept = std::min(static_cast<double>(limits.size()), std::max(0.0, above));
    return limits.begin + static_cast<Index>(kept);
  };
  return {after(low), after(high)};
}

// A read-only view of contiguous values.
template <class T>
struct Span {
  const T* data = nullptr;
  Index size = 0;

  const T& operator[](Index i) const { return data[i]; }
  [[nodiscard]] Span part(Range range) const { return {data + range.begin, range.size()}; }
};

// Floats on a cache line's boundary, not initialized.
class Buffer {
 public:
  explicit Buffer(Index size)
      : data_(static_cast<float*>(::operator new(size * sizeof(float), kAlignment))), size_(size) {
#ifdef MADV_HUGEPAGE
    // Small pages would cost a large buffer more in faults than most kernels spend on it.
    constexpr Index kPage = 1024;  // floats
    if (size < 1024 * kPage) return;
    const auto past = static_cast<Index>(reinterpret_cast<std::uintptr_t>(data()) / 4 % kPage);
    madvise(data() + (kPage - past), (size - kPage) * sizeof(float), MADV_HUGEPAGE);
#endif
  }

  static Buffer zeros(Index size) {
    Buffer buffer(size);
    buffer.clear();
    return buffer;
  }

  void clear() const { std::fill_n(data(), size_, 0.0F); }
  [[nodiscard]] float* data() const { return data_.get(); }

 private:
  static constexpr std::align_val_t kAlignment{64};
  struct Release {
    void operator()(float* data) const { ::operator delete(data, kAlignment); }
  };

  std::unique_ptr<float, Release> data_;
  Index size_;
};

}  // namespace pyrecon
