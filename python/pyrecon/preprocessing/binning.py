"""Larger pixels, for less noise and less work."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Floats
from pyrecon.preprocessing.counts import checked_views


def bin_detector(
    data: ArrayLike, size: int | Sequence[int], *, transmissions: bool = False
) -> Floats:
    """The means of ``size`` × ``size`` pixels, or of (rows, columns). Pixels left over are dropped.

    With ``transmissions`` the data are line integrals, and the mean is that of exp(−data). That is
    what a larger pixel would have counted, so one that counted nothing does no harm.
    """
    values = _checks.as_floats(checked_views("data", data))
    sizes = _checks.shape("size", np.broadcast_to(size, 2).tolist())[3 - values.ndim :]
    if any(own > length for own, length in zip(sizes, values.shape[1:], strict=True)):
        raise ValueError(f"size is {size}, but the detector has {values.shape[1:]} pixels")
    sums: Any = np.exp(-values) if transmissions else values
    for axis, own in enumerate(sizes, 1):
        lines = np.moveaxis(sums, axis, 0)
        end = len(lines) // own * own
        sums = np.moveaxis(reduce(np.add, (lines[first:end:own] for first in range(own))), 0, axis)
    means = sums / np.float32(np.prod(sizes))
    return _checks.as_floats(-np.log(means) if transmissions else means)
