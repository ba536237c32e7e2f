#include "endoscopy/distance.hpp"

#include <cmath>
#include <queue>

#include "core/parallel.hpp"

namespace pyrecon {
namespace {

constexpr float kFar = 1e30F;
constexpr Index kLines = 16;  // taken together, since they share cache lines

// The lower envelope of parabolas (Felzenszwalb and Huttenlocher 2012).
class Envelope {
 public:
  Envelope(Index length, double spacing)
      : square_(spacing * spacing), sites_(length), heights_(length), starts_(length) {}

  // line[i] = min over j of line[j] + ((i − j) · spacing)². Nothing reaches past a zero.
  void apply(float* line, Index length) {
    for (Index begin = 0; begin < length; ++begin) {
      if (line[begin] == 0) continue;
      Index end = begin;
      while (end < length && line[end] != 0) ++end;
      run(line, std::max<Index>(begin - 1, 0), std::min(end + 1, length));
      begin = end;
    }
  }

 private:
  void run(float* line, Index begin, Index end) {
    Index count = 0;
    for (Index i = begin; i < end; ++i) {
      if (line[i] >= kFar) continue;
      const auto site = static_cast<double>(i);
      double start = -kInfinity;
      for (; count > 0; --count) {
        const double other = sites_[count - 1];
        start = ((line[i] - heights_[count - 1]) / (square_ * (site - other)) + site + other) / 2;
        if (start > starts_[count - 1]) break;
      }
      sites_[count] = site;
      heights_[count] = line[i];
      starts_[count++] = start;
    }
    for (Index i = begin, k = 0; i < end && count > 0; ++i) {
      const auto at = static_cast<double>(i);
      while (k + 1 < count && starts_[k + 1] < at) ++k;
      line[i] = static_cast<float>(heights_[k] + square_ * (at - sites_[k]) * (at - sites_[k]));
    }
  }

  double square_;
  std::vector<double> sites_, heights_, starts_;
};

// Along an axis of `length` values that are `stride` apart.
void transform(float* squares, Index size, Index length, Index stride, double spacing) {
  const Index groups = ceil_div(stride, kLines);
  const auto make = [&] { return std::pair(Envelope(length, spacing), Buffer(kLines * length)); };
  parallel_with(size / (length * stride) * groups, make, [&](Index task, auto& own) {
    const Range lines = piece(task % groups, kLines, stride);
    float* const first = squares + task / groups * length * stride + lines.begin;
    float* const copy = own.second.data();
    for (Index i = 0; i < length; ++i) {
      for (Index n = 0; n < lines.size(); ++n) copy[n * length + i] = first[i * stride + n];
    }
    for (Index n = 0; n < lines.size(); ++n) own.first.apply(copy + n * length, length);
    for (Index i = 0; i < length; ++i) {
      for (Index n = 0; n < lines.size(); ++n) first[i * stride + n] = copy[n * length + i];
    }
  });
}

struct Move {
  Index offset;
  double length;
  std::uint8_t back;
  std::uint32_t box;  // the neighbours that it passes, a bit for each
};

std::vector<Move> moves_of(const Grid& grid) {
  const auto change = [](int code) {
    return std::array{code / 9 - 1, code / 3 % 3 - 1, code % 3 - 1};
  };
  std::vector<Move> moves;
  for (int code = 0; code < 27; ++code) {
    const auto [z, y, x] = change(code);
    Move move{(z * grid.shape[kY] + y) * grid.shape[kX] + x,
              std::hypot(z * grid.spacing[kZ], y * grid.spacing[kY], x * grid.spacing[kX]),
              static_cast<std::uint8_t>(26 - code), 0};
    for (int other = 0; other < 27; ++other) {
      const auto [a, b, c] = change(other);
      if ((a == 0 || a == z) && (b == 0 || b == y) && (c == 0 || c == x)) move.box |= 1U << other;
    }
    moves.push_back(move);
  }
  return moves;
}

}  // namespace

void distance_map(const Grid& grid, const bool* mask, float* distances) {
  const auto& shape = grid.shape;
  const Index plane = shape[kY] * shape[kX];
  const auto make = [&] { return Envelope(shape[kX], grid.spacing[kX]); };
  parallel_with(shape[kZ], make, [&](Index z, Envelope& envelope) {
    for (Index i = z * plane; i < (z + 1) * plane; ++i) distances[i] = mask[i] ? kFar : 0;
    for (Index y = 0; y < shape[kY]; ++y) {
      envelope.apply(distances + z * plane + y * shape[kX], shape[kX]);
    }
  });
  transform(distances, shape[kZ] * plane, shape[kY], shape[kX], grid.spacing[kY]);
  transform(distances, shape[kZ] * plane, shape[kZ], plane, grid.spacing[kZ]);
  parallel_for(shape[kZ], [&](Index z) {
    for (Index i = z * plane; i < (z + 1) * plane; ++i) distances[i] = std::sqrt(distances[i]);
  });
}

void cheapest_routes(const Grid& grid, const float* costs, Index source, bool diagonal,
                     double* totals, std::uint8_t* steps) {
  constexpr double kGrazing = 1e4;
  const std::vector<Move> moves = moves_of(grid);
  const Index size = grid.shape[kZ] * grid.shape[kY] * grid.shape[kX];
  std::fill_n(totals, size, kInfinity);
  using Entry = std::pair<double, Index>;
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> waiting;
  waiting.emplace(totals[source] = 0, source);
  steps[source] = 13;
  parallel_for(1, [&](Index) {  // a loop, so that it can be interrupted
    for (Index count = 0; !waiting.empty(); ++count) {
      if (count % 4096 == 0) check_interrupt();
      const auto [total, at] = waiting.top();
      waiting.pop();
      if (total > totals[at] || at + moves.front().offset < 0 || at + moves.back().offset >= size) {
        continue;
      }
      std::uint32_t open = 0;
      for (int code = 0; code < 27; ++code)
        open |= (costs[at + moves[code].offset] > 0 ? 1U : 0U) << code;
      for (int code = 0; code < 27; ++code) {
        const Move& move = moves[code];
        if ((open >> code & 1) == 0 || (!diagonal && __builtin_popcount(move.box) != 2)) continue;
        const Index next = at + move.offset;
        const double cost = move.length * (costs[at] + costs[next]) / 2;
        const double offer = total + ((open & move.box) == move.box ? cost : kGrazing * cost);
        if (offer >= totals[next]) continue;
        waiting.emplace(totals[next] = offer, next);
        steps[next] = move.back;
      }
    }
  });
}

}  // namespace pyrecon
