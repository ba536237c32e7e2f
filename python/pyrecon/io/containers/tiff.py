"""TIFF stacks: one file of many pages, or a folder of files."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon import _memory
from pyrecon.io.files import reading
from pyrecon.io.scans.raw import Recording
from pyrecon.io.world import MILLIMETRES

SUFFIXES = (".tif", ".tiff")


class _Complaints(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """tifffile only logs that a file is cut short, and returns the pages before the cut."""
    import tifffile

    complaints = _Complaints()
    tifffile.logger().addHandler(complaints)
    try:
        with reading(path, "TIFF"), tifffile.TiffFile(path) as file:
            yield file
            if complaints.messages:
                raise ValueError(f"it is damaged or cut short ({complaints.messages[0]})")
    finally:
        tifffile.logger().removeHandler(complaints)


def pages_of(file: Any) -> NDArray[Any]:
    # A stack of three or four grey pages is often saved as planar colour by mistake.
    if file.series[0].axes.endswith("S"):
        raise ValueError("it holds colour pictures, and grey values are needed")
    _memory.require(
        2 * sum(series.nbytes for series in file.series), f"{file.filename}, a TIFF file,"
    )
    parts = [series.asarray() for series in file.series]
    if len({part.shape[-2:] for part in parts}) > 1:
        raise ValueError("its pages differ in size")
    if len(parts) == 1:
        return np.asarray(parts[0])
    return np.concatenate([part.reshape(-1, *part.shape[-2:]) for part in parts])


def read_tiff(path: Path) -> NDArray[Any]:
    with opened(path) as file:
        return pages_of(file)


def spacing_of(file: Any) -> tuple[float, ...]:
    """Only ImageJ's is believed: other programs store a printer's resolution there."""
    metadata = file.imagej_metadata
    if not metadata:
        return (1.0, 1.0, 1.0)
    unit = MILLIMETRES.get(metadata.get("unit"), 1.0)
    x, y = (unit / resolution for resolution in file.pages.first.resolution)
    return (unit * abs(metadata.get("spacing", 1.0)), y, x)


def write_tiff(path: Path, array: NDArray[Any], spacing: tuple[float, ...]) -> None:
    import tifffile

    if array.dtype not in (np.uint8, np.uint16, np.int16, np.float32):  # all that ImageJ has
        array = array.astype(np.float32)
    metadata = {"axes": "ZYX"[-array.ndim :], "unit": "mm", "spacing": spacing[0]}
    resolution = (1 / spacing[-1], 1 / spacing[-2])
    tifffile.imwrite(path, array, imagej=True, resolution=resolution, metadata=metadata)


def holds_pictures(folder: Path) -> bool:
    return any(p.suffix.lower() in SUFFIXES and p.name[0] != "." for p in folder.iterdir())


def _natural(path: Path) -> list[Any]:
    """Puts 2 before 10."""
    parts = re.split(r"(\d+)", path.stem.lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _files(folder: Path) -> list[Path]:
    files = [p for p in folder.iterdir() if p.suffix.lower() in SUFFIXES and p.name[0] != "."]
    if not files:
        raise ValueError(f"{folder} holds no .tif or .tiff files")
    return sorted(files, key=_natural)


def _stack(files: list[Path]) -> NDArray[Any]:
    first = read_tiff(files[0])
    _memory.require_array((len(files), *first.shape), first.itemsize, f"{files[0].parent}, a stack")
    stack = np.empty((len(files), *first.shape), first.dtype)
    for index, file in enumerate(files):
        picture = read_tiff(file) if index else first
        if (picture.shape, picture.dtype) != (first.shape, first.dtype):
            raise ValueError(
                f"{file} is {picture.shape} {picture.dtype}, but {files[0].name} is "
                f"{first.shape} {first.dtype}"
            )
        stack[index] = picture
    return stack.reshape(-1, *first.shape[-2:])


def read_pictures(folder: Path) -> NDArray[Any]:
    return _stack(_files(folder))


def _pattern(file: Path) -> str:
    return re.sub(r"\d+", "#", file.stem.lower())


def read_folder(folder: Path) -> Recording:
    """One series of projections, with any files whose names say flat or dark."""
    files = _files(folder)
    patterns = [_pattern(file) for file in files]

    def role(pattern: str) -> str:
        if len(set(patterns)) == 1:
            return "data"
        words = set(re.findall("[a-z]+", pattern))
        if words & {"dark", "darks", "darkfield"}:
            return "darks"
        return "flats" if words & {"flat", "flats", "flatfield", "white"} else "data"

    roles = {pattern: role(pattern) for pattern in sorted(set(patterns))}
    kinds = [pattern for pattern in roles if roles[pattern] == "data"]
    if len(kinds) != 1:
        raise ValueError(
            f"{folder} must hold one series of projections, and besides them only files named "
            f"flat or dark; its names look like {', '.join(list(roles)[:6])}"
        )
    groups = {
        name: [
            file for file, pattern in zip(files, patterns, strict=True) if roles[pattern] == name
        ]
        for name in ("data", "flats", "darks")
    }
    flats, darks = (_stack(groups[name]) if groups[name] else None for name in ("flats", "darks"))
    recording = Recording(_stack(groups["data"]), flats, darks)
    if kinds[0].count("#"):
        steps = np.diff([_natural(file)[-2] for file in groups["data"]])
        if len(steps) and (odd := np.flatnonzero(steps != np.median(steps))).size:
            name = groups["data"][odd[0]].name
            recording.doubts.append(f"the files' numbers jump after {name}; is a view missing?")
    return recording
