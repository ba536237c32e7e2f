"""Faults of single detector pixels, which become rings in the image."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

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
    Gaps(np.atleast_2d(faulty)).fill(result.reshape(len(result), -1, result.shape[-1]))
    return _checks.floats("data", result)


def _bridges(bad: Bools) -> tuple[NDArray[Any], ...]:
    """For each bad value of (row, column): its row and column, the good columns on either side of
    it, and the second's weight. No row is all bad."""
    rows, columns = np.nonzero(bad)
    starts = (np.diff(columns, prepend=-2) != 1) | (np.diff(rows, prepend=-1) != 0)
    run = np.cumsum(starts) - 1
    left, right = columns[starts][run] - 1, columns[np.roll(starts, -1)][run] + 1
    left = np.where(left < 0, right, left)
    right = np.where(right == bad.shape[1], left, right)
    return (
        rows,
        columns,
        left,
        right,
        (columns - left) / np.maximum(right - left, 1) * (left < right),
    )


class Gaps:
    """A detector's dead pixels, with the neighbours that each is interpolated from.

    Attributes:
        lost: The rows that are all dead.
        halo: How many rows away their neighbours may lie.
    """

    def __init__(self, dead: Bools) -> None:
        self.lost = np.asarray(dead.all(axis=1))
        self._along, self._across = _bridges(dead & ~self.lost[:, None]), _bridges(self.lost[None])
        ends = np.flatnonzero(np.diff(self.lost, prepend=False, append=False))
        self.halo = int(np.diff(ends)[::2].max(initial=0))

    def fill(self, values: Floats, first: int = 0) -> Floats:
        """In place, in (view, row, column) whose rows begin at ``first``."""
        end = first + values.shape[1]
        own = slice(*np.searchsorted(self._along[0], (first, end)))
        rows, columns, left, right, weight = (part[own] for part in self._along)
        rows = rows - first
        values[:, rows, columns] = (
            values[:, rows, left] * (1 - weight) + values[:, rows, right] * weight
        )
        for _, row, below, above, share in zip(*self._across, strict=True):
            if first <= min(row, below) and max(row, above) < end:
                values[:, row - first] = (
                    values[:, below - first] * (1 - share) + values[:, above - first] * share
                )
        return values


def fill_missing(values: Floats, bad: Bools) -> Bools:
    """Interpolates the ``bad`` values of (view, row, column) in place, along their row.

    A row that is mostly bad is taken from the rows beside it. Returns the (view, row) for which
    that fails, since the next is as bad or there is no other.
    """
    lost = np.asarray(2 * np.count_nonzero(bad, axis=2) > bad.shape[2])
    lines = values.reshape(-1, values.shape[2])
    rows, columns, left, right, weight = _bridges((bad & ~lost[..., None]).reshape(lines.shape))
    lines[rows, columns] = lines[rows, left] * (1 - weight) + lines[rows, right] * weight
    beside = np.pad(np.arange(values.shape[1]), 1, mode="reflect")
    below, above = beside[:-2], beside[2:]
    failed: Bools = lost & (lost[:, below] | lost[:, above])
    views, rows = np.nonzero(lost & ~failed)
    values[views, rows] = (values[views, below[rows]] + values[views, above[rows]]) / 2
    return failed
