"""Finding the rotation axis, from lines that were measured twice."""

import warnings
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Doubles, Floats
from pyrecon._stack import Held, Stack
from pyrecon.geometry.arcs import Arc
from pyrecon.geometry.base import Geometry, checked_geometry
from pyrecon.geometry.orbit import Orbit
from pyrecon.preprocessing import sampling

_MOST_VIEWS = 180  # that are compared with their opposites
_COARSE_COLUMNS = 128
_COARSE_VIEWS = 16
_BANDS = 7
_POOR_MATCH = 0.25


def find_axis(geometry: Geometry, data: ArrayLike, *, row: float | None = None) -> float:
    """The column onto which the rotation axis projects, from line integrals.

    It is the column about which opposite rays agree best. A half turn of parallel views is enough:
    its last view, mirrored, must run on into its first. The geometry's own ``axis_column`` is not
    used. The axis is taken at ``row``, by default the centre row. A warning says if the match is
    poor.
    """
    orbit, views = _checked(geometry, data)
    middle = (orbit.center_row or 0.0) if row is None else _checks.number("row", row)
    if row is not None and not 0 <= middle <= views.rows - 1:
        raise ValueError(f"row must be from 0 to {views.rows - 1}, got {row}")
    # Rows on both sides alike, so that a tilt cancels.
    middle = float(np.clip(middle, 0, views.rows - 1))
    reach = min(middle, views.rows - 1 - middle)
    if row is not None or not orbit._parallel:
        reach = min(reach, views.rows / 8)
    rows = sampling.rows_near(views, middle, reach)
    count = min(3 if sampling.is_large(views) else _BANDS, -(-len(rows) // 4))
    bands = [range(part[0], part[-1] + 1) for part in np.array_split(np.array(rows), count)]
    chosen = sampling.spread_views(views, orbit.angles)
    sample = sampling.band_means(views, chosen, sampling.thinned(views, chosen, bands))
    column, mismatch = _Opposites(orbit._with_views(chosen), sample.transpose(1, 2, 0)).best_axis()
    if mismatch > _POOR_MATCH:
        warnings.warn(
            f"opposite views agree poorly even at the best axis, column {column:.1f}; check the "
            "angles and their direction, and that the data are line integrals",
            stacklevel=2,
        )
    return column


def find_tilt(geometry: Geometry, data: ArrayLike) -> tuple[float, float]:
    """The ``(axis_column, detector_tilt)`` that fit the axis as it is found at several heights."""
    from scipy.stats import siegelslopes

    orbit, views = _checked(geometry, data)
    rows = views.rows
    if rows < 16:
        raise ValueError(f"finding a tilt needs a detector of 16 rows or more, got {rows}")
    found = []
    chosen = sampling.spread_views(views, orbit.angles)
    bands = [sampling.rows_near(views, at * (rows - 1), rows / 24) for at in np.arange(1, 10) / 10]
    bands = sampling.thinned(views, chosen, bands)
    for band, sinogram in zip(bands, sampling.band_means(views, chosen, bands), strict=True):
        if np.ptp(sinogram) > 0:
            opposites = _Opposites(orbit._with_views(chosen), sinogram[..., None])
            found.append((np.mean(band), *opposites.best_axis()))
    heights, columns, mismatches = np.reshape(found, (-1, 3)).T
    good = mismatches < _POOR_MATCH
    if np.count_nonzero(good) < 3:
        raise ValueError("the axis shows at too few heights to find a tilt; give the tilt instead")
    slope, column = siegelslopes(columns[good], heights[good] - (orbit.center_row or 0.0))
    height, width = orbit._pixel
    return float(column), float(np.arctan(slope * width / height))


def _checked(geometry: Geometry, data: ArrayLike) -> tuple[Orbit, Stack]:
    if not checked_geometry(geometry)._has_axis or geometry._helix():
        raise ValueError("finding the axis needs a ParallelBeam, a FanBeam or a circular ConeBeam")
    orbit = cast(Orbit, geometry)
    if orbit.columns < 8:
        raise ValueError(f"finding the axis needs 8 columns or more, got {orbit.columns}")
    if isinstance(data, Stack) and data.shape == orbit.shape:
        return orbit, data
    return orbit, Held(_checks.shaped("data", data, orbit.shape, "geometry", orbit._axes))


class _Opposites:
    """Compares the ray (b, γ) with (b + π − 2γ, −γ), which is the same line."""

    def __init__(self, orbit: Orbit, sinograms: Floats) -> None:
        self.orbit = orbit
        arc = Arc.of(orbit.angles, 2 * np.pi)
        angles, first = np.unique(arc.positions, return_index=True)
        sinograms = sinograms[first]
        if np.ptp(sinograms, axis=1).max() == 0:
            raise ValueError("the data are the same in every column, so they show no axis")
        fan = np.ptp(self._fan(np.array([0.0, orbit.columns - 1]), (orbit.columns - 1) / 2))
        missing = np.pi - fan - np.ptp(angles)
        if len(angles) < 4 or missing > max(2.5 * np.median(np.diff(angles)), np.deg2rad(3)):
            raise ValueError(
                f"the {len(angles)} views span {np.rad2deg(np.ptp(angles)):.0f}°, so no two are "
                "opposite and the axis cannot be found; give the axis column instead"
            )
        if arc.closed:
            angles = np.concatenate([angles[-1:] - 2 * np.pi, angles, angles[:1] + 2 * np.pi])
            sinograms = np.concatenate([sinograms[-1:], sinograms, sinograms[:1]])
        self.angles, self.sinograms = angles, sinograms
        self.variance = float(sinograms.var(axis=(0, 1)).mean())
        # Where the ends of a half turn do not quite meet, each is carried on half way.
        self.slack = max(np.pi - np.ptp(angles), 0) / 2 + 1e-9 if not fan else 0.0
        span = np.ptp(angles) + 2 * self.slack - np.pi + fan
        count = int(np.clip(span / np.median(np.diff(angles)), 1, _MOST_VIEWS))
        # The directions b − γ of the lines that are compared.
        self.lines = angles[0] - self.slack - fan / 2 + span * (np.arange(count) + 0.5) / count

    def _fan(self, columns: Doubles, axis: float) -> Doubles:
        return self.orbit._fan_angles(columns - axis + self.orbit.axis_column)

    def _sample(self, sinograms: Floats, angles: Doubles, columns: Doubles) -> Floats:
        view = np.clip(np.searchsorted(self.angles, angles) - 1, 0, len(self.angles) - 2)
        later = ((angles - self.angles[view]) / np.diff(self.angles)[view]).astype(np.float32)
        width = self.orbit.columns
        left = np.minimum(columns.astype(int), width - 2)
        right = (columns - left).astype(np.float32)
        a, b, c, d = (
            sinograms.take(view * width + left + step, axis=1) for step in (0, 1, width, width + 1)
        )
        early, late = a + right * (b - a), c + right * (d - c)
        values: Floats = early + later * (late - early)
        return values

    def _smoothed(self, blur: float) -> Floats:
        """As (band, view · column)."""
        from scipy.ndimage import gaussian_filter1d

        smooth = gaussian_filter1d(self.sinograms, blur, axis=1, mode="nearest")
        return np.ascontiguousarray(smooth.reshape(-1, smooth.shape[-1]).T, np.float32)

    def _mismatch(self, sinograms: Floats, lines: Doubles, axis: float, half: Doubles) -> float:
        """The squared difference over the variance: 0 if perfect, and about 1 by chance."""
        offsets = np.concatenate([-half[::-1], half])
        fan = self._fan(axis + offsets, axis)
        own, other = lines[:, None] + fan, lines[:, None] + np.pi - fan
        measured = (own >= self.angles[0] - self.slack) & (other <= self.angles[-1] + self.slack)
        if np.count_nonzero(measured) < 4:
            return np.inf
        offsets = np.broadcast_to(offsets, own.shape)[measured]
        a = self._sample(sinograms, own[measured], axis + offsets)
        b = self._sample(sinograms, other[measured], axis - offsets)
        # Empty air matches anywhere, so a little of the whole scan's variance stands against it.
        chance = 0.01 * self.variance
        spread = np.mean(a.var(axis=1) + b.var(axis=1))
        return float(((a - b).var(axis=1).mean() + chance) / (spread + chance))

    def best_axis(self) -> tuple[float, float]:
        """The axis' column, and the mismatch there."""
        from scipy.optimize import minimize_scalar

        last = self.orbit.columns - 1
        step = max(1.0, last / _COARSE_COLUMNS)
        margin = max(3.0, last / 25)
        axes = np.arange(margin, last - margin + 1e-6, step / 2)
        smooth, lines = self._smoothed(step), self.lines[:: -(-len(self.lines) // _COARSE_VIEWS)]
        costs = [
            self._mismatch(smooth, lines, at, np.arange(step / 2, min(at, last - at), step))
            for at in axes
        ]
        rough, mismatch = float(axes[np.argmin(costs)]), min(costs)
        if not np.isfinite(mismatch):
            raise ValueError("too few rays have an opposite to find the axis; give its column")

        # The same offsets for every candidate, so that the overlap's size does not bias it. They
        # fall at all phases between columns, so that interpolation smooths each candidate alike.
        half = np.arange(0.4, min(rough, last - rough) - step, 0.618 if last < 512 else 1.618)
        smooth = self._smoothed(1.5)
        best = minimize_scalar(
            lambda at: min(self._mismatch(smooth, self.lines, at, half), 9),
            bounds=(rough - step, rough + step),
            options={"xatol": 0.005},
        )
        return round(float(best.x), 2), mismatch
