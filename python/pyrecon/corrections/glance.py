"""The small sample from which steps suggest themselves."""

from weakref import WeakKeyDictionary

import numpy as np

from pyrecon._checks import Doubles
from pyrecon._stack import Stack
from pyrecon.corrections.raw import RawScan

_VIEWS, _LEAST_COLUMNS = 24, 32
_SEEN: WeakKeyDictionary[Stack, Doubles] = WeakKeyDictionary()  # so that it is read once


def middle_row(scan: RawScan, most: int) -> Doubles:
    """(view, column), of at most so many views, evenly spread."""
    views = np.unique(np.linspace(0, len(scan.data), most, endpoint=False).astype(np.int64))
    row = (scan.data.rows - 1) // 2  # always among `middle_rows`, which are at hand
    return np.asarray(scan.data.read(views, slice(row, row + 1))[:, 0], np.float64)


def glance(scan: RawScan) -> Doubles | None:
    """A few views of the middle row, unless the scan is of a kind that gets no suggestions."""
    small = len(scan.data) < _VIEWS or scan.data.columns < _LEAST_COLUMNS
    if small or scan.finished or scan.emission or not scan.geometry._has_axis:
        return None
    if scan.data not in _SEEN:
        _SEEN[scan.data] = middle_row(scan, _VIEWS)
    return _SEEN[scan.data] if np.isfinite(_SEEN[scan.data]).all() else None
