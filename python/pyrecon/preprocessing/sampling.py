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


def spread_views(stack: Stack, angles: Doubles, most: int | None = None) -> Indices:
    """Evenly spread ones with their opposites, and an arc's ends. By default, all if small."""
    costly = stack.grain[1] * stack.columns > _stack.SMALL // 16
    most = most or (len(stack) if not is_large(stack) else _COSTLY_VIEWS if costly else _VIEWS)
    if len(stack) <= most:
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


def band_means(
    stack: Stack, views: Indices, bands: Sequence[range], lifts: Doubles | None = None
) -> Floats:
    """The mean of each band of rows, as (band, view, column).

    Bands come in rising order. In each column they lie higher by its number of rows in ``lifts``.
    """
    spare = 0 if lifts is None else int(np.ceil(np.abs(lifts).max()))
    wide = [range(max(own.start - spare, 0), min(own.stop + spare, stack.rows)) for own in bands]
    reads: list[list[int]] = []  # bands that are stored together are read together
    for n, band in enumerate(wide):
        if n and band.start - wide[n - 1].stop < stack.grain[1]:
            reads[-1].append(n)
        else:
            reads.append([n])
    out = np.empty((len(bands), len(views), stack.columns), np.float32)
    for own in reads:
        rows = slice(wide[own[0]].start, wide[own[-1]].stop)
        each = (rows.stop - rows.start) * stack.columns
        for piece in chunks(len(views), each, _stack.SMALL // 4):
            held = stack.part(views[piece], rows)
            for n in own:
                inner = slice(wide[n].start - rows.start, wide[n].stop - rows.start)
                places = np.array(wide[n])[:, None] - (0.0 if lifts is None else lifts)
                shares = np.clip(
                    np.minimum(places - bands[n].start + 1, bands[n].stop - places), 1e-9, 1
                )
                shares = np.broadcast_to(shares / shares.sum(axis=0), (len(places), stack.columns))
                values = _checks.floats("data", held[:, inner])
                out[n, piece] = np.einsum("vrc,rc->vc", values, shares.astype(np.float32))
    return out
