#include "segmentation/algorithm.hpp"

namespace pyrecon {
namespace {

struct Graph {
  using Link = Spel;  // where it starts

  const GraphLinks* objects;

  void prepare(Spel /*spel*/) const {}

  template <class Offer>
  void links(Spel spel, Index object, float level, const Offer& offer) const {
    const GraphLinks& own = objects[object];
    for (Index i = own.starts[spel]; i < own.starts[spel + 1]; ++i) {
      if (own.strengths[i] > 0) offer(own.targets[i], std::min(level, own.strengths[i]), spel);
    }
  }
};

}  // namespace

void segment_graph(const std::vector<GraphLinks>& links, const Seeds& seeds, Claims& claims) {
  const Graph graph{links.data()};
  FuzzySegmentation(graph, claims).run(seeds);
}

}  // namespace pyrecon
