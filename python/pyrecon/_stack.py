"""Projections that are read, and corrected, only as they are asked for."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon import _checks, _core, _memory
from pyrecon._checks import Floats, Indices, Shape
from pyrecon._runtime import chunks, in_threads

SMALL = 1 << 24  # values: so few are held in memory, and are their own sample
_PIECE = 1 << 23  # values that are read at a time
_BLOCK = 1 << 19  # values that a thread corrects at a time


class Stack(ABC):
    """Like an array of ``shape``, which can be pickled without its values.

    Whatever the shape, a part comes as (view, row, column): a sinogram has one row.
    """

    shape: Shape
    dtype: np.dtype[Any]
    grain = (1, 1)  # so many views and rows cost as much to read as fewer

    @abstractmethod
    def part(self, views: Indices, rows: slice) -> NDArray[Any]:
        """``rows`` has a start and a stop within the detector, and no step. Do not change it."""

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def rows(self) -> int:
        return math.prod(self.shape[1:-1])

    @property
    def columns(self) -> int:
        return self.shape[-1] if self.ndim > 1 else 1

    def __len__(self) -> int:
        return self.shape[0]

    def read(self, views: slice | Indices = slice(None), rows: slice = slice(None)) -> NDArray[Any]:
        chosen, band = np.arange(len(self))[views], range(self.rows)[rows]
        shape = (len(chosen), len(band), self.columns)
        if not isinstance(self, Held):
            _memory.require_array(shape, self.dtype.itemsize, "a scan")
        return self.part(chosen, slice(band.start, band.stop))

    def __getitem__(self, views: slice) -> Floats:
        """Those views as a solver takes them."""
        return _checks.floats("data", self.read(views)).reshape(-1, *self.shape[1:])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.read().reshape(self.shape), dtype, copy=copy or None)

    def some_views(self) -> NDArray[Any]:
        """Evenly spaced ones, whole; of a small stack, all."""
        most = len(self) if self.size <= SMALL else max(3, SMALL // 4 // (self.size // len(self)))
        return self.read(np.unique(np.linspace(0, len(self) - 1, most).astype(np.int64)))

    def middle_rows(self) -> slice:
        """As many as can be read of every view at little cost; of a small stack, all."""
        count = self.rows if self.size <= SMALL else max(1, SMALL * self.rows // self.size // 4)
        return slice((self.rows - count) // 2, (self.rows + count) // 2)


def as_slice(views: Indices) -> slice | Indices:
    """A slice where the views are consecutive, since that needs no copy."""
    return slice(views[0], views[-1] + 1) if (np.diff(views) == 1).all() else views


class Held(Stack):
    """An array in memory, or anything that is sliced like one."""

    def __init__(self, array: NDArray[Any]) -> None:
        self.array, self.shape, self.dtype = array, array.shape, array.dtype

    def part(self, views: Indices, rows: slice) -> NDArray[Any]:
        if self.ndim == 3:
            return np.asarray(self.array[as_slice(views), rows])
        return np.reshape(self.array[as_slice(views)], (len(views), self.rows, -1))[:, rows]


def as_stack(values: Any) -> Stack:
    return values if isinstance(values, Stack) else Held(values)


class Selection(Stack):
    """Some of a stack's views, in any order, and a window of its detector."""

    def __init__(
        self,
        stack: Stack,
        views: slice | Indices = slice(None),
        rows: slice = slice(None),
        columns: slice = slice(None),
    ) -> None:
        self._stack, self._views = stack, np.arange(len(stack))[views]
        self._rows, self._columns = range(stack.rows)[rows], columns
        detector = (len(self._rows), len(range(stack.columns)[columns]))
        self.shape, self.dtype = (len(self._views), *detector[3 - stack.ndim :]), stack.dtype
        self.grain = stack.grain

    def part(self, views: Indices, rows: slice) -> NDArray[Any]:
        wanted = self._rows[rows]
        first, last = sorted((wanted[0], wanted[-1]))
        found = self._stack.part(self._views[views], slice(first, last + 1))
        return found[:, :: wanted.step, self._columns]


@dataclass(frozen=True)
class Chunk:
    """Values (view, row, column), and where in their stack they lie."""

    values: Floats
    views: Indices
    rows: slice


