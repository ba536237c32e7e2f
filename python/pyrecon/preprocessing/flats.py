"""One picture from many flats or darks, and the open beam between groups of flats."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import _checks, _stack
from pyrecon._checks import Floats
from pyrecon._runtime import chunks, in_threads
from pyrecon._stack import Stack, as_stack
from pyrecon.preprocessing.counts import checked_views


def average_frames(frames: ArrayLike | Stack) -> Floats:
    """The mean of flats or darks, without their zingers.

    A pixel's highest value is left out where it exceeds the mean of the others by 2%, and by four
    times what nine in ten of its row do. So are NaN and infinities; a pixel that has nothing else
    is NaN. The frames are read a few at a time.

    Args:
        frames: ``(frame, row, column)`` or ``(frame, column)``.
    """
    stack = frames if isinstance(frames, Stack) else as_stack(checked_views("frames", frames))
    shape = (stack.rows, stack.columns)
    if len(stack) == 1:
        only = np.array(stack.read()[0], np.float32)
        only[np.isinf(only)] = np.nan
        return only.reshape(stack.shape[1:])
    total, mean = np.zeros(shape), np.empty(shape, np.float32)
    peak = np.zeros(shape, stack.dtype)
    count = np.full(shape, len(stack), np.min_scalar_type(len(stack)))
    bands = chunks(stack.rows, stack.columns, 1 << 16)

    def add(rows: slice) -> None:
        for frame in held[:, rows]:
            if frame.dtype.kind == "f" and not (finite := np.isfinite(frame)).all():
                count[rows] -= ~finite
                frame = np.where(finite, frame, 0)
            total[rows] += frame
            np.maximum(peak[rows], frame, out=peak[rows])

    def finish(rows: slice) -> None:
        with np.errstate(divide="ignore", invalid="ignore"):
            rest = (total[rows] - peak[rows]) / (count[rows] - 1.0)
            excess = np.where(count[rows] > 1, peak[rows] - rest, 0)
            usual = np.quantile(excess[:, :: 1 + shape[1] // 256], 0.9, axis=1, keepdims=True)
            struck = (excess > 4 * usual) & (excess > 0.02 * np.abs(rest))
            mean[rows] = np.where(struck, rest, total[rows] / count[rows])

    for block in chunks(len(stack), total.size, _stack.SMALL):
        held = stack.read(block)
        in_threads(add, bands)
    in_threads(finish, bands)
    return mean.reshape(stack.shape[1:])


def between(pictures: NDArray[Any], place: float) -> NDArray[Any]:
    """The picture at a fractional index."""
    first, share = int(place), np.float32(place % 1)
    if not share:
        return np.asarray(pictures[first])
    mixed = np.subtract(pictures[first + 1], pictures[first])
    mixed *= share
    mixed += pictures[first]
    return np.asarray(mixed)


def interpolate_flats(flats: ArrayLike, places: ArrayLike, views: int) -> Floats:
    """The open beam in each view, from flats that were taken before, between and after them.

    Flats of one place are averaged as by `average_frames`. The beam changes linearly from one such
    group to the next, and stays as it is before the first and after the last.

    Args:
        flats: ``(flat, row, column)`` or ``(flat, column)``.
        places: For each flat, the number of views that were taken before it.
        views: The number of views.
    """
    frames = checked_views("flats", flats)
    when = _checks.shaped(
        "places", _checks.doubles("places", places), (len(frames),), "flats' count"
    )
    times = np.unique(when)
    groups = np.stack([average_frames(frames[when == time]) for time in times])
    at = np.interp(np.arange(_checks.count("views", views)) + 0.5, times, np.arange(len(times)))
    return np.stack([between(groups, place) for place in at])
