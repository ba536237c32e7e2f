"""Subtracted views, and their noise."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Bools, Doubles, Floats
from pyrecon.preprocessing.counts import checked_views

_SAMPLES = 4096  # of each view
_AROUND = 5  # the side of the square that says whether its middle is background
_LEAST = 1e-5  # of the brightest value


def subtract(mask: ArrayLike, contrast: ArrayLike) -> Floats:
    """log(mask / contrast): the line integrals of the contrast medium alone.

    Both are intensities, of the same views before and after the injection. A bin that is dark in
    both gives 0.
    """
    before, after = (
        _checks.floats(name, checked_views(name, run))
        for name, run in (("the mask run", mask), ("the contrast run", contrast))
    )
    if before.shape != after.shape:
        raise ValueError(
            f"the mask run has shape {before.shape} but the contrast run {after.shape}; they must "
            "be the same views"
        )
    if min(np.mean(before > 0), np.mean(after > 0)) < 0.25 or before.min() < -0.1 * before.max():
        raise ValueError(
            "both runs must be intensities, but they are mostly 0 or reach far below it"
        )
    floor = np.float32(_LEAST * before.max())
    data: Floats = np.log(np.maximum(before, floor) / np.maximum(after, floor))
    centered = data - np.median(data[:, ..., :: 1 + data.shape[-1] // 64])
    if centered.min() < -2 * centered.max():
        warnings.warn("the contrast run is the brighter one; are the two exchanged?", stacklevel=2)
    return data


def box_sums(array: Floats, axis: int, side: int, step: int = 1) -> Floats:
    """Of ``side`` neighbours along an axis, from every ``step``-th element that has that many."""
    lines = np.moveaxis(array, axis, 0)
    count = len(lines) - side + 1
    sums = lines[:count:step].copy("K")
    for first in range(1, side):
        sums += lines[first : first + count : step]
    return np.moveaxis(sums, 0, axis)


def estimate_noise(data: ArrayLike) -> tuple[Doubles, Doubles]:
    """Each view's mean and standard deviation, where it shows no vessel.

    A bin is taken for background by its neighbours alone, so that its own noise does not bias the
    choice. A tenth of each view or more must be background.
    """
    views = _checks.floats("data", checked_views("data", data))
    step = math.ceil((views[0].size / _SAMPLES) ** (1 / (views.ndim - 1)))
    sums, count, sides = views, 1, [min(_AROUND, length) for length in views.shape[1:]]
    for axis, side in enumerate(sides, 1):
        sums, count = box_sums(sums, axis, side, step), count * side

    def beside(by: int) -> Floats:
        """The bins that far along a row from the squares' middles."""
        firsts = [side // 2 for side in sides]
        firsts[-1] = min(max(firsts[-1] + by, 0), sides[-1] - 1)
        some = views[(slice(None), *(slice(first, None, step) for first in firsts))]
        return some[tuple(map(slice, sums.shape))].reshape(len(views), -1)

    middles = beside(0)
    if count < 3 or middles.shape[1] < 8:
        raise ValueError(f"views of shape {views.shape[1:]} are too small to tell their noise")
    around = (sums.reshape(middles.shape) - middles) / (count - 1)
    peaks = np.sign(middles - beside(-1)) * np.sign(middles - beside(1)) > 0
    width = 2 / math.sqrt(count - 1)
    means, deviations = np.transpose(
        [_background(*view, width) for view in zip(middles, around, peaks, strict=True)]
    )
    return means, deviations


def _background(values: Floats, around: Floats, peaks: Bools, width: float) -> tuple[float, float]:
    blank = np.abs(values - around) <= 1e-6 * np.abs(values)
    if blank.any():
        # That is a collimator's shadow if the rest is noisy, and else a background without noise.
        # In white noise, two bins of three are a peak or a dip.
        level = np.median(values[blank])
        rest = ~blank & (values != level)
        if (values[rest] < level).sum() > 8 or (rest.sum() > 64 and peaks[rest].mean() > 0.5):
            values, around = values[rest], around[rest]
    chosen = values[around <= np.partition(around, len(around) // 8)[len(around) // 8]]
    for _ in range(3):
        mean, deviation = chosen.mean(dtype=np.float64), chosen.std(dtype=np.float64)
        near = values[np.abs(around - np.float32(mean)) <= width * deviation]
        chosen = near if len(near) >= 8 else chosen
    return float(chosen.mean(dtype=np.float64)), float(chosen.std(dtype=np.float64))