class Corrected(Stack):
    """A stack with a function on each `Chunk`, which gives new values and changes none.

    Args:
        correct: It is called on all threads, and must be fit to pickle.
        halo: The rows on either side that it needs, which the chunk then includes.
        sinograms: It needs all views of a row, and gets one row at a time.
        shrink: It joins so many rows, and so many columns, into one.
        margin: It adds so many columns on either side.
    """

    dtype = np.dtype(np.float32)

    def __init__(
        self,
        stack: Stack,
        correct: Callable[[Chunk], Floats],
        halo: int = 0,
        sinograms: bool = False,
        shrink: tuple[int, int] = (1, 1),
        margin: int = 0,
    ) -> None:
        self._stack, self._correct, self._halo, self._sinograms = stack, correct, halo, sinograms
        detector = (stack.rows // shrink[0], stack.columns // shrink[1] + 2 * margin)
        self.shape, self._shrink = (len(stack), *detector[3 - stack.ndim :]), shrink[0]
        self.grain = (len(stack) if sinograms else stack.grain[0], -(-stack.grain[1] // shrink[0]))

    def part(self, views: Indices, rows: slice) -> Floats:
        out = np.empty((len(views), rows.stop - rows.start, self.columns), np.float32)
        wide = slice(max(rows.start - self._halo, 0), min(rows.stop + self._halo, self.rows))
        inner = slice(wide.start * self._shrink, wide.stop * self._shrink)
        each = (inner.stop - inner.start) * self._stack.columns

        def correct_row(held: NDArray[Any], row: int) -> None:
            own = slice(rows.start + row, rows.start + row + 1)
            chunk = Chunk(_checks.as_floats(held[:, row, None]), np.arange(len(self)), own)
            out[:, row] = self._correct(chunk)[as_slice(views), 0]

        def correct_views(held: NDArray[Any], piece: slice, block: slice) -> None:
            found = self._correct(Chunk(_checks.as_floats(held[block]), views[piece][block], inner))
            out[piece][block] = found[:, rows.start - wide.start : rows.stop - wide.start]

        if self._sinograms:
            in_threads(partial(correct_row, self._stack.read(rows=rows)), range(out.shape[1]))
            return out
        depth = self.grain[0] * -(-max(_PIECE // each, _core.threads()) // self.grain[0])
        for piece in chunks(len(views), 1, depth):
            held = self._stack.part(views[piece], inner)
            in_threads(partial(correct_views, held, piece), chunks(len(held), each, _BLOCK))
        return out


class Exchanged(Stack):
    """A stack that is stored sinogram by sinogram, with its first two axes exchanged."""

    def __init__(self, stack: Stack) -> None:
        self._stack, self.dtype, self.grain = stack, stack.dtype, stack.grain[::-1]
        self.shape = (stack.rows, len(stack), stack.columns)

    def part(self, views: Indices, rows: slice) -> NDArray[Any]:
        first = int(views.min())
        found = self._stack.read(rows, slice(first, int(views.max()) + 1))
        return found[:, as_slice(views - first)].transpose(1, 0, 2)


class Joined(Stack):
    """Stacks one after another, along their views or their rows."""

    def __init__(self, stacks: Sequence[Stack], axis: int = 0) -> None:
        self._stacks, self._axis, first = stacks, axis, stacks[0]
        self._ends = np.cumsum([0, *(stack.shape[axis] for stack in stacks)])
        self.shape = (*first.shape[:axis], int(self._ends[-1]), *first.shape[axis + 1 :])
        self.dtype, self.grain = np.result_type(*(stack.dtype for stack in stacks)), first.grain

    def part(self, views: Indices, rows: slice) -> NDArray[Any]:
        out = np.empty((len(views), rows.stop - rows.start, self.columns), self.dtype)
        for stack, first, end in zip(self._stacks, self._ends, self._ends[1:], strict=False):
            if self._axis == 0 and (own := (first <= views) & (views < end)).any():
                out[own] = stack.part(views[own] - first, rows)
            elif self._axis and (low := max(first, rows.start)) < (high := min(end, rows.stop)):
                found = stack.part(views, slice(int(low - first), int(high - first)))
                out[:, low - rows.start : high - rows.start] = found
        return out
