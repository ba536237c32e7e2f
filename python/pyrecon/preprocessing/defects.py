"""Faults of single detector pixels, which become rings in the image."""

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Bools, Floats
from pyrecon._runtime import in_threads
from pyrecon.preprocessing.counts import checked_views


def find_dead_pixels(data: ArrayLike, threshold: float = 10.0) -> Bools:
    """The pixels of the detector that are dead, stuck or hot, from counts or line integrals.

    A pixel is faulty if it never changes while its neighbours do, or if it lies beyond the pixels
    on both sides of it, in nearly all views, by ``threshold`` times the usual difference between
    pixels near it. Faults up to three columns wide are found. A thin object exactly on the
    rotation axis looks like one.
    """
    from scipy.ndimage import median_filter

    values = checked_views("data", data)
    threshold = _checks.positive("threshold", threshold)
    some = _checks.floats("data", values[:: max(1, len(values) // 64)])
    some = some.reshape(len(some), -1, some.shape[-1])
    dead = np.zeros(some.shape[1:], np.bool_)

    def inspect(row: int) -> None:
        sinogram = some[:, row]
        excess = sinogram - median_filter(sinogram, (1, 7), mode="mirror")
        low, high = np.quantile(excess, (0.1, 0.9), axis=0)
        steps = np.abs(np.diff(sinogram, axis=1, append=sinogram[:, -1:]))
        usual = median_filter(np.median(steps, axis=0), 15, mode="mirror")
        limit = np.maximum(threshold * usual, 0.02 * np.median(np.ptp(sinogram, axis=1)))
        moves = np.ptp(sinogram, axis=0) > 0
        stuck = ~moves & median_filter(moves, 9, mode="mirror")
        dead[row] = stuck | (np.maximum(low, -high) > limit)

    in_threads(inspect, range(len(dead)))
    return dead.reshape(values.shape[1:])


def repair_dead_pixels(data: ArrayLike, dead: ArrayLike | None = None) -> Floats:
    """A copy in which the ``dead`` pixels are interpolated along their row.

    ``dead`` has the detector's shape; by default it is `find_dead_pixels`. Those pixels may hold
    NaN. A row that is all dead is interpolated from the rows around it.
    """
    values = checked_views("data", data)
    faulty = find_dead_pixels(values) if dead is None else dead
    faulty = _checks.shaped("dead", faulty, values.shape[1:], "detector").astype(np.bool_)
    if faulty.all():
        raise ValueError("every pixel is marked dead; True marks the pixels to replace")
    result = np.array(values, np.float32, order="C")
    views, pixels = result.reshape(len(result), -1, result.shape[-1]), np.atleast_2d(faulty)
    lost = np.asarray(pixels.all(axis=1))
    for row in np.flatnonzero(pixels.any(axis=1) & ~lost):
        _fill(views[:, row], pixels[row])
    _fill(views.transpose(0, 2, 1), lost)
    return _checks.floats("data", result)


def _fill(values: Floats, bad: Bools) -> None:
    """Linearly along the last axis."""
    good, wanted = np.flatnonzero(~bad), np.flatnonzero(bad)
    place = np.interp(wanted, good, np.arange(len(good)))
    below, above = good[np.floor(place).astype(int)], good[np.ceil(place).astype(int)]
    values[..., wanted] = values[..., below] * (1 - place % 1) + values[..., above] * (place % 1)
