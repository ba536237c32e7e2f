"""Beam hardening: line integrals that grow more slowly than the thickness."""

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Doubles, Floats


def checked_coefficients(name: str, value: ArrayLike) -> Doubles:
    coefficients = np.atleast_1d(_checks.doubles(name, value))
    if coefficients.ndim != 1 or not coefficients.size or coefficients[0] <= 0:
        raise ValueError(
            f"{name} must list C1, C2, … of C1·p + C2·p² + …, with no constant and a positive C1; "
            f"got {coefficients.tolist()}"
        )
    return coefficients


def correct_hardening(data: ArrayLike, coefficients: ArrayLike) -> Floats:
    """C1·p + C2·p² + … of each line integral p, for ``coefficients`` (C1, C2, …).

    With those of the spectrum and the material, it grows in proportion to the thickness.
    """
    values = _checks.floats("data", data)
    result = np.zeros_like(values)
    for coefficient in checked_coefficients("coefficients", coefficients)[::-1]:
        result += np.float32(coefficient)
        result *= values
    return result
