"""The discrete Choquet integral."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core
from pyrecon._checks import Indices


def choquet(
    values: ArrayLike, capacity: Callable[[Indices], float], *, dual: bool = False
) -> float:
    """Σ f₍ᵢ₎ (ν(A₍ᵢ₎) − ν(A₍ᵢ₊₁₎)), where A₍ᵢ₎ holds the i-th least value and all above it.

    Args:
        values: f; an array of any shape counts as flattened.
        capacity: ν, called with a sorted array of indices. It is 0 for none, and never asked.
        dual: Integrate against νᶜ(A) = ν(all) − ν(all − A). For a concave ν that gives the lower
            bound of all the additive integrals that it allows, where ν gives the upper.
    """
    flat = _checks.doubles("values", values).ravel()
    if not callable(capacity):
        raise TypeError(
            f"capacity must be a function of an array of indices, got {type(capacity).__name__}"
        )

    def measure(indices: Indices) -> float:
        return _checks.number(
            "what capacity returns", np.asarray(capacity(np.sort(indices)), float)
        )

    return _core.choquet(flat, measure, _checks.flag("dual", dual))
