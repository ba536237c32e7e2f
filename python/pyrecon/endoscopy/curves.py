"""Polylines in mm, and the frames that a camera carries along them."""

from itertools import pairwise

import numpy as np

from pyrecon._checks import Doubles


def arc_lengths(points: Doubles) -> Doubles:
    return np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])


def interpolated(wanted: Doubles, known: Doubles, values: Doubles) -> Doubles:
    return np.stack([np.interp(wanted, known, column) for column in values.T], axis=1)


def even_steps(length: float, step: float) -> Doubles:
    return np.linspace(0, length, 1 + max(1, int(np.ceil(length / step))))


def subdivided(points: Doubles, step: float) -> Doubles:
    """The same polyline, with no part longer than ``step``."""
    parts = np.maximum(np.ceil(np.diff(arc_lengths(points)) / step - 1e-9), 1).astype(int)
    places = [np.linspace(i, i + 1, count, endpoint=False) for i, count in enumerate(parts)]
    known = np.arange(len(points), dtype=np.float64)
    return interpolated(np.concatenate([*places, known[-1:]]), known, points)


def blurred(values: Doubles, deviation: float) -> Doubles:
    """A Gaussian along the first axis that keeps both ends where they are."""
    from scipy.ndimage import gaussian_filter1d

    reach = int(3 * deviation) + 1
    padded = np.pad(values, ((reach, reach), (0, 0)), "reflect", reflect_type="odd")
    smooth: Doubles = gaussian_filter1d(padded, deviation, axis=0, radius=reach)[reach:-reach]
    return smooth


def unit(vectors: Doubles) -> Doubles:
    scaled: Doubles = vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)
    return scaled


def aimed_ahead(points: Doubles, reach: Doubles | float, deviation: float) -> Doubles:
    """Directions towards the place ``reach`` farther on; near the end, along the last stretch."""
    along = arc_lengths(points)
    target = np.minimum(along + reach, along[-1])
    chords = interpolated(target, along, points) - interpolated(target - reach, along, points)
    return unit(blurred(unit(chords), deviation))


def perpendicular(direction: Doubles, hint: Doubles) -> Doubles:
    """The unit vector across ``direction`` that is nearest to ``hint``, or any if none is."""
    across = unit(hint) - (unit(hint) @ direction) * direction
    if np.linalg.norm(across) < 1e-3:
        return perpendicular(direction, np.eye(3)[np.abs(direction).argmin()])
    return unit(across)


def carried(directions: Doubles, first: Doubles) -> Doubles:
    """Up vectors that turn only as much as the directions make them, and so never roll."""
    ups = [perpendicular(directions[0], first)]
    for before, after in pairwise(directions):
        up = ups[-1] - (ups[-1] @ after) / max(1 + before @ after, 1e-9) * (before + after)
        ups.append(perpendicular(after, up))
    return np.array(ups)
