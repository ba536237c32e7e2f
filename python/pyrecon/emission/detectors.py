"""Gaps between detectors, and random coincidences."""

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Bools, Doubles, Floats, Indices
from pyrecon.geometry import Geometry, PetRing
from pyrecon.geometry.base import checked_geometry
from pyrecon.operators.composed import Gaussian
from pyrecon.solvers.poisson import checked_counts

_LEAST_FAN = 20  # counts that a crystal should have, for none at all to mean something


def _checked(geometry: Geometry, name: str, values: ArrayLike) -> Floats:
    shape = checked_geometry(geometry).shape
    return checked_counts(name, _checks.shaped(name, values, shape, "geometry", geometry._axes))


def _planes(values: Floats) -> Doubles:
    """As (view, column), summed over any planes."""
    total: Doubles = values.reshape(len(values), -1, values.shape[-1]).sum(axis=1, dtype=np.float64)
    return total


def _fans(values: Doubles, pairs: tuple[Indices, Indices]) -> Doubles:
    """For each crystal, the sum over the bins that it takes part in."""
    first, second = (np.bincount(own.ravel(), values.ravel(), 2 * len(values)) for own in pairs)
    return np.asarray(first + second, np.float64)


def _stacked(plane: ArrayLike, geometry: Geometry) -> np.ndarray:
    array = np.asarray(plane)
    return array if geometry.ndim == 2 else np.repeat(array[:, None], geometry.shape[1], axis=1)


def find_gaps(geometry: PetRing, counts: ArrayLike) -> Bools:
    """True for the bins of a crystal that counted nothing in any bin: a gap, or a dead one.

    It works where most single bins hold 0 too. Give solvers ``mask=~gaps``.
    """
    pairs = checked_geometry(geometry)._crystals()
    if pairs is None:
        raise ValueError(
            "gaps are found from crystals, so it needs a PetRing over 180° whose bins are single "
            "pairs of them: not arc-corrected, and π · radius / (2 · views) wide"
        )
    fans = _fans(_planes(_checked(geometry, "counts", counts)), pairs)
    if np.median(fans) < _LEAST_FAN:
        raise ValueError(
            f"a crystal has only some {np.median(fans):.0f} counts, too few to tell a gap"
        )
    return _stacked((fans[pairs[0]] == 0) | (fans[pairs[1]] == 0), geometry)


def smooth_randoms(
    geometry: Geometry, delayeds: ArrayLike, mask: ArrayLike | None = None
) -> Floats:
    """The mean randoms in each bin, from a noisy sinogram of delayed coincidences.

    Where a `PetRing`'s bins are single pairs of crystals, each is the product of its crystals'
    rates (Casey and Hoffman 1986). Otherwise the sinogram is smoothed until each value rests on
    some 400 counts. ``mask`` is True for the bins that are measured.
    """
    counts = _checked(geometry, "delayeds", delayeds)
    used = np.ones(counts.shape, np.float32)
    if mask is not None:
        used *= _checks.booleans("mask", _checks.shaped("mask", mask, counts.shape, "geometry"))
    counts = counts * used
    if not counts.any():
        return counts
    pairs = geometry._crystals()
    if pairs is None:
        width = min((400 * used.sum() / counts.sum()) ** (1 / counts.ndim) / 1.5, max(counts.shape))
        blur = Gaussian(width, (1.0,) * counts.ndim)
        return np.asarray(used * blur(counts) / np.maximum(blur(used), 1e-20), np.float32)

    fans, shares = _fans(_planes(counts), pairs), _planes(used)
    rates = np.ones_like(fans)
    for _ in range(20):
        fitted = _fans(shares * rates[pairs[0]] * rates[pairs[1]], pairs)
        rates *= np.sqrt(np.divide(fans, fitted, np.zeros_like(fans), where=fitted > 0))
    randoms = used * _stacked(rates[pairs[0]] * rates[pairs[1]], geometry)
    totals = [a.sum(axis=(0, -1), keepdims=True, dtype=np.float64) for a in (counts, randoms)]
    return np.asarray(randoms * totals[0] / np.maximum(totals[1], 1e-300), np.float32)
