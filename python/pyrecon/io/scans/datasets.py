"""An HDF5 dataset as a stack, wherever its values lie and however they are packed."""

import math
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon import _memory
from pyrecon._checks import Indices, Shape
from pyrecon._runtime import extra
from pyrecon._stack import Stack, as_slice
from pyrecon.io.containers.hdf5_links import DEEPEST, Links, opened, usual_file
from pyrecon.io.files import reading, warn

_FILTERS = {
    307: "bzip2",
    32001: "Blosc",
    32004: "LZ4",
    32008: "bitshuffle",
    32013: "ZFP",
    32015: "Zstandard",
    32026: "Blosc2",
}


def text_of(value: Any) -> str:
    """An HDF5 attribute, whichever way it was stored."""
    item = np.ravel(value)[0] if np.size(value) else ""
    return (item.decode(errors="replace") if isinstance(item, bytes) else str(item)).strip()


@dataclass(frozen=True)
class _Piece:
    """Of a virtual dataset: the views, rows and columns that it fills, and those of its source."""

    source: "Dataset"
    filled: list[Indices]
    taken: list[Indices]


class Dataset(Stack):
    """One of an HDF5 file's. ``unwritten`` marks the views of which some part was never stored."""

    def __init__(self, path: Path, stored: Any, links: Links | None = None, depth: int = 0) -> None:
        self._path, self._name = Path(stored.file.filename).resolve(), stored.name
        self.shape, self.dtype, self.fill = stored.shape, stored.dtype, stored.fillvalue
        if depth > DEEPEST:
            raise ValueError(f"its virtual dataset {self._name} is made of itself")
        _memory.require(32 * sum(self.shape), f"{self._name} in {path}, of shape {self.shape},")
        plist, links = stored.id.get_create_plist(), links or Links()
        self._filters = {plist.get_filter(n)[0] for n in range(plist.get_nfilters())}
        self._pieces: list[_Piece] = []
        self._raw: list[tuple[Path, int, int]] = []
        self.unwritten = np.zeros(len(self), bool)
        if stored.is_virtual:
            self._map(stored, plist, links, depth)
        elif stored.external:
            self._find_raw(stored, links)
        elif stored.chunks:
            self._count_chunks(stored)
        else:
            self.unwritten[:] = not stored.id.get_storage_size()

    def _count_chunks(self, stored: Any) -> None:
        counts = [
            -(-length // step) for length, step in zip(self.shape, stored.chunks, strict=True)
        ]
        if self._filters and self.ndim == 3:
            self.grain = (min(stored.chunks[0], len(self)), min(stored.chunks[1], self.rows))
        if stored.id.get_num_chunks() < math.prod(counts):
            firsts: list[int] = []
            stored.id.chunk_iter(lambda chunk: firsts.append(chunk.chunk_offset[0]))
            layers = np.array([first for first in firsts if first < len(self)], np.int64)
            held = np.bincount(layers // stored.chunks[0], minlength=counts[0])
            self.unwritten = held[np.arange(len(self)) // stored.chunks[0]] < math.prod(counts[1:])

    def _find_raw(self, stored: Any, links: Links) -> None:
        left = self.size * self.dtype.itemsize
        for name, offset, size in stored.external:
            if size := min(size, left):
                file, left = links.file(Path(stored.file.filename), name).resolve(), left - size
                if file.stat().st_size < offset + size:
                    raise ValueError(f"{file} is cut short of its {offset + size:,} bytes")
                self._raw.append((file, offset, size))

    def _map(self, stored: Any, plist: Any, links: Links, depth: int) -> None:
        """Pieces are read from their sources if all are plain blocks, and else by the library."""
        holder, count = Path(stored.file.filename), plist.get_virtual_count()
        sources: dict[tuple[str, str], Dataset] = {}
        for n in range(count):
            file, name = plist.get_virtual_filename(n), plist.get_virtual_dsetname(n)
            if "%b" in file + name:  # a series, which ends at its first missing member
                continue
            key = file, name = file.replace("%%", "%"), name.replace("%%", "%")
            if key not in sources:
                item = links.find(links.open(holder, file), name)
                if not getattr(item, "shape", None):
                    raise ValueError(f"its {self._name} is made of {name}, which {file} lacks")
                sources[key] = Dataset(holder, item, links, depth + 1)
            source, space = sources[key], plist.get_virtual_srcspace(n)
            filled = _selected(plist.get_virtual_vspace(n), self.shape, self._name)
            taken = _selected(space, source.shape, f"{name} in {file}")
            if filled and taken and list(map(len, filled)) == list(map(len, taken)):
                self._pieces.append(_Piece(source, filled, taken))
            elif filled and taken and math.prod(map(len, filled)) != math.prod(map(len, taken)):
                raise ValueError(f"{name} in {file} has the shape {source.shape}, which is wrong")
        self._filters = self._filters.union(*(source._filters for source in sources.values()))
        if self.ndim == 3 and (grains := [source.grain for source in sources.values()]):
            self.grain = (max(views for views, _ in grains), max(rows for _, rows in grains))
        if len(self._pieces) < count:
            self._pieces = []
            for (file, _), source in sources.items():
                if file != "." and usual_file(holder, file) is None:
                    raise FileNotFoundError(f"it links to the file {file}, which is missing")
                if source.unwritten.any():
                    warn(source._path, f"parts of {source._name} were never written")
            return
        areas = np.zeros(len(self), np.int64)  # a detector's modules may leave gaps in every view
        for piece in self._pieces:
            held = piece.filled[0][~piece.source.unwritten[piece.taken[0]]]
            areas[held] += len(piece.filled[1]) * len(piece.filled[2])
        self.unwritten = areas < np.clip(areas.max(initial=0), 1, self.rows * self.columns or 1)

    def part(self, views: Indices, rows: slice) -> NDArray[Any]:
        rising, order = np.unique(views, return_inverse=True)
        band = rows if self.ndim == 3 else slice(0, self.rows)
        out = np.empty((len(rising), band.stop - band.start, self.columns), self.dtype)
        if self._pieces:
            self._gather(out, rising, band)
        elif out.size:
            with reading(self._path, "HDF5"):
                (self._read_raw if self._raw else self._read)(out, rising, band)
        return out[as_slice(order) if len(order) else order, slice(None) if band is rows else rows]

    def _gather(self, out: NDArray[Any], views: Indices, rows: slice) -> None:
        out[:] = self.fill
        for piece in self._pieces:
            places = np.searchsorted(piece.filled[0], views).clip(max=len(piece.filled[0]) - 1)
            own = np.flatnonzero(piece.filled[0][places] == views)
            inside = (rows.start <= piece.filled[1]) & (piece.filled[1] < rows.stop)
            if len(own) and len(band := piece.taken[1][inside]):
                wanted = slice(int(band[0]), int(band[-1]) + 1)
                found = piece.source.part(piece.taken[0][places[own]], wanted)
                found = found[:, as_slice(band - band[0])][..., as_slice(piece.taken[2])]
                where = (own, piece.filled[1][inside] - rows.start, piece.filled[2])
                blocks = tuple(map(as_slice, where))
                plain = sum(not isinstance(block, slice) for block in blocks[1:]) == 0
                out[blocks if plain else np.ix_(*where)] = found

    def _read_raw(self, out: NDArray[Any], views: Indices, rows: slice) -> None:
        for picture, view in zip(out, views, strict=True):
            rest = picture.reshape(-1).view(np.uint8)
            start = (int(view) * self.rows + rows.start) * self.columns * self.dtype.itemsize
            for path, offset, size in self._raw:
                if start < size and len(rest):
                    with path.open("rb") as file:
                        file.seek(offset + start)
                        if file.readinto(rest[: size - start].data) < min(size - start, len(rest)):
                            raise ValueError(f"{path} is cut short")
                    rest = rest[size - start :]
                start = max(start - size, 0)

    def _read(self, out: NDArray[Any], views: Indices, rows: slice) -> None:
        # Here, and not when the file is first opened, since this may be a worker's process.
        if _lacking(self._filters):
            with suppress(ImportError):
                extra("hdf5plugin", "scanners", "HDF5")
        # A run is one request: consecutive views, or those that share their packed chunks.
        apart = (np.diff(views) > 1) & (np.diff(views // self.grain[0]) > 0)
        if self.grain[0] > 1 and (np.diff(views) > 1).any():
            apart = np.diff(views // self.grain[0]) > 0
        ends = [0, *np.flatnonzero(apart) + 1, len(views)]
        target = out if self.ndim == 3 else out.reshape(-1, *self.shape[1:])
        with opened(self._path) as file:
            stored = file[self._name]
            try:
                for first, end in pairwise(ends):
                    wanted = (_evenly(views[first:end]), *[rows] * (self.ndim == 3))
                    if isinstance(wanted[0], slice):
                        stored.read_direct(target[first:end], wanted)
                    else:
                        target[first:end] = stored[wanted]
            except OSError:
                for code in _lacking(self._filters):
                    packed = f"it is compressed by {_FILTERS.get(code, f'filter {code}')}"
                    extra("hdf5plugin", "scanners", f"{packed}; reading that with hdf5plugin")
                    raise ValueError(f"{packed}, which even hdf5plugin lacks") from None
                raise


def _lacking(filters: set[int]) -> list[int]:
    import h5py

    return [code for code in filters if not h5py.h5z.filter_avail(code)]


def _evenly(views: Indices) -> slice | Indices:
    steps = np.unique(np.diff(views)) if len(views) > 1 else [1]
    return slice(int(views[0]), int(views[-1]) + 1, int(steps[0])) if len(steps) == 1 else views


def _selected(space: Any, shape: Shape, name: str) -> list[Indices] | None:
    """The views, rows and columns of a selection, if it is all their combinations."""
    from h5py import h5s

    kind = space.get_select_type()
    if kind == h5s.SEL_ALL:
        axes = [np.arange(length) for length in shape]
    elif kind == h5s.SEL_HYPERSLABS and space.is_regular_hyperslab():
        slab, axes = space.get_regular_hyperslab(), []
        if h5s.UNLIMITED in (*slab[2], *slab[3]) or len(slab[0]) != len(shape):
            return None
        for length, start, stride, count, block in zip(shape, *slab, strict=True):
            if start + (count - 1) * stride + block > length:
                raise ValueError(f"{name} has the shape {shape}, and more of it is needed")
            axes.append((start + stride * np.arange(count)[:, None] + np.arange(block)).ravel())
    else:
        return None
    if len(axes) > 3 or not all(map(len, axes)):
        return None
    only = np.zeros(1, np.int64)
    return axes if len(axes) == 3 else [axes[0], only, axes[1] if len(axes) == 2 else only]


def values_of(path: Path, stored: Any, links: Links) -> NDArray[Any]:
    """The whole of a dataset."""
    _memory.require_array(stored.shape, stored.dtype.itemsize, f"{stored.name} in {path}, an array")
    if not stored.ndim or not stored.size or stored.dtype.kind not in "biuf":
        return np.asarray(stored[()])
    return np.asarray(told_of_gaps(path, Dataset(path, stored, links)))


def told_of_gaps(path: Path, stack: Dataset) -> Dataset:
    if len(lost := np.flatnonzero(stack.unwritten)):
        warn(
            path,
            f"{len(lost):,} of the {len(stack):,} frames of {stack._name}, from number {lost[0]} "
            f"on, were never written in full; what is missing reads as {stack.fill}",
        )
    return stack
