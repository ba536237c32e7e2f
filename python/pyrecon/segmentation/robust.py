"""The parameters of the robust affinity; docs/segment.md gives its reasons.

ψ(c, d) = 1 / (1 + u² + e² / (1 + e² / 4)), where u = (I(d) − mean) / (9 · spread) and
e = (I(d) − I(c)) / (3 √2 · noise · the link's length).
"""

import numpy as np

from pyrecon._checks import Doubles, Indices
from pyrecon.segmentation.picture import Picture

_DEVIATIONS = 3.0  # at which a term halves the affinity
_DRIFT = 3.0  # shading adds up over an object, and does not along one link
_EDGE = 4.0  # the most that an edge costs, so that the values decide who has a blurred wall
_NEIGHBOURHOOD = {2: 19, 3: 25}  # the fewest spels; among equal sides, 21 pixels or 27 voxels
_LEAST_NOISE = 2e-3  # of the contrast between the objects
_LEAST_THIN = 3  # spels that make a thin structure, and no mere outlier


def _neighbourhoods(picture: Picture, seeds: Indices) -> Doubles:
    """The values physically nearest to each seed, its own first, and NaN outside."""
    space, steps = picture.space, []
    for layer in range(len(space.layers)):
        moves, vectors = space.around(layer, 3)
        distances = np.linalg.norm(vectors, axis=1)
        reach = distances[_NEIGHBOURHOOD[space.lattice.grid.ndim] - 1]
        steps.append(moves[distances <= reach * (1 + 1e-4)])
    spels = picture.usable(space.follow(seeds, np.array(steps)[space.layer_of(seeds)]))
    return np.where(spels >= 0, picture.values[spels].astype(np.float64), np.nan)


def _statistics(values: Doubles) -> tuple[float, float, float]:
    """An object's mean, its noise, and how much its seeds differ. Other tissue is left out."""
    levels = np.nanmedian(values, axis=1)
    deviations = np.abs(values - levels[:, None])
    limit = _DEVIATIONS * 1.4826 * np.nanmedian(deviations)
    noise = np.sqrt(np.mean(deviations[deviations <= limit] ** 2))
    # In a thin structure most neighbours are other tissue, and the seed knows better.
    alike = np.abs(values - values[:, :1]) <= np.minimum(limit, deviations[:, :1] / 2)
    thin = (deviations[:, 0] > 2 * limit) & (alike.sum(axis=1) >= _LEAST_THIN)
    levels = np.where(thin, np.nanmedian(np.where(alike, values, np.nan), axis=1), levels)
    return float(levels.mean()), float(noise), float(levels.std())


def robust_parameters(picture: Picture, seeds: list[Indices]) -> Doubles:
    """For each object: the mean, and the reciprocals of the two tolerances and of `_EDGE`."""
    means, noises, between = np.transpose([_statistics(_neighbourhoods(picture, s)) for s in seeds])
    # A few dozen values give a rough estimate, and clipped ones none: all objects have a say.
    common = np.median(noises[noises > 0]) if noises.any() else 0.0
    contrast = np.ptp(means) or float(picture.values.max()) - float(picture.values.min()) or 1.0
    noises = np.maximum(np.hypot(noises, common) / np.sqrt(2), max(_LEAST_NOISE * contrast, 1e-37))
    tolerances = _DEVIATIONS * np.stack(
        [_DRIFT * np.hypot(noises, between), np.sqrt(2) * noises], axis=1
    )
    return np.column_stack([means, 1 / tolerances, np.full_like(means, 1 / _EDGE)])
