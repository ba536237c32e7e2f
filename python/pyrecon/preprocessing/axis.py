"""Finding the rotation axis and the detector's tilt, from lines that were measured twice."""

import warnings
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Doubles, Floats
from pyrecon._stack import Held, Stack
from pyrecon.geometry.base import Geometry, checked_geometry
from pyrecon.geometry.orbit import Orbit
from pyrecon.preprocessing import sampling, seam
from pyrecon.preprocessing.mirroring import Match, without_stripes
from pyrecon.preprocessing.opposites import Opposites, in_order

_BANDS = 7
_UNSURE = 0.25  # columns of standard error: twice that is half a column
_LEAST_TILT_ROWS = 16


def find_axis(geometry: Geometry, data: ArrayLike, *, row: float | None = None) -> float:
    """The column onto which the rotation axis projects, from line integrals.

    It is the column about which opposite rays agree best. A half turn of parallel views is enough:
    its end, mirrored, must run on into its start. The geometry's own ``axis_column`` is not used.
    The axis is taken at ``row``, by default the centre row. Of a large scan only a sample is read.
    A warning says if the match is poor, or if the column may be off by more than a half.
    """
    return Sample.of(geometry, data, row).axis(stacklevel=3).column


def find_tilt(geometry: Geometry, data: ArrayLike) -> tuple[float, float]:
    """The ``(axis_column, detector_tilt)`` that fit the axis as it is found at several heights.

    A warning says if the axis may be off by more than half a column in the outer rows.
    """
    tilt = measured_tilt(geometry, data, stacklevel=3)
    return tilt.column, tilt.angle


