"""How well two segmentations agree (Carvalho section 4.2.4)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import _checks
from pyrecon.segmentation import Segmentation


def _labels(name: str, value: Segmentation | ArrayLike) -> NDArray[Any]:
    return value.labels if isinstance(value, Segmentation) else _checks.real_array(name, value)


def _percentage(first: Any, second: Any, weights: Any, region: ArrayLike | None) -> float:
    one = _labels("the first segmentation", first)
    other = _checks.shaped("the second", _labels("the second", second), one.shape, "first")
    weights = np.broadcast_to(weights, one.shape)
    if region is not None:
        weights = weights * _checks.booleans(
            "region", _checks.shaped("region", region, one.shape, "first")
        )
    return 100 * float(weights[one == other].sum(dtype=np.float64) / weights.sum(dtype=np.float64))


def _strength(value: object) -> _checks.Floats:
    return _checks.instance("a segmentation", value, Segmentation, "a result of segment").strength


def point_accuracy(
    result: Segmentation | ArrayLike, truth: ArrayLike, region: ArrayLike | None = None
) -> float:
    """The percentage of spels that have the right label."""
    return _percentage(result, truth, 1, region)


def membership_accuracy(
    result: Segmentation, truth: ArrayLike, region: ArrayLike | None = None
) -> float:
    """The same, with each spel weighted by its grade of membership."""
    return _percentage(result, truth, _strength(result), region)


def point_similarity(
    first: Segmentation | ArrayLike,
    second: Segmentation | ArrayLike,
    region: ArrayLike | None = None,
) -> float:
    """The percentage of spels that have the same label in both."""
    return _percentage(first, second, 1, region)


def membership_similarity(
    first: Segmentation, second: Segmentation, region: ArrayLike | None = None
) -> float:
    """The same, with each spel weighted by its grades of membership in both."""
    one = _strength(first)
    other = _checks.shaped("the second", _strength(second), one.shape, "first")
    return _percentage(first, second, one + other, region)


def dice(first: ArrayLike, second: ArrayLike) -> float:
    """2 |A ∩ B| / (|A| + |B|) of two masks; 1 if both are empty."""
    one = _checks.real_array("first", first)
    other = _checks.shaped("second", second, one.shape, "first")
    if not all(mask.dtype == np.bool_ or np.isin(mask, (0, 1)).all() for mask in (one, other)):
        raise ValueError("dice compares two masks; pick one object from labels, as in labels == 2")
    total = np.count_nonzero(one) + np.count_nonzero(other)
    return float(2 * np.count_nonzero(np.logical_and(one, other)) / total) if total else 1.0
