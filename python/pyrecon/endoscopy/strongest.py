"""The dissertation's paths: strongest chains, thinned and joined by B-splines (section 5.3.1)."""

import numpy as np
from numpy.typing import ArrayLike

from pyrecon._checks import Doubles, Indices
from pyrecon.endoscopy import curves
from pyrecon.endoscopy.lumen import Lumen, Routes
from pyrecon.segmentation import segment


def strongest_chains(
    lumen: Lumen, image: ArrayLike | None, start: Indices, ends: list[Indices], faces: bool
) -> list[Indices]:
    """By a second segmentation, of the object alone and from the start alone."""
    values = np.zeros(lumen.shape, np.float32) if image is None else lumen.cropped_image(image)
    seeds, neighbours = {"start": [start]}, 6 if faces else 26
    result = segment(values, seeds, lumen.spacing, mask=lumen.mask, neighbours=neighbours)
    return [result.chain(end) for end in ends]


def key_points(lumen: Lumen, chain: Indices, key_spacing: int) -> Indices:
    """Each is the chain's first spel that is ``key_spacing`` spels nearer the end than the last."""
    costs = lumen.mask.astype(np.float32)
    for diagonal in (False, True):
        remaining = Routes(costs, np.ones(3), chain[-1], diagonal).totals[tuple(chain.T)]
        if np.isfinite(remaining).all():
            break
    keys = [0]
    for number in range(1, len(chain)):
        if remaining[keys[-1]] - remaining[number] >= key_spacing or number == len(chain) - 1:
            keys.append(number)
    return chain[keys]


def spline_through(keys: Doubles, step: float) -> Doubles:
    from scipy.interpolate import make_interp_spline

    along = curves.arc_lengths(keys)
    spline = make_interp_spline(along, keys, k=min(3, len(keys) - 1))
    places: Doubles = spline(curves.subdivided(along[:, None], step)[:, 0])
    return places
