"""How well a region was detected (Rougée section 4)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Bools, Doubles
from pyrecon.evaluation.roc import roc_curve


@dataclass(frozen=True)
class DetectionRates:
    """``lost`` is a part of the object's voxels, and ``false_alarms`` of the empty ones."""

    lost: float
    false_alarms: float


def _object(truth: ArrayLike) -> Bools:
    inside = _checks.booleans("truth", _checks.real_array("truth", truth))
    if inside.all():
        raise ValueError("truth is True everywhere, so there can be no false alarm")
    return inside


def detection_rates(found: ArrayLike, truth: ArrayLike) -> DetectionRates:
    inside = _object(truth)
    marked = _checks.shaped("found", found, inside.shape, "truth")
    marked = _checks.booleans("found", marked) if marked.any() else marked != 0
    return DetectionRates(float(np.mean(~marked[inside])), float(np.mean(marked[~inside])))


def detection_roc(statistic: ArrayLike, truth: ArrayLike) -> tuple[Doubles, Doubles, Doubles]:
    """Falling thresholds; and for ``statistic`` above each, the false alarms and the lost part."""
    inside = _object(truth)
    values = _checks.floats(
        "statistic", _checks.shaped("statistic", statistic, inside.shape, "truth")
    )
    false, true = roc_curve(values[inside], values[~inside])
    return np.append(np.unique(values)[::-1], -np.inf), false, 1 - true
