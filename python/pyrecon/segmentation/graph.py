"""Segmentation of any graph."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core
from pyrecon._checks import Floats
from pyrecon.segmentation.result import Claims, Segmentation
from pyrecon.segmentation.seeds import Numbered, Seeds, numbered


def checked_strengths(name: str, values: ArrayLike) -> Floats:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be real numbers, got dtype {array.dtype}")
    wrong = ~((array >= 0) & (array <= 1))
    if wrong.any():
        raise ValueError(
            f"{name} must lie in [0, 1], but {np.count_nonzero(wrong):,} of {array.size:,} values "
            f"do not, such as {array[wrong][0]:g}"
        )
    strengths = _checks.as_floats(array)
    if array.dtype.itemsize > 4:  # a link that is too weak for float32 must still be a link
        strengths[(strengths == 0) & (array > 0)] = np.finfo(np.float32).smallest_subnormal
    return strengths


def checked_matrix(name: str, matrix: Any) -> Any:
    """As compressed rows of float32."""
    from scipy import sparse

    given = matrix if sparse.issparse(matrix) else _checks.real_array(name, matrix)
    if given.ndim != 2 or given.shape[0] != given.shape[1] or given.shape[0] == 0:
        raise ValueError(f"{name} must be a square matrix, got shape {given.shape}")
    if not sparse.issparse(given):
        return sparse.csr_array(checked_strengths(name, given))
    rows = sparse.csr_array(given, copy=True)
    rows.sum_duplicates()
    rows.data = checked_strengths(name, rows.data)
    return rows


def checked_graph(affinities: Any, seeds: Seeds) -> tuple[list[Any], Numbered]:
    """One matrix for each object, and the seeds."""
    from scipy import sparse

    if not isinstance(affinities, Sequence | np.ndarray) and not sparse.issparse(affinities):
        raise TypeError(f"affinities must be a list of matrices, got {type(affinities).__name__}")
    if not sparse.issparse(affinities) and len(affinities) == 0:
        raise ValueError("affinities is empty; give a matrix for each object")
    shared = sparse.issparse(affinities) or not (
        sparse.issparse(affinities[0]) or np.ndim(affinities[0]) > 1
    )
    given = [affinities] if shared else affinities
    matrices = [checked_matrix(f"affinity {m}", matrix) for m, matrix in enumerate(given, 1)]
    if len(sizes := {matrix.shape[0] for matrix in matrices}) > 1:
        raise ValueError(f"the affinities must have one size, got {sorted(sizes)}")
    lists = list(seeds) if isinstance(seeds, np.ndarray) and seeds.ndim == 2 else seeds
    found = numbered(lists, (matrices[0].shape[0],))
    if not shared and len(found) != len(matrices):
        raise ValueError(
            f"there are {len(matrices)} affinities, but seeds for {len(found)} objects"
        )
    return matrices * len(found) if shared else matrices, found


def segment_checked(matrices: list[Any], seeds: Numbered) -> Segmentation:
    made = {
        id(m): (m.indptr.astype(np.int64), m.indices.astype(np.uint32), m.data) for m in matrices
    }
    claims = Claims(matrices[0].shape[0], len(seeds), link_bytes=4)
    lists = [spels.astype(np.uint32) for spels in seeds.values()]
    tied = _core.segment_graph(
        [made[id(m)] for m in matrices], lists, claims.strength, claims.records, claims.pages
    )
    links = claims.links(tied, None)
    return Segmentation(
        list(seeds), claims.strength, claims.members, list(seeds.values()), 1, links
    )


def segment_graph(affinities: Any, seeds: Seeds) -> Segmentation:
    """The M-semisegmentation of Carvalho's Theorem 4.1, on any graph.

    Args:
        affinities: A square matrix, dense or sparse, for each object; or one for all. Entry [c, d]
            is the strength of the link from c to d, in [0, 1]. They are compared as float32.
        seeds: A list of spels for each object, or {name: list}. Lists may overlap or be empty.
    """
    return segment_checked(*checked_graph(affinities, seeds))


def point_affinity(points: ArrayLike, neighbours: int = 10) -> Any:
    """A sparse affinity for clustering ``points`` (n, ndim) with `segment_graph`.

    Each point is linked both ways to its nearest ``neighbours``, with the strength
    1 / (1 + distance / the median of those distances).
    """
    from scipy import sparse
    from scipy.spatial import KDTree

    places = _checks.doubles("points", points)
    if places.ndim != 2 or len(places) < 2:
        raise ValueError(f"points must have shape (n, ndim) with n above 1, got {places.shape}")
    count = min(_checks.count("neighbours", neighbours) + 1, len(places))
    distances, targets = KDTree(places).query(places, count)
    unit = np.median(distances[distances > 0]) if distances.any() else 1.0
    starts = np.arange(len(places) + 1) * count
    links = sparse.csr_array(
        (1 / (1 + distances.ravel() / unit), targets.ravel(), starts), (len(places),) * 2
    )
    return links.maximum(links.T)
