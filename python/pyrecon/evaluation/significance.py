"""Whether one method is better than another (Furuie section 3.4 and Appendix G)."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Doubles

_LEVELS = (0.05, 0.005, 0.0005)


@dataclass(frozen=True)
class PairedTest:
    """Of a first method's figures against a second's, on the same phantoms.

    Attributes:
        count: Of phantoms.
        difference: The mean of first − second.
        t: Student's statistic (eq. 10).
        p: Its two-sided p-value. The one-sided one, for the better method, is half of it.
        z: The statistic of the normal test (eq. 8), which suits many phantoms.
        p_normal: Its two-sided p-value.
    """

    count: int
    difference: float
    t: float
    p: float
    z: float
    p_normal: float

    @property
    def marks(self) -> str:
        """+, ++ or +++ if the first is better at the one-sided 5%, 0.5% or 0.05%; - if worse."""
        return ("+" if self.t > 0 else "-") * sum(self.p / 2 <= level for level in _LEVELS)


def _figures(name: str, values: ArrayLike) -> Doubles:
    array = _checks.doubles(name, values)
    if array.ndim != 1:
        raise ValueError(f"{name} must list one figure for each phantom, got shape {array.shape}")
    return array


def _both(first: ArrayLike, second: ArrayLike, what: str) -> tuple[Doubles, Doubles]:
    a, b = _figures("first", first), _figures("second", second)
    if len(a) != len(b):
        raise ValueError(f"the lists differ in length, {len(a)} and {len(b)}; both need all {what}")
    if len(a) < 2:
        raise ValueError(f"a comparison needs two {what} or more, got {len(a)}")
    return a, b


def paired_test(first: ArrayLike, second: ArrayLike) -> PairedTest:
    """Both list one figure of merit, for the same phantoms in the same order."""
    from scipy.special import ndtr, stdtr

    differences = np.subtract(*_both(first, second, "phantoms"))
    if not differences.any():
        raise ValueError("the two columns are identical, so there is no difference to test")
    count, mean = len(differences), float(differences.mean())
    error = float(differences.std(ddof=1)) / math.sqrt(count)
    t = mean / error if error else math.copysign(math.inf, mean)
    z = mean * count / math.hypot(*differences)
    return PairedTest(
        count, mean, t, float(2 * stdtr(count - 1, -abs(t))), z, float(2 * ndtr(-abs(z)))
    )


def holm(p_values: ArrayLike) -> Doubles:
    """Adjusted, so that rejecting those under α errs anywhere with a chance of at most α."""
    p = _figures("p_values", p_values)
    if p.min() < 0 or p.max() > 1:
        raise ValueError("p_values must lie from 0 to 1")
    order, adjusted = np.argsort(p), np.empty(len(p))
    adjusted[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)), 1)
    return adjusted


def rank_similarity(first: ArrayLike, second: ArrayLike) -> float:
    """How alike two lists rank their N items: 1 − Σ |rank − rank′| / ⌊N² / 2⌋.

    It is 1 for the same order and 0 for the reverse; ties share their ranks. By chance, 10 items
    give 0.34 ± 0.14, as in the report.
    """
    from scipy.stats import rankdata

    a, b = _both(first, second, "items")
    return float(1 - np.abs(rankdata(a) - rankdata(b)).sum() / (len(a) ** 2 // 2))


@dataclass(frozen=True)
class Verdict:
    """One pair of methods. ``reason`` says why it has no ``test``. ``p_holm`` is over all."""

    first: str
    second: str
    test: PairedTest | None
    p_holm: float
    reason: str = ""


def compare_methods(figures: Mapping[str, ArrayLike]) -> list[Verdict]:
    """Tests every pair. Each method lists its figure for each phantom, or NaN where it has none."""
    columns = {name: _checks.real_array(name, values) for name, values in figures.items()}
    if len(columns) < 2:
        raise ValueError(f"a comparison needs two methods or more, got {len(columns)}")
    if len({column.shape for column in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {column.size}" for name, column in columns.items())
        raise ValueError(f"the methods need figures for the same phantoms, but {lengths}")
    tests: dict[tuple[str, str], PairedTest | str] = {}
    for (one, a), (other, b) in itertools.combinations(columns.items(), 2):
        known = ~(np.isnan(a) | np.isnan(b))
        if known.sum() < 2:
            tests[one, other] = "fewer than two phantoms"
        elif np.array_equal(a[known], b[known]):
            tests[one, other] = "identical"
        else:
            tests[one, other] = paired_test(a[known], b[known])
    p_values = [test.p for test in tests.values() if isinstance(test, PairedTest)]
    adjusted = iter(holm(p_values) if p_values else ())
    return [
        Verdict(*pair, None, math.nan, test)
        if isinstance(test, str)
        else Verdict(*pair, test, float(next(adjusted)))
        for pair, test in tests.items()
    ]
