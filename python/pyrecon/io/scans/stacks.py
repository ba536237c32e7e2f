"""Stacks of views that stay in their files until they are asked for."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon._checks import Indices, Shape
from pyrecon._runtime import chunks, in_threads
from pyrecon._stack import Stack
from pyrecon.io.scans.datasets import Dataset as Dataset


class Frames(Stack):
    """Views that are stored one by one.

    ``read(view, rows)`` gives those rows of one, as (row, column). It is called on all threads, and
    must be fit to pickle. ``whole`` says that it has to decode all rows to give any.
    """

    def __init__(
        self, read: Callable[[int, slice], NDArray[Any]], shape: Shape, dtype: Any, whole: bool
    ) -> None:
        self._read, self.shape, self.dtype = read, shape, np.dtype(dtype).newbyteorder("=")
        self.grain = (1, self.rows if whole else 1)

    def part(self, views: Indices, rows: slice) -> NDArray[Any]:
        out = np.empty((len(views), rows.stop - rows.start, self.columns), self.dtype)

        def fill(block: slice) -> None:
            for place in range(block.start, block.stop):
                out[place] = self._read(int(views[place]), rows)

        in_threads(fill, chunks(len(views), self.grain[1] * self.columns + out[0].size, 1 << 21))
        return out


def plain_rows(path: Path, offset: int, dtype: np.dtype[Any], columns: int, rows: slice) -> Any:
    """Of a picture whose values lie uncompressed in a file, from ``offset`` on."""
    values = np.empty((rows.stop - rows.start, columns), dtype)
    with path.open("rb") as file:
        file.seek(offset + rows.start * columns * dtype.itemsize)
        if file.readinto(values.data) < values.nbytes:
            raise ValueError(f"{path} cannot be read: it is cut short")
    return values


def _plain_view(path: Path, offset: int, dtype: Any, shape: Shape, view: int, rows: slice) -> Any:
    first = offset + view * math.prod(shape[1:]) * dtype.itemsize
    return plain_rows(path, first, dtype, shape[-1], rows)


def plain_stack(path: Path, offset: int, dtype: Any, shape: Shape) -> Frames:
    """Of (view, row, column) that lie uncompressed in one file, from ``offset`` on."""
    stored = np.dtype(dtype)
    if min(shape) < 1 or offset < 0:
        raise ValueError(f"{path} cannot be read: its header states the shape {shape}")
    if (needed := offset + math.prod(shape) * stored.itemsize) > (size := path.stat().st_size):
        raise ValueError(
            f"{path} cannot be read: its header claims {needed:,} bytes, but it holds {size:,}"
        )
    return Frames(partial(_plain_view, path.resolve(), offset, stored, shape), shape, stored, False)
