"""Zingers: the spots that stray photons leave in single views, and that become streaks."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import _checks, _stack
from pyrecon._checks import Doubles, Floats, Indices
from pyrecon._runtime import chunks, in_threads
from pyrecon._stack import Held, Stack, as_slice
from pyrecon.preprocessing.counts import checked_views

THRESHOLD = 4.0
_SIZE = 3  # of the largest spot, in pixels each way
_TWO = 2 * _SIZE - 1  # of two that overlap


def _spots(
    own: Floats, before: Floats, after: Floats, threshold: float, reach: int
) -> tuple[tuple[Indices, ...], NDArray[Any]]:
    """Where (view, row, column) is struck, and by how much it is too low there."""
    rows, columns = own.shape[1:]
    few = np.s_[..., :: 1 + columns // 256]
    noise = np.abs(np.diff((before[few] + after[few]) / 2 - own[few], axis=2, prepend=0))
    noise = np.maximum(0.85 * np.median(noise, axis=2), 0.002 * np.ptp(own[few], axis=2))
    excess = np.minimum(before, after)
    excess -= own
    v, r, c = np.nonzero(excess > 0.75 * threshold * noise[..., None])
    depth, noise = excess[v, r, c], noise[v, r]

    window = np.pad(np.arange(columns), reach, "reflect")[c[:, None] + np.arange(2 * reach + 1)]
    here, *beside = (view[v[:, None], r[:, None], window] for view in (own, before, after))
    residual = (beside[0] + beside[1]) / 2 - here
    shift = np.median(residual, axis=1)  # the source's flicker
    depth, residual = depth - shift, residual - shift[:, None]
    noise = np.maximum(noise, 1.2 * np.median(np.abs(residual), axis=1))
    struck = depth > threshold * noise
    # It is brighter than its own view on both sides, which an edge is not.
    sides = here[:, reach - _TWO : reach], here[:, reach + 1 : reach + _TWO + 1]
    struck &= np.minimum(*(side.max(axis=1) for side in sides)) - here[:, reach] > depth / 2
    # A pore or a gap that moves shows nearby in both of the other views.
    moved = np.minimum(*((here - view).max(axis=1) for view in beside)) + shift
    struck &= moved < np.clip(3 * noise, 0.35 * depth, 0.6 * depth)
    # A crack that one view sees edge on goes on through the rows.
    for other in (r - _SIZE, r + _SIZE):
        inside = (other >= 0) & (other < rows)
        struck &= ~inside | (excess[v, other % rows, c] - shift < depth / 2)
    return (v[struck], r[struck], c[struck]), residual[struck, reach]


class WithoutZingers(Stack):
    """Line integrals, each view compared with the two that are nearest to it in angle."""

    dtype = np.dtype(np.float32)

    def __init__(
        self, stack: Stack, angles: Doubles | None, threshold: float = THRESHOLD, sign: int = 1
    ) -> None:
        self._stack, self._threshold, self._sign = stack, threshold, sign
        self.shape, self.grain = stack.shape, stack.grain
        if len(stack) < 3:
            raise ValueError(f"zingers are told by the views beside them; there are {len(stack)}")
        order = np.arange(len(stack)) if angles is None else np.argsort(angles, kind="stable")
        ring, place = np.pad(order, 1, "reflect"), np.argsort(order)
        self._beside = ring[place], ring[place + 2]
        # As far as a feature at the edge of the field moves from one view to the next.
        self._reach = int(np.clip(np.pi * stack.columns / len(stack) + _SIZE, 7, 32))

    def part(self, views: Indices, rows: slice) -> Floats:
        out = np.empty((len(views), rows.stop - rows.start, self.columns), np.float32)
        wide = slice(max(rows.start - _SIZE, 0), min(rows.stop + _SIZE, self.rows))
        each = (wide.stop - wide.start) * self.columns

        def clean(block: slice) -> None:
            three = [held[as_slice(own)] for own in places[:, block]]
            mended = three[0].copy()
            signed = three if self._sign > 0 else [-view for view in three]
            where, lack = _spots(signed[0], signed[1], signed[2], self._threshold, self._reach)
            mended[where] += self._sign * lack
            out[piece][block] = mended[:, rows.start - wide.start : rows.stop - wide.start]

        for piece in chunks(len(views), each, max(_stack.SMALL, 6 * each)):
            wanted = np.stack([views[piece], *(own[views[piece]] for own in self._beside)])
            needed, places = np.unique(wanted, return_inverse=True)
            held = _checks.as_floats(self._stack.part(needed, wide))
            in_threads(clean, chunks(wanted.shape[1], each, 1 << 18))
        return out


def remove_zingers(
    data: ArrayLike,
    threshold: float = THRESHOLD,
    *,
    angles: ArrayLike | None = None,
    counts: bool = False,
) -> Floats:
    """A copy in which bright spots that only one view has are interpolated from the views beside.

    A spot is up to three pixels wide and high. Edges, dense features, and pores that the next
    views show nearby stay as they are, as does every value that is not struck.

    Args:
        data: Line integrals, ``(view, row, column)`` or ``(view, column)``.
        threshold: How far a spot stands out, in standard deviations of the noise around it.
        angles: Each view's, if they are not in order.
        counts: The data are counts, in which a zinger is high and not low.
    """
    values = _checks.floats("data", checked_views("data", data))
    if angles is not None:
        angles = _checks.shaped("angles", _checks.doubles("angles", angles), (len(values),), "scan")
    sign = -1 if _checks.flag("counts", counts) else 1
    threshold = _checks.positive("threshold", threshold)
    return np.asarray(WithoutZingers(Held(values), angles, threshold, sign))
