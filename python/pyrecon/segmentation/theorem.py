"""A checker for Carvalho's Theorem 4.1(i). It shares no code with the algorithm, on purpose."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def violations(
    sigma: ArrayLike, affinities: Sequence[Any], seeds: Iterable[Any] | Mapping[Any, Any]
) -> NDArray[np.intp]:
    """The spels at which ``sigma`` breaks equations 4.4 and 4.5. One σ, and only one, has none.

    Args:
        sigma: (spels, M + 1), or a result's ``.sigma`` in its image's shape.
        affinities: M square matrices, dense or sparse, such as those of `affinity_matrices`.
        seeds: M lists, of spels or of indices into that shape.
    """
    from scipy import sparse

    grades = np.asarray(sigma, np.float32)
    lists = list(seeds.values() if isinstance(seeds, Mapping) else seeds)
    if grades.ndim < 2 or not grades.shape[-1] - 1 == len(affinities) == len(lists):
        raise ValueError(
            f"sigma has shape {grades.shape}, with {len(affinities)} affinities and {len(lists)} "
            "lists of seeds; they must be (..., M + 1), M and M"
        )
    shape, grades = grades.shape[:-1], grades.reshape(-1, grades.shape[-1])
    claims = np.zeros_like(grades)
    for m, (matrix, listed) in enumerate(zip(affinities, lists, strict=True), 1):
        links = sparse.coo_array(
            sparse.csr_array(matrix if sparse.issparse(matrix) else np.asarray(matrix, np.float64))
        )
        if links.shape != (len(grades),) * 2:
            raise ValueError(f"affinity {m} has shape {links.shape}, for {len(grades)} spels")
        strengths = links.data.astype(np.float32)
        strengths[(links.data > 0) & (strengths == 0)] = np.finfo(np.float32).smallest_subnormal
        indices = np.array(list(listed), np.int64).reshape(-1, len(shape))
        own = np.ravel_multi_index(tuple(indices.T), shape)

        # μ: the strongest chain from a seed that stays in the object, by relaxing until it rests.
        within = grades[:, m] > 0
        chains = np.zeros(len(grades), np.float32)
        chains[own] = within[own]
        while True:
            offers = np.zeros_like(chains)
            np.maximum.at(offers, links.col, np.minimum(chains[links.row], strengths))
            better = within & (offers > chains)
            if not better.any():
                break
            chains[better] = offers[better]
        claims[:, m] = offers  # eq. 4.4
        claims[own, m] = 1
    claims[:, 0] = claims.max(axis=1)
    expected = np.where(claims == claims[:, :1], claims, 0)  # eq. 4.5
    return np.flatnonzero((expected != grades).any(axis=1))
