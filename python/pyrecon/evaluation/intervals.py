"""How far intervals can be trusted, and what they tell of two regions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import _checks
from pyrecon.evaluation.uptake import checked_region
from pyrecon.operators import Operator
from pyrecon.phantoms.emission import acquire
from pyrecon.solvers.nibem import nibem


def _bounds(intervals: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    if not (hasattr(intervals, "lower") and hasattr(intervals, "upper")) or isinstance(
        intervals, str
    ):
        raise TypeError(
            f"expected a result of nibem, or an Interval; got {type(intervals).__name__}"
        )
    return np.minimum(intervals.lower, intervals.upper), np.maximum(
        intervals.lower, intervals.upper
    )


def coverage(intervals: Any, truth: ArrayLike, region: ArrayLike | None = None) -> float:
    """The part of the intervals within ``region`` that hold ``truth``, over a whole batch too."""
    expected, (lower, upper) = _checks.floats("truth", truth), _bounds(intervals)
    if lower.shape[lower.ndim - expected.ndim :] != expected.shape:
        raise ValueError(f"the intervals have shape {lower.shape}, but truth {expected.shape}")
    held = (lower <= expected) & (expected <= upper)
    return float(
        np.mean(
            held if region is None else held[..., checked_region("region", region, expected.shape)]
        )
    )


def coverage_by_iteration(
    A: Operator,
    activity: ArrayLike,
    total: float,
    *,
    iterations: int,
    regions: Mapping[str, ArrayLike] | None = None,
    realizations: int = 64,
    randoms: float = 0.0,
    seed: int | None = None,
    **options: Any,
) -> dict[str, list[float]]:
    """NIBEM's coverage in each region after each iteration, on simulated scans of a phantom.

    Give it your scanner, your ``total`` of counts and an object like yours; then stop at the first
    iteration with the coverage that you need. The lists end early if the intervals run away. By
    default the one region is "active", where the phantom is. ``options`` go to `nibem`.
    """
    image = _checks.floats("activity", activity)
    model: dict[str, Any] = {
        "attenuation": options.get("attenuation"),
        "realizations": realizations,
        "seed": seed,
    }
    scan = acquire(A, image, total, randoms=randoms, **model)
    masks = {"active": image > 0} if regions is None else regions
    found: dict[str, list[float]] = {name: [] for name in masks}

    def measure(result: Any) -> None:
        for name, mask in masks.items():
            found[name].append(coverage(result, image * scan.scale, mask))

    nibem(
        A,
        scan.counts,
        iterations=iterations,
        background=scan.background,
        callback=measure,
        **options,
    )
    return found


@dataclass(frozen=True)
class Comparison:
    """Of two regions.

    Attributes:
        first: The interval of its mean activity.
        second: Likewise.
        verdict: "higher" or "lower" for the first, if those intervals are apart; else "undecided".
        chance: Bounds on the chance that a voxel of the first is above one of the second: it
            surely is where its lower bound is above the other's upper, and may be where they
            overlap. Voxels are not independent, so this is no p-value.
    """

    first: tuple[float, float]
    second: tuple[float, float]
    verdict: str
    chance: tuple[float, float]


def compare_regions(
    intervals: Any, first: ArrayLike, second: ArrayLike, other: Any = None
) -> Comparison:
    """The region ``first`` of a result against ``second`` of the same, or of ``other``."""
    a, b = (
        [bound[checked_region(name, region, bound.shape)] for bound in _bounds(source)]
        for name, region, source in (
            ("first", first, intervals),
            ("second", second, intervals if other is None else other),
        )
    )
    one, two = ((float(low.mean()), float(high.mean())) for low, high in (a, b))
    verdict = "higher" if one[0] > two[1] else "lower" if one[1] < two[0] else "undecided"
    sure = np.searchsorted(np.sort(b[1]), a[0], "left").mean() / b[1].size
    possible = np.searchsorted(np.sort(b[0]), a[1], "right").mean() / b[0].size
    return Comparison(one, two, verdict, (float(sure), float(possible)))
