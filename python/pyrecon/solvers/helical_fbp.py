"""Filtered back projection of helical scans, by way of oblique parallel beams.

Each row is rebinned to parallel views, weighted by the cosine of the cone angle and ramp filtered.
For each direction, a voxel then gets the weighted mean of the views that see it. A PI detector
shows it exactly one, which is PI-original (Danielsson et al. 1997; Turbell 2001). On an ordinary
detector the weights fade towards the first and last rows, which is weighted FBP (Stierstorfer et
al. 2004).
"""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from pyrecon import _core
from pyrecon._checks import Doubles, Floats
from pyrecon._runtime import chunks, in_threads, progress_bar
from pyrecon.geometry.arcs import are_gaps
from pyrecon.geometry.grid import Grid
from pyrecon.geometry.helix import Helix
from pyrecon.solvers.filters import RampFilter
from pyrecon.solvers.redundancy import overhangs, warn_of_streaks

_BATCH = 1 << 21  # bins back projected at a time
_FULL_WEIGHT = 0.7  # the middle part of an ordinary detector's height; Stierstorfer's Q


class _Rebinning:
    """The parallel ray at angle θ and offset t is the ray at γ = asin(t / R) from b = θ + γ."""

    def __init__(self, helix: Helix, data: Floats) -> None:
        self.angles, self.views = np.unique(helix.angles, return_index=True)
        self.data = data
        self.step = helix.radius * float(np.interp(0, helix.fan[1:], np.diff(helix.fan)))
        first, last = helix.radius * np.sin(helix.fan[[0, -1]]) / self.step
        # The central columns keep their places, and so their sharpness.
        phase = float(np.interp(0, helix.fan, np.arange(len(helix.fan)))) % 1
        offsets = np.arange(np.ceil(first + phase), np.floor(last + phase) + 1) - phase
        self.axis_column = float(-offsets[0])
        self.fan = np.arcsin(offsets * self.step / helix.radius)
        self.left, self.right = _between(self.fan, helix.fan)

    def view(self, angle: float) -> Floats:
        earlier, later = _between(angle + self.fan, self.angles)
        total = np.zeros((len(self.fan), self.data.shape[1]), np.float32)
        for view, view_share in ((earlier, 1 - later), (earlier + 1, later)):
            for column, share in ((self.left, 1 - self.right), (self.left + 1, self.right)):
                total += self.data[self.views[view], :, column] * (view_share * share)[:, None]
        return total.T


def _between(values: Doubles, known: Doubles) -> tuple[np.ndarray, Floats]:
    """The index of the known value below each, and the share of the one above."""
    place = np.interp(values, known, np.arange(len(known)))
    below = np.minimum(place.astype(np.int64), len(known) - 2)
    return below, (place - below).astype(np.float32)


def helical_fbp(
    helix: Helix,
    data: Floats,
    grid: Grid,
    make_filter: Callable[[int, float], RampFilter],
    progress: bool,
) -> Floats:
    _check(helix, grid)
    rebinning = _Rebinning(helix, data)
    fan, steps = rebinning.fan, np.diff(rebinning.angles)
    if (gaps := steps[are_gaps(steps)]).size:
        widest = np.rad2deg(gaps.max() - np.median(steps))
        warn_of_streaks(f"the helix has gaps of up to {widest:.0f}° between its views")
    if overhangs(helix.fan / np.diff(helix.fan).mean(), lambda: data.sum((0, 1), np.float64)):
        warn_of_streaks("the object is wider than the short side of the helix's shifted detector")
    first, last = rebinning.angles[0] - fan[0], rebinning.angles[-1] - fan[-1]
    count = max(2, round(np.pi / np.median(steps)))
    starts = first + np.arange(count) * np.pi / count
    ramp = make_filter(len(fan), rebinning.step)

    centers, scales = (np.interp(fan, helix.fan, v) for v in (helix.center_rows, helix.row_scales))
    columns = np.stack(
        [helix.pitch * fan / (2 * np.pi), helix.radius * np.cos(fan), centers, scales], 1
    )
    rows = np.arange(helix.rows)[:, None]
    cosines = (np.pi / count / np.hypot(1, (rows - centers) / scales)).astype(np.float32)
    from_edge = 1 - np.abs(2 * rows + 1 - helix.rows) / helix.rows
    fade = np.sin(np.pi / 2 * np.minimum(from_edge / (1 - _FULL_WEIGHT), 1)) ** 2
    weights = ((1 if helix.windowed else fade) * np.ones_like(cosines)).astype(np.float32)

    def filter_direction(found: dict[float, Floats], start: float) -> None:
        angles = np.arange(start, last + 1e-9, np.pi)
        views = np.empty((len(angles), *weights.shape), np.float32)
        for out, angle in zip(views, angles, strict=True):
            out[...] = rebinning.view(angle)
        if len(views):
            views = ramp(views, np.ones((len(views), len(fan)), np.float32), cosines)
            views *= weights
        found[start] = views

    image = np.zeros(grid.shape, np.float32)
    turns = int((last - first) / np.pi) + 1
    with progress_bar(progress, count, "FBP") as advance:
        for batch in chunks(count, turns * weights.size, _BATCH):
            found: dict[float, Floats] = {}
            in_threads(partial(filter_direction, found), starts[batch])
            directions = [(a, helix.pitch * a / (2 * np.pi), found[a]) for a in starts[batch]]
            place = (helix.pitch, rebinning.axis_column, 1 / rebinning.step)
            _core.helical_back(directions, columns, weights, *place, grid._native(), image)
            advance(len(directions))
    return image


def _check(helix: Helix, grid: Grid) -> None:
    if problem := helix.pitch_problem():
        raise ValueError(problem)
    if len(helix.fan) < 4 or not helix.fan[1] < 0 < helix.fan[-2]:
        raise ValueError("helical FBP needs 4 columns or more, with the rotation axis among them")
    spare, span = float(np.ptp(helix.fan)), float(np.ptp(helix.angles))
    if span < np.pi + spare:
        raise ValueError(
            f"the views span {np.rad2deg(span):.0f}°, but helical FBP needs "
            f"{np.rad2deg(np.pi + spare):.0f}°; use an iterative solver"
        )
    helix.warn_if_incomplete(grid, spare / 2)

    # Away from the axis the detector must hold the whole PI window.
    inner = (
        np.abs(helix.radius * np.sin(helix.fan))
        <= min(np.multiply(grid.shape, grid.spacing)[1:]) / 2
    )
    fan = helix.fan[inner]
    needed = abs(helix.pitch) / (2 * helix.radius * np.cos(fan)) * helix.row_scales[inner]
    if needed.size and needed.max() > helix.rows * (1 + 1e-6):
        warnings.warn(
            f"the pitch, {abs(helix.pitch):g}, is too large for the detector away from the axis, "
            f"where it needs {needed.max():.0f} rows and has {helix.rows}",
            stacklevel=4,
        )
