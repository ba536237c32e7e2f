"""Beam hardening, by a polynomial that is given or fitted."""

import re
import warnings
from functools import partial
from typing import Any

import numpy as np

from pyrecon._checks import Doubles, Floats
from pyrecon._settings import AUTO, Setting, number, spelled
from pyrecon._stack import Chunk
from pyrecon.corrections.glance import glance, middle_row
from pyrecon.corrections.padding import is_cut
from pyrecon.corrections.raw import RawScan
from pyrecon.geometry import default_grid
from pyrecon.geometry.orbit import Orbit
from pyrecon.preprocessing.hardening import checked_coefficients, correct_hardening
from pyrecon.solvers.fbp import fbp

_COLUMNS, _VIEWS = 192, 360  # of the slice that is fitted, at least
_NAME = "beam_hardening"


class _NoFit(Exception):
    """With the reason."""


def _polynomial(name: str, value: Any) -> str | list[float]:
    if isinstance(value, str):
        if value.strip().lower() == AUTO:
            return AUTO
        value = [number(name, part) for part in re.split(r"\s*[,\s]\s*", value.strip())]
    return [float(own) for own in checked_coefficients(name, value)]


SETTINGS = {
    _NAME: Setting(
        _polynomial,
        "auto|C1,C2,..",
        "Turn each line integral p into C1·p + C2·p² + …, or fit that.",
    )
}


def _corrected(coefficients: list[float], chunk: Chunk) -> Floats:
    return correct_hardening(chunk.values, coefficients)


def _rises(coefficients: Any, top: float) -> bool:
    return bool((np.diff(correct_hardening(np.linspace(0, top, 64), coefficients)) >= 0).all())


def _slices_of_powers(scan: RawScan) -> tuple[Doubles, float]:
    """A small slice from each of p, p² and p³, and the largest p."""
    orbit = scan.geometry
    if not isinstance(orbit, Orbit) or orbit._helix():
        raise _NoFit("that needs a circular scan")
    views = np.arange(0, len(scan.data), max(1, len(scan.data) // _VIEWS))
    row, size = scan.data.rows // 2, max(1, orbit.columns // _COLUMNS)
    sinogram = scan.data.read(views, slice(row, row + 1))[:, 0].astype(np.float64)
    if is_cut(orbit, sinogram, any):
        raise _NoFit("the detector's sides are not air")
    columns = orbit.columns // size
    orbit = orbit._with_views(views)._window(range(row, row + 1), range(0, columns * size, size))
    if orbit.rows:
        orbit = orbit.replace(center_row=0, detector_tilt=0)
    bins, grid = sinogram[:, : columns * size].reshape(*orbit.shape, size), default_grid(orbit)
    with warnings.catch_warnings(action="error", category=UserWarning):
        try:
            slices = [fbp(orbit, (bins**n).mean(axis=-1), grid, "hann").image for n in (1, 2, 3)]
        except UserWarning:
            raise _NoFit("some directions are in no view") from None
    return np.array(slices, np.float64).reshape(3, *grid.shape[-2:]), float(bins.mean(-1).max())


def _fitted(scan: RawScan) -> tuple[list[float], float]:
    """The polynomial that makes the slice most even between its edges, and what unevenness stays.

    Each region keeps a level of its own, so a dense shell is not mistaken for cupping.
    """
    from scipy import ndimage

    slices, top = _slices_of_powers(scan)
    smooth = ndimage.gaussian_filter(slices, (0, 1, 1))
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in slices.shape[1:]), indexing="ij")
    field = np.hypot(y, x) < 0.95
    dense = field & (smooth[0] > 0.25 * np.quantile(smooth[0], 0.99))
    if top <= 0 or dense.sum() < 100:
        raise _NoFit("the middle slice shows too little of an object")
    level = np.median(smooth[0][dense])
    # Cupping is steep near the surface too, but an edge is steeper than what surrounds it.
    slope = np.hypot(*np.gradient(smooth[0]))
    edges = slope > 0.01 * level + 3 * ndimage.median_filter(slope, 11)
    edges |= slope > 0.1 * level + 3 * np.median(slope[field])
    regions = ndimage.label(field & ~ndimage.binary_dilation(edges, iterations=2))[0]
    inside = regions > 0
    if (inside & dense).sum() < max(100, 0.1 * dense.sum()):
        raise _NoFit("the middle slice has no even regions")
    labels, values = regions[inside], smooth[:, inside]
    sizes = np.bincount(labels)[labels]
    uneven = np.array([own - np.bincount(labels, own)[labels] / sizes for own in values])
    means = smooth[:, dense].mean(axis=1)
    moments = np.einsum("ip,jp->ij", uneven, uneven) / np.outer(means, means)

    def best(degree: int) -> tuple[Doubles, float]:
        """Of all polynomials that keep the object's mean."""
        shares = np.linalg.lstsq(moments[:degree, :degree], np.ones(degree))[0]
        return shares / means[:degree] * means[0] / shares[0], (
            shares.sum() * moments[0, 0]
        ) ** -0.5

    (found, left), (cubic, less) = best(2), best(3)
    if left > 0.8 or abs(found[1]) * top < 0.02:
        return [1.0], 1.0
    if found[1] < 0:
        raise _NoFit("the middle slice is uneven, but not in the way of hardening")
    # Other slices may be thicker, so the curve must go on rising.
    if less < 0.8 * left and cubic[1] > 0 and _rises(cubic, 2 * top):
        found, left = cubic, less
    return [float(f"{own:.4g}") for own in found], left


def _shows_hardening(scan: RawScan) -> bool:
    """Parallel views all have one sum, but hardening lowers those with the longest paths."""
    if not scan.geometry._planar or (views := glance(scan)) is None:
        return False
    sums, squares = views.sum(axis=1), (views**2).sum(axis=1)
    if np.ptp(sums) <= 0.02 * abs(sums.mean()) or is_cut(scan.geometry, views, any):
        return False
    return bool(np.ptp(squares) > 0 and np.corrcoef(sums, squares)[0, 1] < -0.9)


def step(scan: RawScan) -> None:
    if (coefficients := scan.settings.get(_NAME)) is None:
        if _shows_hardening(scan):
            scan.notes.append(
                "the views with the longest paths sum to less than the others, a sign of beam "
                f"hardening; {spelled(_NAME)} set to {AUTO} corrects it"
            )
        return
    if scan.emission:
        raise ValueError(f"{spelled(_NAME)} applies to CT scans, and this is one of emission")
    if coefficients == AUTO:
        try:
            coefficients, left = _fitted(scan)
            scan.notes.append(
                f"the fit of beam hardening leaves {left:.0%} of the middle slice's unevenness"
                if left < 1
                else "found no beam hardening that explains the middle slice's unevenness"
            )
        except _NoFit as reason:
            coefficients = [1.0]
            scan.notes.append(
                f"beam hardening is not corrected, since it cannot be fitted: {reason}; give the "
                f"polynomial as {spelled(_NAME)}"
            )
            warnings.warn(scan.notes[-1], stacklevel=2)
        scan.found[_NAME] = coefficients
    elif not _rises(coefficients, top := float(np.quantile(middle_row(scan, 8), 0.999).clip(0))):
        raise ValueError(
            f"the polynomial of {spelled(_NAME)} must rise over the scan's line integrals, which "
            f"reach {top:.3g}; got {coefficients}"
        )
    if coefficients != [1.0]:
        scan.apply(partial(_corrected, coefficients))
        listed = ",".join(f"{own:g}" for own in coefficients)
        scan.notes.append(f"corrected beam hardening with the coefficients {listed}")
