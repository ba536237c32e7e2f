"""Angles that were given in degrees where radians are needed."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Doubles

_GOLDEN = (math.sqrt(5) - 1) / 2
_GOLDEN_STEPS = np.pi * np.array([_GOLDEN, 1 - _GOLDEN, 2 * _GOLDEN, 2 - 2 * _GOLDEN])
_ADVICE = "looks like degrees; angles are in radians, so use np.deg2rad"


def _whole(values: ArrayLike, within: float) -> np.ndarray:
    return np.asarray(np.abs(values - np.round(np.asarray(values))) <= within)


def _surely_degrees(angles: Doubles, step: float, helical: bool) -> bool:
    turns = np.ptp(angles) / (2 * np.pi)
    if turns <= 2 or np.abs(step - _GOLDEN_STEPS).min() < 1e-3:
        return False
    # Nobody steps by a round number of radians for several turns.
    if angles.size > 4 and _whole(20 * angles, 1e-3).all():
        return True
    return bool(turns > 8 and (not helical or step > 0.45))


def _likely_degrees(angles: Doubles, step: float, helical: bool) -> bool:
    """Whether they go round further than scans do, in a way that radians do not explain."""
    span = float(np.ptp(angles))
    if span < (170 if helical else 8):
        return False
    if span <= 4 * np.pi:
        return bool(_whole(2 * angles, 1e-6).all())
    even = span / (len(angles) - 1)
    arcs = np.array([span, span + even])  # with the last view at the end, or a step before it
    if _whole(arcs, 1e-4).any() or _whole(100 * even, 2e-5):
        return True
    return not (
        (helical and step < 0.04)
        or np.abs(even - _GOLDEN_STEPS).min() < 1e-6
        or _whole(arcs / np.pi, 0.005).any()
        or _whole([2 * np.pi / even, *np.rad2deg([100 * even, *arcs])], 1e-3).any()
    )


def checked_angles(angles: ArrayLike, helical: bool = False) -> Doubles:
    array = _checks.doubles("angles", angles)
    if array.ndim != 1:
        raise ValueError(
            f"angles must be a 1D array with one angle for each view, got shape {array.shape}"
        )
    step = float(np.median(np.abs(np.diff(array)))) if len(array) > 1 else 0.0
    problem = f"angles run from {array.min():g} to {array.max():g}, which {_ADVICE}(angles)"
    problem += "" if helical else ", or angles % (2 * np.pi) if they are radians already"
    if _surely_degrees(array, step, helical):
        raise ValueError(problem)
    if _likely_degrees(array, step, helical):
        warnings.warn(problem, stacklevel=3)
    return array


def warn_if_degrees(name: str, angles: ArrayLike, usual: float) -> None:
    """Of angles beyond the ``usual`` that are round numbers, which converted ones are not."""
    largest = float(np.abs(angles).max())
    if largest > usual and _whole(np.multiply(100, angles), 1e-6).all():
        warnings.warn(
            f"{name} reaches {largest:g}, or {math.degrees(largest):.0f}°, which {_ADVICE}",
            stacklevel=3,
        )
