// What Algorithm 1 is given, and what it gives back.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "core/memory.hpp"

namespace pyrecon {

using Spel = std::uint32_t;
using Seeds = std::vector<Span<Spel>>;  // for each object

// An M-semisegmentation, with each spel's last link on a strongest chain.
//
// A spel's record holds a bit for each object, and then the link of the object that came first.
// Where objects tie, each one's link is kept in `tied`, in pages that are made as they are needed.
struct Claims {
  static constexpr Index kPage = 256;

  Index spels;
  Index objects;
  float* strength;        // 0 at first; above 1 for a spel that is left out
  std::uint8_t* records;  // 0 at first
  std::int32_t* pages;    // (object, spel / kPage): a page's number + 1; 0 at first
  std::vector<std::vector<std::uint8_t>> tied;
};

// Spels (layer, z, y, x), where every layer has the same number of steps to neighbours.
struct LatticeSpace {
  static constexpr Index kMostSteps = 32;
  using Link = std::uint8_t;  // layer · degree + step
  struct Step {
    std::int32_t layer, z, y, x;  // the layer that it goes to, and the change of each index
  };

  std::array<Index, 4> shape;
  Index degree;
  const Step* steps;
  const float* lengths;  // of each step, over the shortest

  [[nodiscard]] Index size() const { return shape[0] * shape[1] * shape[2] * shape[3]; }
};

struct Affinities {
  enum class Form : std::uint8_t {
    kPaper,   // eq. 4.2, from (m₁, 1 / σ₁, m₂, 1 / σ₂)
    kRobust,  // see affinity.hpp
    kTable    // (object, spel, step)
  };
  static constexpr Index kParameters = 4;

  Form form;
  const float* image;
  const float* values;  // each object's parameters, or the table
};

// One object's links, as compressed rows.
struct GraphLinks {
  const Index* starts;
  const Spel* targets;
  const float* strengths;
};

void segment_graph(const std::vector<GraphLinks>& links, const Seeds& seeds, Claims& claims);

}  // namespace pyrecon
