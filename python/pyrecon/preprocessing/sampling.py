"""A few sinograms that stand for a scan of any size."""

from collections.abc import Sequence

import numpy as np

from pyrecon import _checks, _stack
from pyrecon._checks import Doubles, Floats, Indices
from pyrecon._runtime import chunks
from pyrecon._stack import Stack
from pyrecon.geometry.arcs import Arc

_VIEWS = 360
_COSTLY_VIEWS = 120  # where a view has to be decoded whole
_END_VIEWS = 6


def is_large(stack: Stack) -> bool:
    return stack.size > _stack.SMALL


def spread_views(stack: Stack, angles: Doubles, most: int = _VIEWS) -> Indices:
    """All of a small scan's. Else evenly spread ones with their opposites, and an arc's ends."""
    if stack.grain[1] * stack.columns > _stack.SMALL // 16:
        most = min(most, _COSTLY_VIEWS)
    if not is_large(stack) or len(stack) <= most:
        return np.arange(len(stack))
    arc = Arc.of(angles, 2 * np.pi)
    places, first = np.unique(arc.positions, return_index=True)
    step = np.pi / np.ceil(most * np.pi / arc.length)
    wanted = np.arange(places[0], places[-1], step)
    chosen = np.rint(np.interp(wanted, places, np.arange(len(places)))).astype(np.int64)
    ends = first[: 0 if arc.closed else _END_VIEWS], first[::-1][: 0 if arc.closed else _END_VIEWS]
    return np.unique(np.concatenate([first[chosen], *ends]))


def rows_near(stack: Stack, middle: float, reach: float) -> range:
    rows = np.flatnonzero(np.abs(np.arange(stack.rows) - middle) <= reach + 0.5)
    return range(rows[0], rows[-1] + 1)


def thinned(stack: Stack, views: Indices, bands: Sequence[range]) -> list[range]:
    """Of a large scan, only as many rows in the middle of each band as are cheap to read."""
    if not is_large(stack):
        return list(bands)
    read = len(stack) if stack.grain[0] > 1 else len(views)
    most = max(1, _stack.SMALL // 2 // (read * stack.columns * len(bands)))
    return [band[max(len(band) - most, 0) // 2 :][:most] for band in bands]


def band_means(stack: Stack, views: Indices, bands: Sequence[range]) -> Floats:
    """The mean of each band of rows, as (band, view, column). Bands come in rising order."""
    reads: list[list[int]] = []  # bands that are stored together are read together
    for n, band in enumerate(bands):
        if n and band.start - bands[n - 1].stop < stack.grain[1]:
            reads[-1].append(n)
        else:
            reads.append([n])
    out = np.empty((len(bands), len(views), stack.columns), np.float32)
    for own in reads:
        rows = slice(bands[own[0]].start, bands[own[-1]].stop)
        each = (rows.stop - rows.start) * stack.columns
        for piece in chunks(len(views), each, _stack.SMALL // 4):
            held = stack.part(views[piece], rows)
            for n in own:
                inner = slice(bands[n].start - rows.start, bands[n].stop - rows.start)
                out[n, piece] = _checks.floats("data", held[:, inner]).mean(axis=1)
    return out
