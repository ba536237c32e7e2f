"""Directed intervals (Kucharczak et al. section 4.1)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core
from pyrecon._checks import Bools, Doubles
from pyrecon._value import Value
from pyrecon.operators.composed import not_negative


class Interval(Value):
    """An array of intervals, whose bounds may be in either order. One bound alone is a number.

    For positive ones, ``a * b`` and ``a / b`` are the usual Minkowski product and quotient (eq.
    12). `dual_product` and `dual_quotient` (eq. 13) undo them: ``(a / b).dual_product(b) == a``.
    """

    lower: Doubles
    upper: Doubles
    __array_ufunc__ = None  # an array times an interval is an interval

    def __init__(self, lower: ArrayLike, upper: ArrayLike | None = None) -> None:
        low = _checks.doubles("lower", lower)
        high = low if upper is None else _checks.doubles("upper", upper)
        if low.shape != high.shape:
            raise ValueError(f"lower has shape {low.shape}, but upper {high.shape}")
        self._set(lower=low, upper=high)

    @property
    def center(self) -> Doubles:
        return (self.lower + self.upper) / 2

    @property
    def radius(self) -> Doubles:
        return np.abs(self.upper - self.lower) / 2

    @property
    def proper(self) -> Bools:
        """Where the lower bound is not above the upper."""
        return self.lower <= self.upper

    def dual(self) -> "Interval":
        """With the bounds exchanged."""
        return Interval(self.upper, self.lower)

    def _with(
        self, other: "Interval | ArrayLike", operation: Callable[..., None], divides: bool
    ) -> "Interval":
        other = other if isinstance(other, Interval) else Interval(other)
        pairs = [np.stack([one.lower, one.upper], axis=-1) for one in (self, other)]
        need = "interval products and quotients need positive bounds"
        pairs = [not_negative("a bound", pair, f"; {need}") for pair in pairs]
        if divides and not pairs[1].all():
            raise ValueError(need)
        first, second = (np.ascontiguousarray(pair) for pair in np.broadcast_arrays(*pairs))
        result = np.empty_like(first)
        operation(first, second, result)
        return Interval(result[..., 0], result[..., 1])

    def __mul__(self, other: "Interval | ArrayLike") -> "Interval":
        return self._with(other, _core.interval_product, divides=False)

    __rmul__ = __mul__

    def __truediv__(self, other: "Interval | ArrayLike") -> "Interval":
        return self._with(other, _core.interval_quotient, divides=True)

    def __rtruediv__(self, other: ArrayLike) -> "Interval":
        return Interval(other) / self

    def dual_product(self, other: "Interval | ArrayLike") -> "Interval":
        """[lower · other's upper, upper · other's lower]"""
        return self._with(other, _core.interval_dual_product, divides=False)

    def dual_quotient(self, other: "Interval | ArrayLike") -> "Interval":
        """[lower / other's lower, upper / other's upper]"""
        return self._with(other, _core.interval_dual_quotient, divides=True)
