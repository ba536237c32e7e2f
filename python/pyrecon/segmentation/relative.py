"""Relative fuzzy connectedness and its iterative form, to compare with (Carvalho section 4.4)."""

from typing import Any

import numpy as np

from pyrecon._checks import Floats, Indices
from pyrecon.segmentation.graph import checked_graph, segment_checked
from pyrecon.segmentation.result import Segmentation
from pyrecon.segmentation.seeds import Seeds


def _relative(affinity: Any, seeds: Seeds, iterate: bool) -> Segmentation:
    from scipy import sparse

    matrices, found = checked_graph(affinity, seeds)
    if len(found) != 2 or (matrices[0] != matrices[1]).nnz or (matrices[0] != matrices[0].T).nnz:
        raise ValueError(
            "relative fuzzy connectedness is defined for an object and its background, with one "
            "symmetric affinity"
        )

    def reach(matrix: Any, spels: Indices) -> Floats:
        return segment_checked([matrix], {1: spels}).strength

    links, (inner, outer) = matrices[0], found.values()
    own, other = reach(links, inner), reach(links, outer)
    inside = own > other
    while iterate:
        free = sparse.diags_array((~inside).astype(np.float32))  # eq. 4.19
        other = reach(sparse.csr_array(free @ links @ free), outer)
        iterate = not np.array_equal(inside, inside := own > other)
    strength = np.where(inside, own, other)
    members = (np.where(inside, 1, 2) * (strength > 0)).astype(np.uint8)[:, None]
    return Segmentation(list(found), strength, members, [inner[:0]] * 2)


def rfc(affinity: Any, seeds: Seeds) -> Segmentation:
    """Eqs. 4.17 and 4.18: the object has the spels that it reaches more strongly than the
    background does, by any chain.

    ``affinity`` is one symmetric matrix, and ``seeds`` the object's and the background's spels.
    """
    return _relative(affinity, seeds, iterate=False)


def irfc(affinity: Any, seeds: Seeds) -> Segmentation:
    """As `rfc`, but repeated with the background's chains kept out of the object (eq. 4.19)."""
    return _relative(affinity, seeds, iterate=True)
