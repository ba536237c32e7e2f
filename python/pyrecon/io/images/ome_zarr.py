"""OME-Zarr: a folder of chunks, at several resolutions. Version 0.4 is written, as most viewers
read it; 0.5 is read too."""

import json
import math
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon import _memory
from pyrecon._checks import Doubles, Shape
from pyrecon._runtime import extra, in_threads
from pyrecon.io.containers.raw import Slabs, Stored
from pyrecon.io.files import PYRAMIDS, reading, replacing_pyramid, suffix_of
from pyrecon.io.world import millimetres

SUFFIXES = PYRAMIDS
_COARSEST = 64  # voxels along the last level's longest axis
_CHUNK = 1 << 20  # voxels, at most
_LAYER = 1 << 23  # voxels that are held for a layer of chunks, if a slice is no larger
_BLOSC = {"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1, "blocksize": 0}


def holds(path: Path) -> bool:
    marked = any((path / name).is_file() for name in (".zattrs", "zarr.json"))
    return path.is_dir() and (marked or suffix_of(path) in SUFFIXES)


def read(path: Path) -> Stored:
    """The finest level. Times and channels are its frames."""
    zarr = extra("zarr", "scanners", "OME-Zarr")
    with reading(path, "OME-Zarr"):
        group = zarr.open_group(path, mode="r")
        if "bioformats2raw.layout" in group.attrs.get("ome", group.attrs):
            if "1" in group:
                raise ValueError(f"it holds several images; name one, such as {path / '0'}")
            group = group["0"]
        if not (pyramids := group.attrs.get("ome", group.attrs).get("multiscales")):
            raise ValueError("it has no multiscales, so it is no image")
        pyramid, level = pyramids[0], pyramids[0]["datasets"][0]
        stored = group[level["path"]]
        axes = [{"name": a} if isinstance(a, str) else a for a in pyramid.get("axes", "tczyx")]
        if len(axes) != stored.ndim:
            raise ValueError(f"it names {len(axes)} axes, but has the shape {stored.shape}")
        names = [axis["name"].lower() for axis in axes]
        space = [n for n, axis in enumerate(axes) if axis.get("type") == "space"]
        if {"x", "y"} <= {*names}:
            space = [names.index(name) for name in "zyx" if name in names]
        if len(space) not in (2, 3):
            raise ValueError(f"its axes are {', '.join(names)}, and two or three must be of space")
        scale, shift = np.ones(len(axes)), np.zeros(len(axes))
        for step in (
            s for own in (level, pyramid) for s in own.get("coordinateTransformations", ())
        ):
            if step["type"] not in ("identity", "scale", "translation"):
                raise ValueError(f"its transformation {step['type']!r} is not read")
            factor = np.array(step.get("scale", 1), float)
            scale, shift = scale * factor, shift * factor + step.get("translation", 0)
        affine = np.eye(4)
        for row, n in enumerate(space, 3 - len(space)):
            unit = millimetres(axes[n].get("unit"), path)
            affine[row, row], affine[row, 3] = scale[n] * unit, shift[n] * unit
        own = np.array(group.attrs.get("pyrecon", {}).get("affine", affine), float)
        if np.allclose(
            _along_own_axes(own, len(space)), _along_own_axes(affine, len(space)), atol=0
        ):
            affine = own  # unless another program has since changed the scale
        _memory.require_array(stored.shape, 2 * stored.dtype.itemsize, f"{path}, an image")
        array = np.moveaxis(stored[...], space, range(-len(space), 0))
    shape = array.shape[-len(space) :]
    frames = () if array.size == math.prod(shape) else (-1, 1)[: 4 - len(space)]
    return array.reshape(*frames, *shape), affine


def _along_own_axes(affine: Doubles, ndim: int) -> Doubles:
    """The scale and the translation. The format has no flips or turns."""
    spacing = np.linalg.norm(affine[:3, :3], axis=0)
    return np.array([spacing, affine[:3, 3] @ (affine[:3, :3] / spacing)])[:, -ndim:]


def _halved(values: NDArray[Any]) -> NDArray[Any]:
    """Means of pairs along each axis. Whole numbers may be labels, so every other one is kept."""
    if values.dtype.kind != "f":
        return values[::2, ::2, ::2]
    for axis in range(3):
        whole = np.moveaxis(values, axis, 0)
        half, pairs = whole[::2].copy(order="K"), len(whole) // 2
        half[:pairs] *= 0.5
        half[:pairs] += 0.5 * whole[1::2]
        values = np.moveaxis(half, 0, axis)
    return values


class _Level:
    """Takes slices, and writes a layer of chunks whenever it has one; then the next level's."""

    def __init__(self, root: Path, number: int, shape: Shape, dtype: np.dtype[Any]) -> None:
        self._folder, self._ndim = root / str(number), len(shape)
        self._left, *plane = (1, *shape)[-3:]
        # The depth is even, so that no pair of slices is parted.
        depth = min(2 * min(max(_LAYER // math.prod(plane) // 2, 1), 32), self._left)
        side = min(1 << (math.isqrt(_CHUNK // depth).bit_length() - 1), 512)
        self._chunk = (depth, *(min(side, length) for length in plane))
        self._held, self._count, self._layer = np.empty((depth, *plane), dtype), 0, 0
        self._folder.mkdir()
        description = {
            "zarr_format": 2,
            "shape": list(map(int, shape)),
            "chunks": list(map(int, self._chunk[-len(shape) :])),
            "dtype": dtype.str,
            "compressor": _BLOSC,
            "fill_value": 0,
            "order": "C",
            "filters": None,
            "dimension_separator": "/",
        }
        (self._folder / ".zarray").write_text(json.dumps(description, indent=1))
        more = max(shape) > (_COARSEST if number else 1)
        halves = tuple(-(-length // 2) for length in shape)
        self._next = _Level(root, number + 1, halves, dtype) if more else None
        self.shapes: list[Shape] = [shape, *(self._next.shapes if self._next else ())]

    def add(self, slices: NDArray[Any]) -> None:
        if len(slices) > self._left:
            raise ValueError("the image has more slices than its shape")
        for plane in slices:
            self._held[self._count] = plane
            self._count, self._left = self._count + 1, self._left - 1
            if self._count == len(self._held) or not self._left:
                layer = self._held[: self._count]
                sides = zip(layer.shape[1:], self._chunk[1:], strict=True)
                places = product(*(range(-(-length // side)) for length, side in sides))
                in_threads(partial(self._write, layer), places)
                for first in range(0, len(layer), 2) if self._next else ():
                    self._next.add(_halved(layer[first : first + 2]))  # type: ignore[union-attr]
                self._count, self._layer = 0, self._layer + 1

    def _write(self, layer: NDArray[Any], place: tuple[int, ...]) -> None:
        (y, x), (_, height, width) = place, self._chunk
        values = layer[:, y * height : (y + 1) * height, x * width : (x + 1) * width]
        chunk = np.zeros(self._chunk, layer.dtype)
        chunk[tuple(map(slice, values.shape))] = values
        file = self._folder.joinpath(*map(str, (self._layer, y, x)[-self._ndim :]))
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(extra("numcodecs", "scanners", "OME-Zarr").get_codec(_BLOSC).encode(chunk))

    def finish(self) -> None:
        if self._left:
            raise ValueError(f"the image lacks its last {self._left} slices")


def write(target: Path, shape: Shape, dtype: np.dtype[Any], affine: Doubles, slabs: Slabs) -> None:
    (scale, shift), levels = _along_own_axes(affine, len(shape)), []
    with replacing_pyramid(target) as folder:
        finest = _Level(folder, 0, shape, dtype.newbyteorder("<"))
        for slab in slabs:
            finest.add(slab.reshape(-1, *shape[-2:]))
        finest.finish()
        for number, lengths in enumerate(finest.shapes):
            steps = [
                {"type": "scale", "scale": scale.tolist()},
                {"type": "translation", "translation": shift.tolist()},
            ]
            levels.append({"path": str(number), "coordinateTransformations": steps})
            growth = scale * (np.array(lengths) > 1)
            scale, shift = scale + growth, shift + growth / 2 * (dtype.kind == "f")
        pyramid = {
            "version": "0.4",
            "name": target.name[: -len(suffix_of(target))],
            "axes": [
                {"name": n, "type": "space", "unit": "millimeter"} for n in "zyx"[-len(shape) :]
            ],
            "datasets": levels,
            "type": "mean" if dtype.kind == "f" else "nearest",
            "metadata": {"description": "each level halves every axis of the one before"},
        }
        attributes = {"multiscales": [pyramid], "pyrecon": {"affine": affine.tolist()}}
        (folder / ".zgroup").write_text(json.dumps({"zarr_format": 2}))
        (folder / ".zattrs").write_text(json.dumps(attributes, indent=1))
