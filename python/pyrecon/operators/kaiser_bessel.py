"""The Kaiser-Bessel blob (Lewitt 1990; Carvalho eq. 3.8), and polynomials that stand in for it.

Lengths are in blob radii, and functions take q = 1 − distance².
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from pyrecon import _core
from pyrecon._checks import Doubles

_FOOTPRINT_TOLERANCE = 8e-6  # of the peak; float32's rounding takes it to 1e-5
_TOLERANCE = 3e-7
_SQUARE_TERMS = 5
_MOST_TERMS = 128


def default_alpha(radius: float, order: int, ndim: int) -> float:
    """Carvalho eq. 3.13, for any order and dimension; ``radius`` is in voxels.

    It puts the first zero of the blob's spectrum at the lattice's sampling frequency, so that equal
    coefficients make a flat image. The paper's 6.987932 is the first zero of J₃.₅.
    """
    from scipy.optimize import brentq
    from scipy.special import jv

    index = ndim / 2 + order
    x = index + np.arange(1.0, 40.0)
    after = x[np.argmax(jv(index, x) < 0)]
    zero = brentq(lambda value: jv(index, value), after - 1, after)
    if 2 * math.pi * radius <= zero:
        raise ValueError(
            f"radius must be above {zero / (2 * math.pi):.3f} voxels for a blob of order {order} "
            f"to make a flat image; got {radius}"
        )
    return math.sqrt((2 * math.pi * radius) ** 2 - zero**2)


def _bessel(index: float, order: int, alpha: float, q: Doubles) -> Doubles:
    """w^index · I_index(α w) / I_order(α), with w = √q."""
    from scipy.special import ive

    w = np.sqrt(q)
    result: Doubles = w**index * ive(index, alpha * w) / ive(order, alpha) * np.exp(alpha * (w - 1))
    return result


def value(order: int, alpha: float, q: Doubles) -> Doubles:
    return _bessel(order, order, alpha, q)


def footprint(order: int, alpha: float, q: Doubles) -> Doubles:
    return math.sqrt(2 * math.pi / alpha) * _bessel(order + 0.5, order, alpha, q)


def volume(order: int, alpha: float, ndim: int) -> float:
    """The blob's integral."""
    scale = math.pow(2 * math.pi / alpha, ndim / 2)
    return scale * float(_bessel(order + ndim / 2, order, alpha, np.ones(1))[0])


@lru_cache(maxsize=32)
def series(order: int, alpha: float) -> tuple[_core.Series, _core.Series, _core.Series]:
    """For the footprint, the value, and the value's slope by q."""
    square = _square_terms(lambda q: footprint(order, alpha, q))
    return (
        _core.Series("root", _chebyshev_terms(lambda q: footprint(order, alpha, q) / np.sqrt(q)))
        if square is None
        else _core.Series("square", square),
        _core.Series("chebyshev", _chebyshev_terms(lambda q: value(order, alpha, q))),
        _core.Series(
            "chebyshev", _chebyshev_terms(lambda q: alpha / 2 * _bessel(order - 1, order, alpha, q))
        ),
    )


def _chebyshev_terms(function: Callable[[Doubles], Doubles]) -> list[float]:
    on_both_sides: Any = lambda x: function((x + 1) / 2)  # noqa: E731
    terms = np.polynomial.chebyshev.chebinterpolate(on_both_sides, _MOST_TERMS)
    left_out = np.cumsum(np.abs(terms[::-1]))[::-1]
    return [float(term) for term in terms[left_out > _TOLERANCE * abs(terms.sum())]]


def _square_terms(function: Callable[[Doubles], Doubles]) -> list[float] | None:
    """The best (q · quartic)², by Lawson's reweighting, if it is good enough."""
    q = np.linspace(0, 1, 401)[1:]
    truth = function(q)
    root, powers = np.sqrt(truth), q[:, None] ** np.arange(1, _SQUARE_TERMS + 1)
    weights = np.ones_like(q)
    for _ in range(40):
        scale = np.sqrt(weights) * (root + 1e-3 * root[-1])
        terms = np.linalg.lstsq(powers * scale[:, None], root * scale)[0]
        errors = np.abs((powers @ terms) ** 2 - truth) / truth[-1]
        weights *= errors + 1e-14
        weights /= weights.mean()
    return [float(term) for term in terms] if errors.max() < _FOOTPRINT_TOLERANCE else None
