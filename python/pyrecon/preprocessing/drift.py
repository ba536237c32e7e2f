"""Views that have moved on the detector: finding their shifts, and taking them out."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _stack
from pyrecon._checks import Doubles, Floats
from pyrecon._runtime import chunks
from pyrecon._stack import Stack
from pyrecon.geometry import Geometry, default_grid
from pyrecon.geometry.arcs import Arc
from pyrecon.geometry.orbit import Orbit
from pyrecon.operators import Projector
from pyrecon.preprocessing.axis import checked_scan
from pyrecon.preprocessing.opposites import fan_of
from pyrecon.solvers.fbp import fbp

_COLUMNS, _ROWS = 256, 48  # at most, after binning
_LEAST_ROWS = 12  # that show a vertical shift
_ROUNDS = 8
_MEMORY = 5  # rounds, in Anderson's acceleration
_RUN = 48  # views that are looked at for jitter


def shift_views(data: ArrayLike, shifts: ArrayLike) -> Floats:
    """Moves each view back by its (row, column) in ``shifts``, by cubic interpolation.

    ``data`` are (view, row, column) or (view, column). The edges' values are carried on outwards.
    """
    values, moves = _checks.floats("data", data), _checks.doubles("shifts", shifts)
    if values.ndim not in (2, 3) or moves.shape != (len(values), 2):
        raise ValueError(
            "shifts must have a (row, column) for each view of a sinogram or a stack; got shape "
            f"{moves.shape} for data of shape {values.shape}"
        )
    out = np.empty_like(values)
    for n, view in enumerate(values):
        for axis in range(-view.ndim, 0):
            view = _shifted(view, float(moves[n, axis]), axis)
        out[n] = view
    return out


def _shifted(view: Floats, shift: float, axis: int) -> Floats:
    if not shift:
        return view
    length = view.shape[axis]
    whole, t = divmod(min(max(shift, -length - 2), length + 2), 1)
    places = np.arange(-1, length + 2) + int(whole)
    wide = view.take(places, axis, mode="clip").swapaxes(axis, 0)
    s = 1 - t  # Catmull and Rom's weights
    weights = (
        -t * s * s / 2,
        1 + t * t * (1.5 * t - 2.5),
        1 + s * s * (1.5 * s - 2.5),
        -s * t * t / 2,
    )
    return np.asarray(sum(w * wide[n : n + length] for n, w in enumerate(weights))).swapaxes(
        0, axis
    )


def find_view_shifts(geometry: Geometry, data: ArrayLike) -> Doubles:
    """How far each view lies towards the higher (row, column), in pixels, from line integrals.

    Views are matched with the projections of their own reconstruction, until they stop moving. What
    a shift of the whole object would explain is left out, and so is what the noise would. A large
    scan is judged by its middle rows, in larger bins. In a cone beam, a vertical drift of
    under five waves a turn is left too. A warning says if the shifts did not settle.
    """
    orbit, stack = checked_scan(geometry, data)
    arc = Arc.of(orbit.angles, 2 * np.pi)
    if len(stack) < 16 or arc.length < 0.97 * (np.pi + fan_of(orbit)):
        raise ValueError(
            "aligning views needs 16 or more, over a half turn and the fan's width; got "
            f"{len(stack)} over {np.rad2deg(arc.length):.0f}°"
        )
    shifts = np.zeros((len(stack), 2))
    orbit, views, bins = _middle(orbit, stack)
    if orbit._parallel and not arc.closed:
        shifts[:, 1] = _off_centre(orbit, views) * bins[1]
    # Larger bins first, which see further and cost little.
    for factor in (4, 2, 1):
        if factor == 1 or orbit.columns // factor >= 32:
            factors = (factor if views.shape[1] // factor >= 2 * _LEAST_ROWS else 1, factor)
            scale = np.multiply(bins, factors)
            matching = _Matching(*_binned(orbit, views, factors))
            found, noise, left = matching.settled(shifts / scale)
            shifts = found * scale
    if (moving := float((left * scale).max())) > 0.25:
        warnings.warn(
            f"the views' shifts did not settle, and still changed by {moving:.1f} pixels; check "
            "the geometry, and compare the image with one that is not aligned",
            stacklevel=2,
        )
    return np.stack([_denoised(*own) for own in zip(shifts.T, noise * scale, strict=True)], axis=1)


def _off_centre(orbit: Orbit, views: Floats) -> Doubles:
    """How far each centre of mass lies off a sinusoid; 0 unless there is air on both sides.

    On a half turn, little else shows a slow drift.
    """
    profiles, edge = views.mean(axis=1, dtype=np.float64), max(2, orbit.columns // 32)
    sides = np.stack([profiles[:, :edge].mean(axis=1), profiles[:, -edge:].mean(axis=1)])
    profiles -= np.linspace(sides[0], sides[1], orbit.columns, axis=1)
    masses = profiles.sum(axis=1)
    if np.abs(sides).max() >= profiles.max() / 10 or masses.std() >= masses.mean() / 30:
        return np.zeros(len(views))
    centres = profiles @ (np.arange(orbit.columns) - orbit.axis_column) / masses
    waves = np.stack([np.cos(orbit.angles), np.sin(orbit.angles)], axis=1)
    return np.asarray(centres - waves @ np.linalg.lstsq(waves, centres, rcond=None)[0])


def _window(length: int, wanted: int, factor: int, middle: float) -> range:
    size = wanted // factor * factor
    first = int(np.clip(round(middle - (size - 1) / 2), 0, length - size))
    return range(first, first + size, factor)


def _middle(orbit: Orbit, stack: Stack) -> tuple[Orbit, Floats, tuple[int, int]]:
    """Every view's rows about the centre, binned, and the bins' size."""
    across = -(-stack.columns // _COLUMNS)
    affordable = max(16 * _stack.SMALL * stack.rows // stack.size, _LEAST_ROWS)
    count = min(stack.rows, affordable, _ROWS * max(across, 2))
    rows = _window(stack.rows, count, -(-count // _ROWS), orbit.center_row or 0.0)
    columns = _window(stack.columns, stack.columns, across, 0)
    out = np.empty((len(stack), len(rows), len(columns)), np.float32)
    views, size = np.arange(len(stack)), _stack.SMALL // 4
    if stack.grain[0] > 1:  # stored by sinograms, or corrected so
        pieces = [
            (slice(None), own)
            for own in chunks(len(rows), out[:, 0].size * rows.step * across, size)
        ]
    else:
        pieces = [
            (own, slice(0, len(rows))) for own in chunks(len(stack), count * stack.columns, size)
        ]
    for some, band in pieces:
        held = stack.part(views[some], slice(rows[band].start, rows[band].stop))
        out[some, band] = _means(
            _checks.floats("data", held[..., : columns.stop]), (rows.step, across)
        )
    return orbit._window(rows, columns), out, (rows.step, across)


def _means(views: Floats, factors: tuple[int, int]) -> Floats:
    rows, columns = views.shape[1] // factors[0], views.shape[2] // factors[1]
    whole = views[:, : rows * factors[0], : columns * factors[1]]
    return np.asarray(whole.reshape(-1, rows, factors[0], columns, factors[1]).mean(axis=(2, 4)))


def _binned(orbit: Orbit, views: Floats, factors: tuple[int, int]) -> tuple[Orbit, Floats]:
    windows = (range(0, n // f * f, f) for n, f in zip(views.shape[1:], factors, strict=True))
    return orbit._window(*windows), _means(views, factors)


@dataclass
class _Matching:
    orbit: Orbit
    views: Floats

    def __post_init__(self) -> None:
        orbit, (rows, columns) = self.orbit, self.views.shape[1:]
        self.grid = default_grid(orbit)
        self.projector = Projector(orbit, self.grid)
        # The outer rows of a cone see matter that the reconstruction lacks.
        radius = self.grid.shape[-1] * self.grid.spacing[-1] / 2
        seen = [1] if orbit._parallel else orbit._magnifications(radius) or [1, 4]
        spare = math.ceil(rows / 2 * (1 - min(seen) / max(seen))) + 2 * (rows >= _LEAST_ROWS)
        spare, edge = min(spare, (rows - 1) // 3), max(2, columns // 32)
        self.inner = np.s_[:, spare : rows - spare, edge:-edge]
        # Each view would give itself back in the detail that its neighbours are too far to share.
        self.blur = max(1.0, columns / len(self.views) / 2)
        # What cannot be told from a shift of the whole object, or from the errors of FDK.
        phases = np.outer(orbit.angles, np.arange(1 if orbit._parallel else 5))
        sideways = np.stack([np.cos(orbit.angles), np.sin(orbit.angles)], axis=1)
        self.blind = np.hstack([np.cos(phases), np.sin(phases[:, 1:])]), sideways

    def _projected(self, views: Floats) -> Floats:
        """From their own reconstruction, within the field of view."""
        image = fbp(self.orbit, views.reshape(self.orbit.shape), self.grid, truncated=True).image
        y, x = self.grid.coordinates()[-2:]
        image *= np.hypot(y[:, None], x) <= np.abs(x).max()
        return np.asarray(self.projector @ image).reshape(views.shape)

    def _steps(self, shifts: Doubles) -> tuple[Doubles, Doubles]:
        """Gauss and Newton's for each view, and their noise, from two halves of the detector."""
        from scipy.ndimage import gaussian_filter, uniform_filter1d

        views = shift_views(self.views, shifts)
        model = self._projected(views)
        # What the round trip does even to consistent views is no sign of a shift.
        residual = 2 * model - views - self._projected(model)
        model, residual = (
            gaussian_filter(own, (0, 0.8, self.blur), mode="nearest") for own in (model, residual)
        )
        steps, noise, floor = np.zeros_like(shifts), np.zeros(2), 0.0
        for axis in (2, 1) if views.shape[1] >= _LEAST_ROWS else (2,):
            slope = np.gradient(model, axis=axis)
            if axis == 2:  # without what scatter, or matter outside the grid, would add
                slope -= uniform_filter1d(slope, views.shape[2] // 4 | 1, mode="nearest")
            slope = slope[self.inner]
            slope = slope - slope.mean(axis=(1, 2), keepdims=True)  # nor a drifting beam
            power = np.square(slope).sum(axis=(1, 2), dtype=np.float64)
            floor = floor or 1e-3 * power.mean() + 1e-30  # for an object that is a mere cylinder
            pulls = (residual[self.inner] * slope).sum(axis=1) / (power + floor)[:, None]
            signs = np.arange(slope.shape[2]) // math.ceil(6 * self.blur) % 2 * 2 - 1
            steps[:, axis - 1] = pulls.sum(axis=1)
            noise[axis - 1] = np.std(np.diff(pulls @ signs)) / np.sqrt(2)
        for own, blind in zip(steps.T, self.blind, strict=True):
            own -= blind @ np.linalg.lstsq(blind, own, rcond=None)[0]
        return steps, noise

    def settled(self, shifts: Doubles) -> tuple[Doubles, Doubles, Doubles]:
        """The shifts, their noise, and the size of the last step."""
        tried, asked = [], []
        for _ in range(_ROUNDS):
            steps, noise = self._steps(shifts)
            tried.append((shifts + steps).ravel())
            asked.append(steps.ravel())
            changes, moves = (np.diff(own[-_MEMORY:], axis=0).T for own in (asked, tried))
            ridge = 1e-2 * np.square(steps).sum() * np.eye(changes.shape[1]) + 1e-30
            mix = np.linalg.solve(changes.T @ changes + ridge, changes.T @ asked[-1])
            before, shifts = shifts, (tried[-1] - moves @ mix).reshape(-1, 2)
            if np.sqrt(np.mean((shifts - before) ** 2)) < 0.003:
                break
        return shifts, noise, np.sqrt(np.mean(steps**2, axis=0))


def _denoised(shifts: Doubles, noise: float) -> Doubles:
    """Wiener's filter along the views, which keeps slow drift where jitter is lost in noise."""
    from scipy.fft import dct, idct
    from scipy.ndimage import uniform_filter1d

    spectrum = dct(shifts, norm="ortho")
    power = uniform_filter1d(spectrum**2, 15)
    return np.asarray(
        idct(spectrum * np.clip(1 - noise**2 / (np.abs(power) + 1e-30), 0, 1), norm="ortho")
    )


def jitter_of(angles: Doubles, stack: Stack) -> float:
    """The sideways jitter in columns that a run of views clearly shows, or 0. It reads little."""
    first = (len(stack) - _RUN) // 2
    steps = np.diff(angles[max(first, 0) :][:_RUN])
    if first < 0 or stack.columns < 32 or np.abs(steps).max() > np.deg2rad(3.1):
        return 0.0
    if np.ptp(steps) > 0.05 * np.abs(steps).max():
        return 0.0
    band = slice(max(stack.rows // 2 - 1, 0), stack.rows // 2 + 1)
    run = stack.read(slice(first, first + _RUN), band).mean(axis=1, dtype=np.float64)
    width = max(5, stack.columns // 40)
    for _ in range(2):
        sums = np.cumsum(run, axis=1)
        run = (sums[:, width:] - sums[:, :-width]) / width
    # Fourth differences are blind to the steady motion of the object.
    slopes = np.gradient((run[1:-3] + run[2:-2] + run[3:-1]) / 3, axis=1)
    jumps, power = np.diff(run, 4, axis=0) / np.sqrt(70), np.cumsum((slopes**2).sum(axis=0))
    if not 0 < power[-1] < np.inf:
        return 0.0
    # Jitter moves both halves of the object alike, where noise and flicker do not.
    halves = np.split(np.arange(len(power)), [np.searchsorted(power, power[-1] / 2)])
    left, right = (
        (jumps * slopes)[:, own].sum(axis=1) / ((slopes[:, own] ** 2).sum(axis=1) + 1e-30)
        for own in halves
    )
    shared, apart = np.median(np.abs(left + right)) / 2, np.median(np.abs(left - right)) / 2
    return float(1.48 * shared) if shared > 3 * apart else 0.0
