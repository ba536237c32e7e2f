"""Rows that are carried on beyond the detector, for an object that is wider."""

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _memory
from pyrecon._checks import Floats
from pyrecon.preprocessing.counts import checked_views


def pad_rows(data: ArrayLike, width: int, axis_column: float | None = None) -> Floats:
    """Line integrals with ``width`` more columns on either side.

    Each row falls from its last value to zero as the shadow of a uniform cylinder does, which is
    centred on ``axis_column`` (by default the middle). The geometry that goes with the result has
    2 · ``width`` more columns, and an axis column that is greater by ``width``.
    """
    values = _checks.floats("data", checked_views("data", data))
    width, last = _checks.count("width", width), values.shape[-1] - 1
    axis = last / 2 if axis_column is None else _checks.number("axis_column", axis_column)
    _memory.require_array((*values.shape[:-1], last + 1 + 2 * width), 4, "a padded scan")
    steps, end = np.arange(1, width + 1), width + 0.5
    before, after = (
        np.sqrt(1 - steps * (2 * edge + steps) / (end * (2 * edge + end))).astype(np.float32)
        for edge in (max(axis, 0), max(last - axis, 0))
    )
    return np.concatenate([values[..., :1] * before[::-1], values, values[..., -1:] * after], -1)
