"""Receiver operating characteristics."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import _checks
from pyrecon._checks import Doubles


def _sorted(name: str, scores: ArrayLike) -> NDArray[Any]:
    values = np.sort(_checks.real_array(name, scores), axis=None)
    if np.isnan(values[-1]):
        raise ValueError(f"{name} holds NaN")
    return values


def roc_curve(positives: ArrayLike, negatives: ArrayLike) -> tuple[Doubles, Doubles]:
    """The false and the true positive rates, from 0 to 1, as a threshold on the scores falls."""
    present, absent = _sorted("positives", positives), _sorted("negatives", negatives)
    thresholds = np.union1d(present, absent)[::-1]
    false, true = (
        np.append(0.0, 1 - np.searchsorted(scores, thresholds) / scores.size)
        for scores in (absent, present)
    )
    return false, true


def roc_area(positives: ArrayLike, negatives: ArrayLike) -> float:
    """The chance that a positive scores above a negative.

    A tie counts as half. (Furuie et al. count it whole, which gives a blank image the area 1.)
    """
    present, absent = _sorted("positives", positives), _sorted("negatives", negatives)
    below, up_to = np.searchsorted(absent, present), np.searchsorted(absent, present, "right")
    return float((below + up_to).mean() / (2 * absent.size))