@dataclass(frozen=True)
class Sample:
    """A few sinograms (band, view, column), and the geometry of their views."""

    orbit: Orbit
    sinograms: Floats

    @classmethod
    def of(
        cls,
        geometry: Geometry,
        data: ArrayLike,
        row: float | None = None,
        most_views: int | None = None,
        most_bands: int = _BANDS,
    ) -> "Sample":
        orbit, stack = checked_scan(geometry, data)
        last = stack.rows - 1
        middle = (orbit.center_row or 0.0) if row is None else _checks.number("row", row)
        if row is not None and not 0 <= middle <= last:
            raise ValueError(f"row must be from 0 to {last}, got {row}")
        # Rows on both sides alike, so that a tilt cancels.
        middle = float(np.clip(middle, 0, last))
        reach = min(middle, last - middle)
        if row is not None or not orbit._parallel:
            reach = min(reach, stack.rows / 8)
        rows = sampling.rows_near(stack, middle, reach)
        count = min(3 if sampling.is_large(stack) else _BANDS, most_bands, -(-len(rows) // 4))
        bands = [range(part[0], part[-1] + 1) for part in np.array_split(np.array(rows), count)]
        views = sampling.spread_views(stack, orbit.angles, most_views)
        sinograms = sampling.band_means(stack, views, sampling.thinned(stack, views, bands))
        return cls(orbit._with_views(views), sinograms)

    def match(self, near: tuple[float, float] | None = None) -> Match:
        """``near`` is a column and a reach, within which alone the axis is then sought."""
        angles, sinograms, closed = in_order(self.orbit, self.sinograms)
        sinograms = without_stripes(sinograms)
        if self.orbit._parallel and np.ptp(angles) < 1.1 * np.pi and not closed:
            return seam.best_axis(angles, sinograms, near)
        return Opposites(self.orbit, angles, sinograms, closed).best_axis(near)

    def mismatch(self, axis: float, reverse: bool = False) -> float:
        """Of opposite rays, about that axis, and perhaps with the rotation the other way."""
        orbit = self.orbit.replace(angles=-self.orbit.angles) if reverse else self.orbit
        return Opposites(orbit, *in_order(orbit, self.sinograms)).mismatch(axis, floor=1e-4)

    def axis(self, stacklevel: int = 2) -> Match:
        """The match, rounded, with a warning if it is unsure."""
        found = self.match()
        if found.poor:
            warnings.warn(
                f"opposite views agree poorly even at the best axis, column {found.column:.1f}; "
                "check the angles and their direction, and that the data are line integrals",
                stacklevel=stacklevel,
            )
        elif found.error > _UNSURE:
            likely = f"{2 * found.error:.1f}" if found.error < 5 else "many"
            warnings.warn(
                f"the axis, found at column {found.column:.1f}, is unsure and may be off by "
                f"{likely} columns; compare slices with 'pyrecon axis', and give the axis column",
                stacklevel=stacklevel,
            )
        return Match(round(found.column, 2), found.error, found.mismatch)


@dataclass(frozen=True)
class Tilt:
    """The axis' column in the centre row, and the tilt with its standard error, in radians."""

    column: float
    angle: float
    error: float


def measured_tilt(geometry: Geometry, data: ArrayLike, stacklevel: int = 2) -> Tilt:
    orbit, stack = checked_scan(geometry, data)
    heights = np.arange(1, 10) / 10
    tilt = tilt_at(orbit, stack, heights)
    # A row of a tilted detector is not level, and so not quite its own mirror image.
    rise = abs(tilt.angle) * stack.columns
    if rise > 1 and not sampling.is_large(stack):
        tilt = tilt_at(orbit, stack, heights, tilt, level=True)
    if (outer := tilt.error * stack.rows / 2 * orbit._pixel[0] / orbit._pixel[1]) > _UNSURE:
        warnings.warn(
            f"the tilt, found as {np.rad2deg(tilt.angle):.2f}°, is unsure and may be off "
            f"by {np.rad2deg(2 * tilt.error):.2f}°, or {2 * outer:.1f} columns in the outer rows",
            stacklevel=stacklevel,
        )
    return tilt


def tilt_at(
    orbit: Orbit,
    stack: Stack,
    heights: Doubles,
    guess: Tilt | None = None,
    level: bool = False,
    most_views: int | None = None,
) -> Tilt:
    """From the axis at those parts of the detector's height; with ``level``, along the lines that
    are level by the ``guess``."""
    rows, aspect = stack.rows, orbit._pixel[1] / orbit._pixel[0]
    if rows < _LEAST_TILT_ROWS:
        raise ValueError(f"finding a tilt needs a detector of 16 rows or more, got {rows}")
    views = sampling.spread_views(stack, orbit.angles, most_views)
    bands = [sampling.rows_near(stack, at * (rows - 1), rows / 24) for at in heights]
    bands, lifts, found = sampling.thinned(stack, views, bands), None, []
    if guess and level:
        lifts = (guess.column - np.arange(stack.columns)) * np.tan(guess.angle) * aspect
    for band, sinogram in zip(bands, sampling.band_means(stack, views, bands, lifts), strict=True):
        if np.ptp(sinogram, axis=1).max() > 0:
            height, near = np.mean(band) - (orbit.center_row or 0.0), None
            if guess:
                near = guess.column + height * np.tan(guess.angle) / aspect, 2 + abs(height) / 20
                if not 1 < near[0] < stack.columns - 2:
                    continue
            match = Sample(orbit._with_views(views), sinogram[None]).match(near)
            if not match.poor and np.isfinite(match.error):
                found.append((height, match.column, match.error))
    if len(found) < 3:
        raise ValueError("the axis shows at too few heights to find a tilt; give the tilt instead")
    places, columns, errors = np.transpose(found)
    # Least squares, in which heights that lie far from a robust line count for little.
    misses = _off_a_robust_line(places, columns)
    weights = 1 / np.sqrt(errors**2 + np.median(errors) ** 2 + misses**2 + 1e-6)
    (slope, column), spread = np.polyfit(places, columns, 1, w=weights, cov="unscaled")
    return Tilt(
        float(column), float(np.arctan(slope * aspect)), float(spread[0, 0] ** 0.5 * aspect)
    )


def _off_a_robust_line(x: Doubles, y: Doubles) -> Doubles:
    """Siegel's repeated medians. SciPy's take longer to import than the whole search does."""
    others = ~np.eye(len(x), dtype=np.bool_)
    rises, runs = (np.subtract.outer(own, own)[others].reshape(len(x), -1) for own in (y, x))
    level = y - np.median(np.median(rises / np.where(runs == 0, np.inf, runs), axis=1)) * x
    return np.asarray(level - np.median(level))


def checked_scan(geometry: Geometry, data: ArrayLike) -> tuple[Orbit, Stack]:
    if not checked_geometry(geometry)._has_axis or geometry._helix():
        raise ValueError("finding the axis needs a ParallelBeam, a FanBeam or a circular ConeBeam")
    orbit = cast(Orbit, geometry)
    if orbit.columns < 8:
        raise ValueError(f"finding the axis needs 8 columns or more, got {orbit.columns}")
    if isinstance(data, Stack) and data.shape == orbit.shape:
        return orbit, data
    return orbit, Held(_checks.shaped("data", data, orbit.shape, "geometry", orbit._axes))
