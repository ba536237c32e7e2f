"""Lines that a scan measured twice."""

from functools import partial

import numpy as np

from pyrecon._checks import Doubles, Floats
from pyrecon.geometry.arcs import Arc, are_gaps
from pyrecon.geometry.orbit import Orbit
from pyrecon.preprocessing import mirroring
from pyrecon.preprocessing.mirroring import Match

_MOST_LINES = 180
_COARSE_LINES = 16
_LEAST_STEP = np.pi / _MOST_LINES


class Opposites:
    """Compares the ray (b, γ) with (b + π − 2γ, −γ), which is the same line.

    ``sinograms`` are (band, view, column), and ``angles`` rise.
    """

    def __init__(self, orbit: Orbit, angles: Doubles, sinograms: Floats, closed: bool) -> None:
        self.orbit = orbit
        # Close views are joined, so that all of them count against the noise.
        group = int(_LEAST_STEP / np.median(np.diff(angles)) + 1e-6)
        if group > 1 and np.ptp(angles) > 1.1 * np.pi:
            _, starts, counts = np.unique(
                (angles - angles[0] + 1e-6) // _LEAST_STEP, return_index=True, return_counts=True
            )
            angles = np.add.reduceat(angles, starts) / counts
            sinograms = np.add.reduceat(sinograms, starts, axis=1)
            sinograms /= counts.astype(np.float32)[:, None]
        if closed:
            angles = np.concatenate([angles[-1:] - 2 * np.pi, angles, angles[:1] + 2 * np.pi])
            sinograms = np.concatenate([sinograms[:, -1:], sinograms, sinograms[:, :1]], axis=1)
        self.angles, self.sinograms, self.gaps = angles, sinograms, are_gaps(np.diff(angles))
        self.variance = float(sinograms.var(axis=(1, 2), dtype=np.float64).mean())
        fan = fan_of(orbit)
        span = np.ptp(angles) - np.pi + fan
        count = int(np.clip(span / np.median(np.diff(angles)), 1, _MOST_LINES))
        # The directions b − γ of the lines that are compared.
        self.lines = angles[0] - fan / 2 + span * (np.arange(count) + 0.5) / count

    def _sample(self, sinograms: Floats, angles: Doubles, columns: Doubles) -> Floats:
        view = np.clip(np.searchsorted(self.angles, angles) - 1, 0, len(self.angles) - 2)
        later = ((angles - self.angles[view]) / np.diff(self.angles)[view]).astype(np.float32)
        later[(later < -1e-4) | (later > 1 + 1e-4) | self.gaps[view]] = np.nan
        width = self.orbit.columns
        left = np.clip(columns.astype(int), 0, width - 2)
        right = (columns - left).astype(np.float32)
        first, flat = view * width + left, sinograms.reshape(len(sinograms), -1)
        a, b, c, d = (flat.take(first + step, axis=1) for step in (0, 1, width, width + 1))
        early, late = a + right * (b - a), c + right * (d - c)
        values: Floats = early + later * (late - early)
        return values

    def _pairs(
        self, sinograms: Floats, lines: Doubles, axis: float, half: Doubles
    ) -> tuple[Floats, Floats]:
        offsets = np.stack([-half, half])
        fan = self.orbit._fan_angles(offsets + self.orbit.axis_column)
        fan = fan if fan.any() else np.zeros((1, 1))
        a = self._sample(sinograms, lines[:, None, None] + fan, axis + offsets)
        b = self._sample(sinograms, lines[:, None, None] + np.pi - fan, axis - offsets)
        return a + 0 * b, b + 0 * a

    def _smoothed(self, blur: float) -> Floats:
        from scipy.ndimage import gaussian_filter1d

        return np.asarray(gaussian_filter1d(self.sinograms, blur, mode="nearest"))

    def _some_lines(self, most: float) -> Doubles:
        return np.asarray(self.lines[:: int(np.ceil(len(self.lines) / most))])

    def mismatch(self, axis: float, floor: float = 0.01) -> float:
        """``floor`` is a part of the whole scan's variance."""
        last = self.orbit.columns - 1
        room = min(axis, last - axis)
        if room < 0.5:
            return np.inf
        step = min(mirroring.coarse_step(last + 1), max(room / 4, 0.5))
        pairs = self._pairs(
            self._smoothed(step), self._some_lines(45), axis, np.arange(step / 2, room, step)
        )
        return mirroring.mismatch(*pairs, floor * self.variance * min(1, 12 * room / last))

    def _rough(self) -> tuple[float, float, float]:
        """An axis, the step at which it was found, and the distance to a rival."""
        last, profile = self.orbit.columns - 1, self.sinograms.mean(axis=(0, 1))
        # Only a full turn can have its axis at an edge, and only at one that the object covers.
        full = np.ptp(self.angles) > 1.5 * np.pi
        low, high = (bool(full and own > profile.max() / 5) for own in profile[[1, -2]])
        tried = []
        for step, axes in mirroring.candidates(last + 1, low, high):
            smooth = self._smoothed(step)
            for axis in axes:
                half = np.arange(step / 2, room := min(axis, last - axis), step)
                lines = self._some_lines(max(_COARSE_LINES, 400 / len(half)))
                floor = 0.01 * self.variance * (2 * room / last) ** 2
                pairs = self._pairs(smooth, lines, axis, half)
                tried.append((mirroring.mismatch(*pairs, floor, within_lines=True), axis, step))
        cost, axis, step = min(tried)
        if not np.isfinite(cost):
            raise ValueError("too few rays have an opposite to find the axis; give its column")
        costs, axes, _ = np.transpose(tried)
        return float(axis), step, mirroring.rival(axes, costs, last + 1)

    def best_axis(self, near: tuple[float, float] | None = None) -> Match:
        """``near`` is a column and a reach, within which alone it is then sought."""
        last = self.orbit.columns - 1
        rough, reach, doubt = (*near, 0.0) if near else self._rough()
        room = min(rough, last - rough)
        pairs = partial(self._pairs, self._smoothed(float(np.clip(room / 6, 0.5, 1.5))), self.lines)
        column, error = mirroring.refined(pairs, rough, reach, last + 1)
        return Match(column, max(error, doubt), self.mismatch(column))


def fan_of(orbit: Orbit) -> float:
    """The width that the fan would have with the axis in the middle."""
    half = (orbit.columns - 1) / 2
    return float(np.ptp(orbit._fan_angles(orbit.axis_column + np.array([-half, half]))))


def in_order(orbit: Orbit, sinograms: Floats) -> tuple[Doubles, Floats, bool]:
    """Rising angles, their views, and whether they go all the way round."""
    arc = Arc.of(orbit.angles, 2 * np.pi)
    angles, first = np.unique(arc.positions, return_index=True)
    if np.ptp(sinograms, axis=2).max() == 0:
        raise ValueError("the data are the same in every column, so they show no axis")
    missing = np.pi - fan_of(orbit) - np.ptp(angles)
    if len(angles) < 4 or missing > max(2.5 * np.median(np.diff(angles)), np.deg2rad(3)):
        raise ValueError(
            f"the {len(angles)} views span {np.rad2deg(np.ptp(angles)):.0f}°, so no two are "
            "opposite and the axis cannot be found from them; give the axis column instead, which "
            "the slices of 'pyrecon axis' help to choose"
        )
    return angles, sinograms[:, first], arc.closed
