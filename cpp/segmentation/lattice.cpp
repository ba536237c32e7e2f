// Algorithm 1 on a lattice.
#include "segmentation/algorithm.hpp"
#include "segmentation/head_start.hpp"

namespace pyrecon::PYRECON_LEVEL {

void segment_lattice(const LatticeSpace& space, const Affinities& affinities, const Seeds& seeds,
                     Claims& claims) {
  const Lattice lattice(space, affinities, claims.strength);
  FuzzySegmentation algorithm(lattice, claims);
  if (HeadStart::suits(space, affinities, claims.objects)) {
    algorithm.run(seeds, HeadStart(lattice, affinities, claims));
  } else {
    algorithm.run(seeds);
  }
}

void tabulate_links(const LatticeSpace& space, const Affinities& affinities, Index object,
                    float* table) {
  constexpr Index kSpels = 1 << 14;
  const Lattice lattice(space, affinities, nullptr);
  parallel_for(ceil_div(space.size(), kSpels), [&](Index task) {
    const Range range = piece(task, kSpels, space.size());
    for (Index spel = range.begin; spel < range.end; ++spel) {
      lattice.each_vector(spel, object, [&](Index first, Index, Ints, Floats affinity) {
        for (Index k = first; k < std::min(first + kLanes, space.degree); ++k) {
          table[spel * space.degree + k] = affinity[k - first];
        }
      });
    }
  });
}

}  // namespace pyrecon::PYRECON_LEVEL
