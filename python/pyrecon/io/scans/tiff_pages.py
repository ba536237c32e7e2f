"""The pictures of TIFF files, as a stack that reads only the rows that are asked for."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyrecon import _memory, _stack
from pyrecon._stack import Stack
from pyrecon.io.containers import tiff
from pyrecon.io.files import reading
from pyrecon.io.scans.stacks import Frames, plain_rows


class _Picture(NamedTuple):
    path: Path
    offset: int  # of its values, or if they are coded, of its page
    layer: int | None  # its place within a coded page
    stored: np.dtype[Any]
    size: tuple[int, int]  # as stored
    grain: int  # the rows that are decoded together
    orientation: int
    table: NDArray[Any] | None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.size[:: -1 if self.orientation > 4 else 1]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.stored.newbyteorder("=") if self.table is None else self.table.dtype


def _pictures(file: Any, path: Path) -> Iterator[_Picture]:
    for part in tiff.parts_of(file):
        key = part.keyframe
        size, code = (key.imagelength, key.imagewidth), tiff.orientation_of(part)
        stored, table = key.dtype.newbyteorder(file.byteorder), tiff.calibration_of(file, key.dtype)
        if min(size) < 1 or stored.kind not in "biuf":
            raise ValueError(f"it holds pictures of {size} {key.dtype}")
        each = math.prod(size) * stored.itemsize
        # A series may be a run of values after a single page, as ImageJ writes large ones.
        series = hasattr(part, "levels")
        run = part.dataoffset if series and not part.is_multifile else None
        for page in part.pages if series and run is None else [key if series else part]:
            if page is None:
                raise ValueError("some of its pages are missing")
            own = path if page.parent is file else Path(page.parent.filehandle.path)
            layers = (page if run is None else part).size // math.prod(size)
            whole = key.is_final and page.is_contiguous
            start = page.dataoffsets[0] if run is None and whole else run
            ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
            end = max(ends) if start is None else start + layers * each
            if end > (length := page.parent.filehandle.size):
                raise ValueError(f"it is cut short: it claims {end:,} bytes, and holds {length:,}")
            if start is not None:
                for offset in range(start, end, each):
                    yield _Picture(own, offset, None, stored, size, 1, code, table)
                continue
            tiff.require_codec(key)
            _memory.require(4 * layers * each, f"a page of {path}")
            if len(page.dataoffsets) < math.prod(key.chunked):
                raise ValueError("it lists too few strips or tiles")
            grain = size[0] if layers > 1 else min(key.chunks[0], size[0])
            for layer in range(layers):
                yield _Picture(own, page.offset, layer, stored, size, grain, code, table)


def _decoded(picture: _Picture, rows: slice) -> NDArray[Any]:
    """From the strips or tiles that hold those rows."""
    import tifffile

    with reading(picture.path, "TIFF"), tifffile.TiffFile(picture.path) as file:
        file.filehandle.seek(picture.offset)
        page: Any = tifffile.TiffPage(file, 0)
        if page.shape != picture.size or picture.grain == picture.size[0]:
            return np.asarray(page.asarray(maxworkers=1).reshape(-1, *picture.size))[
                picture.layer, rows
            ]
        first, end = rows.start // picture.grain, -(-rows.stop // picture.grain)
        top, across = first * picture.grain, page.chunked[-1]
        band = np.zeros((end * picture.grain - top, across * page.chunks[-1]), page.dtype)
        for index in range(first * across, end * across):
            file.filehandle.seek(page.dataoffsets[index])
            if coded := file.filehandle.read(page.databytecounts[index]):
                values, (_, _, y, x, _), _ = page.decode(coded, index, jpegtables=page.jpegtables)
                _, height, width, _ = values.shape
                band[y - top : y - top + height, x : x + width] = values[0, :, :, 0]
        return band[rows.start - top : rows.stop - top, : picture.size[1]]


def _rows(pictures: list[_Picture], view: int, rows: slice) -> NDArray[Any]:
    picture = pictures[view]
    code, (height, width) = picture.orientation, picture.size
    turned = slice(height - rows.stop, height - rows.start) if code in (3, 4) else rows
    stored = slice(0, height) if code > 4 else turned
    if picture.layer is None:
        values = plain_rows(picture.path, picture.offset, picture.stored, width, stored)
    else:
        values = _decoded(picture, stored)
    values = tiff.upright(values, code)[rows if code > 4 else slice(None)]
    return values if picture.table is None else np.asarray(picture.table[values])


def _joined(pictures: list[_Picture]) -> Stack:
    first = pictures[0]
    for picture in pictures:
        if (picture.shape, picture.dtype) != (first.shape, first.dtype):
            other = "its first page" if picture.path == first.path else first.path.name
            raise ValueError(
                f"{picture.path} is {picture.shape} {picture.dtype}, but {other} is "
                f"{first.shape} {first.dtype}"
            )
    stack = Frames(partial(_rows, pictures), (len(pictures), *first.shape), first.dtype, True)
    if first.orientation <= 4:
        stack.grain = (1, first.grain)
    return stack


def pictures_of(path: Path) -> list[_Picture]:
    """One file's, each with its ``shape`` and ``dtype``."""
    with tiff.opened(path, is_ome=False) as file:  # or each of an OME set would bring the others
        return list(_pictures(file, path.absolute()))


def stack_of(files: list[Path]) -> Stack:
    """All pages of those files as (view, row, column). Only their headers are read now."""
    return _joined([picture for path in files for picture in pictures_of(path)])


def pictures_in(path: Path) -> Stack | NDArray[Any]:
    """A file by itself, in which one picture is a sinogram."""
    with tiff.opened(path) as file:
        series = file.series
        flat = len(series) == 1 and series[0].ndim != 3
        if flat or sum(own.size for own in series) <= _stack.SMALL // 4:
            return tiff.pages_of(file)
        pictures = list(_pictures(file, path.absolute()))
    return _joined(pictures)
