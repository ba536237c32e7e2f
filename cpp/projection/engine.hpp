// A system matrix, as the bindings and the solvers see it.
#pragma once

#include <cstdint>
#include <stdexcept>
#include <vector>

#include "projection/beam.hpp"

namespace pyrecon {

enum class Model : std::uint8_t { kSiddon, kJoseph, kStrip, kFourier };

// Which engines may be chosen: all, those that keep each ray as it is, or the general one alone.
enum class Choice : std::uint8_t { kFastest, kExact, kGeneral };

// Two images, or two sets of projections, that share the work of their weights.
template <class T>
using Both = std::array<T*, 2>;

// How an engine keeps coefficients: as (layer, y, x, z), with a border of one zero column around
// each layer, and zeros from z = nz up to `depth`. A volume is one layer, so that z is fastest; a
// stack of slices has a layer for each. Users' arrays are (layer, z, y, x).
struct Layout {
  Index layers;
  Index nz;
  Index ny;
  Index nx;
  Index depth;

  [[nodiscard]] Index row() const { return (nx + 2) * depth; }
  [[nodiscard]] Index size() const { return layers * (ny + 2) * row(); }
  [[nodiscard]] Index at(Index layer, Index y, Index x) const {
    return (layer * (ny + 2) + y + 1) * row() + (x + 1) * depth;
  }
};

// How a correction is added to the coefficients.
struct Update {
  float relaxation = 1;
  const float* gain = nullptr;  // a factor for each coefficient, packed
  bool nonnegative = false;
  float least_divisor = 0;  // in back_ratio, a smaller one counts as this
};

// One pass of row-action ART (Carvalho eq. 3.3).
struct Sweep {
  Span<Index> views;
  Index separation = 1;  // columns this far apart share no coefficient
  const float* data = nullptr;
  const bool* mask = nullptr;     // like `data`, for all views
  float least_norm = 0;           // rays with a squared norm up to this are passed over
  Update update;                  // its gain, if any, is 0 or 1
  const float* shares = nullptr;  // of the relaxation, for each column
};

// Rows of the matrix, by their packed coefficients.
struct Weights {
  std::vector<Index> ends;
  std::vector<Index> cells;
  std::vector<float> values;
};

// Coefficients are packed. Projections hold the listed views only, as (view, row, column).
class Engine {
 public:
  virtual ~Engine() = default;

  [[nodiscard]] virtual const char* name() const = 0;
  [[nodiscard]] virtual const Layout& layout() const = 0;

  // Where the first voxel is packed, and the steps along z, y and x. It does not hold for blobs.
  [[nodiscard]] virtual std::array<Index, 4> places() const {
    const Layout& l = layout();
    return {l.at(0, 0, 0), l.layers > 1 ? (l.ny + 2) * l.row() : 1, l.row(), l.depth};
  }
  virtual void pack(const float* array, float* packed) const = 0;
  virtual void unpack(const float* packed, float* array) const = 0;

  virtual void forward(Span<Index> views, const float* x, float* y) const = 0;
  // x += relaxation · gain · Aᵀy
  virtual void back(Span<Index> views, const float* y, const Update& update, float* x) const = 0;
  // x += relaxation · gain · Aᵀy / Aᵀweights where that is defined, without storing either.
  virtual void back_ratio(Span<Index> views, const float* y, const float* weights,
                          const Update& update, float* x) const = 0;
  virtual void forward_both(Span<Index> views, Both<const float> x, Both<float> y) const {
    for (const int n : {0, 1}) forward(views, x[n], y[n]);
  }
  // x += Aᵀy
  virtual void back_both(Span<Index> views, Both<const float> y, Both<float> x) const {
    for (const int n : {0, 1}) back(views, y[n], {}, x[n]);
  }
  // Returns the sum of the squared residuals that the rays met.
  virtual double kaczmarz(const Sweep& sweep, float* x) const = 0;
  // A view's rows. Every general engine has them.
  [[nodiscard]] virtual Weights weights(Index /*view*/) const {
    throw std::invalid_argument("this engine does not list its weights");
  }
};

}  // namespace pyrecon
