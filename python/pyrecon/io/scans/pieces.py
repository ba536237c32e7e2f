"""A scan's data in pieces that fit the memory, for writing them."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pyrecon import _checks, _memory
from pyrecon._checks import Floats
from pyrecon._runtime import chunks
from pyrecon._stack import Stack
from pyrecon.geometry.grid import Grid, affine_of
from pyrecon.io.files import writing
from pyrecon.io.scans.stacks import plain_stack
from pyrecon.io.volumes import write_slabs

_BYTES = 24  # for each value of a piece, while it is read and corrected
_USUAL = 1 << 22


def piece_of(data: Stack) -> tuple[int, int]:
    """Its views and rows: whole views, unless the stack's grain is whole sinograms."""
    views, rows = data.grain
    most = int(min(_memory.available() / _BYTES, 1 << 27))
    if views < len(data) or data.ndim != 3:
        each = data.rows * data.columns
        wanted = views * max(1, _USUAL // (views * each))
        return max(1, min(wanted, most // each, len(data))), data.rows
    each = len(data) * data.columns
    wanted = rows * max(1, 4 * _USUAL // (rows * each))
    return len(data), max(1, min(wanted, most // each, data.rows))


def pieces(data: Stack, views: int, rows: int) -> Iterator[tuple[slice, slice, Floats]]:
    for band in chunks(data.rows, 1, rows):
        for run in chunks(len(data), 1, views):
            yield run, band, _checks.floats("data", data.read(run, band))


def write_bare(target: Path, data: Stack) -> None:
    """As an image. Bands of rows pass through a file beside it, to be put in the views' order."""
    shape = data.shape if data.ndim < 4 else (math.prod(data.shape[:-2]), *data.shape[-2:])
    views, rows = piece_of(data)
    with writing(target) as spool:
        if rows < data.rows:
            with spool.open("wb") as file:
                for _, band, values in pieces(data, views, rows):
                    for view, part in enumerate(values):
                        file.seek(4 * (view * data.rows + band.start) * data.columns)
                        file.write(part.data)
            data = plain_stack(spool, 0, np.float32, shape)
            views, rows = piece_of(data)
        # A sinogram is one picture, which is written whole.
        parts = pieces(data, views if data.ndim > 2 else len(data), rows)
        slabs = (values.reshape(-1, *shape[1:]) for _, _, values in parts)
        write_slabs(target, shape, affine_of(Grid(shape, 1.0)), slabs)
