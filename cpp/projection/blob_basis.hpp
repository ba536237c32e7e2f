// Blobs on a lattice. Each layer is a simple lattice of the same shape and spacing.
#pragma once

#include <vector>

#include "projection/engine.hpp"

namespace pyrecon {

// A function of q = 1 − (distance / radius)², which is 0 for q ≤ 0.
struct Series {
  enum class Form : std::uint8_t {
    kSquare,        // (q · (c₀ + c₁ q + ... + c₄ q⁴))²
    kChebyshev,     // Σ cₖ Tₖ(2q − 1)
    kRootChebyshev  // √q times that
  };
  static constexpr std::size_t kSquareTerms = 5;

  Form form;
  std::vector<float> terms;
};

struct BlobBasis {
  std::vector<Grid> layers;
  Vec3 cell;         // a layer's spacing, in blob radii
  Series footprint;  // a blob's line integral, with the radius as the unit of length
  Series value;
  Series slope;  // of the value, by q
};

inline Layout blob_layout(const BlobBasis& blobs) {
  const auto& shape = blobs.layers[0].shape;
  return {static_cast<Index>(blobs.layers.size()), shape[kZ], shape[kY], shape[kX],
          blobs.layers[0].flat ? 1 : round_up(shape[kZ], 4)};
}

}  // namespace pyrecon
