"""Paths along the middle of a lumen."""

import itertools

import numpy as np

from pyrecon._checks import Bools, Doubles, Indices
from pyrecon.endoscopy import curves
from pyrecon.endoscopy.lumen import Lumen, Routes

_GUARD = 0.1  # voxels that a smoothed path keeps from any wall voxel
_CUBE = _GUARD * np.array(list(itertools.product((-1, 1), repeat=3)))
_PASSES = 6


def central_routes(lumen: Lumen, source: Indices) -> Routes:
    """A step costs its length over the cube of its distance from the wall."""
    costs = np.zeros(lumen.shape, np.float32)
    costs[lumen.mask] = (lumen.spacing.min() / lumen.depths[lumen.mask]) ** 3
    return Routes(costs, lumen.spacing, source, diagonal=True)


def far_end(lumen: Lumen, source: Indices) -> Indices:
    """The middle of the lumen near the voxel that is the longest way from ``source``."""
    routes = central_routes(lumen, source)
    lengths = Routes(lumen.mask.astype(np.float32), lumen.spacing, source, diagonal=False).totals
    chain = routes.chain(
        np.array(
            np.unravel_index(np.where(np.isfinite(lengths), lengths, -1).argmax(), lumen.shape)
        )
    )
    depths = lumen.depths[tuple(chain.T)]
    left = curves.arc_lengths(chain[::-1] * lumen.spacing)[::-1]
    # The last voxel lies in a corner: go back for as long as the largest ball still touches it.
    near = np.flatnonzero((left <= 1.8 * depths) & (left <= left[0] / 2))
    end: Indices = chain[near[depths[near].argmax()]]
    return end


def _strays(lumen: Lumen, places: Doubles) -> Bools:
    """The points next to which the polyline comes too near a wall."""
    indices = places / lumen.spacing
    count = int(np.abs(np.diff(indices, axis=0)).max() / _GUARD) + 2
    shares = np.linspace(0, 1, count)[:, None, None]
    samples = indices[:-1] * (1 - shares) + indices[1:] * shares
    bad = ~lumen.holds(samples[..., None, :] + _CUBE).all(axis=(0, 2))
    return np.asarray(np.append(bad, False) | np.insert(bad, 0, False))


def smoothed(lumen: Lumen, chain: Doubles, scale: float) -> Doubles:
    """In mm. Points move by half their distance from the wall at most, and less where the result
    would touch it; with no room at all, they stay on the chain."""
    from scipy.ndimage import minimum_filter1d

    step = lumen.spacing.min() / 2
    rough = curves.subdivided(chain * lumen.spacing, step)
    freedom = (lumen.radii(rough / lumen.spacing) + step) / 2
    while True:
        places = rough
        for _ in range(_PASSES):
            moves = curves.blurred(places, scale / step / np.sqrt(_PASSES)) - rough
            sizes = np.maximum(np.linalg.norm(moves, axis=1), 1e-300)
            places = rough + moves * np.minimum(1, freedom / sizes)[:, None]
        strays = _strays(lumen, places) & (freedom > 0)
        if not strays.any():
            return places
        freedom = freedom * minimum_filter1d(np.where(strays, 0.6, 1.0), 5)
        freedom[freedom < step / 20] = 0
