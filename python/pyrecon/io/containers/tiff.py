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
from pyrecon.io.files import reading, warn

SUFFIXES = (".tif", ".tiff")


class _Complaints(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def opened(path: Path, **flags: Any) -> Iterator[Any]:
    """tifffile only logs that a file is cut short, and returns the pages before the cut."""
    import tifffile

    complaints = _Complaints()
    tifffile.logger().addHandler(complaints)
    try:
        with reading(path, "TIFF"), tifffile.TiffFile(path, **flags) as file:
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
    # tifffile sorts plain pages into series by how they are stored, which would shuffle them.
    mixed = len(file.series) > 1 and file.series[0].kind == "generic"
    parts = [_upright(part.asarray(), part) for part in (file.pages if mixed else file.series)]
    if len({part.shape[-2:] for part in parts}) > 1:
        raise ValueError("its pages differ in size")
    shown = file.pages.first.tags.valueof(262, 1)
    if shown not in (1, 2) and not file.is_imagej and parts[0].dtype != bool:
        folder = Path(file.filehandle.path).parent  # so that a thousand files warn once
        warn(
            folder,
            f"a TIFF file in it is {getattr(shown, 'name', shown)}; its values are read as stored",
        )
    planes = (part.reshape(-1, *part.shape[-2:]) for part in parts)
    array = parts[0] if len(parts) == 1 else np.concatenate(list(planes))
    return _calibrated(array, file.imagej_metadata or {})


def _upright(array: NDArray[Any], part: Any) -> NDArray[Any]:
    """By the Orientation tag, which tells where the first row and column belong."""
    code = part.keyframe.tags.valueof(274, 1)
    array = array[..., :: -1 if code in (3, 4, 6, 7) else 1, :: -1 if code in (2, 3, 7, 8) else 1]
    return array.swapaxes(-1, -2) if code > 4 else array


def _calibrated(array: NDArray[Any], imagej: dict[str, Any]) -> NDArray[Any]:
    """ImageJ's function of 8 or 16 bits. It keeps signed values as a straight line too."""
    function = imagej.get("cf", 20)
    terms = [float(imagej[f"c{n}"]) for n in range(5) if f"c{n}" in imagej]
    if function == 20 or array.dtype not in (np.uint8, np.uint16, np.int16):
        return array
    if function not in (0, 1, 2, 3) or not terms:
        raise ValueError(
            f"its ImageJ calibration (cf={function}) is no polynomial; save it as 32-bit in ImageJ"
        )
    table = np.polyval(terms[function + 1 :: -1], np.arange(256**array.itemsize))
    table = np.roll(table, 32768 * (array.dtype == np.int16))
    table = table.clip(0 if imagej.get("zeroclip") else -np.inf)
    return np.asarray(table.astype(np.int16 if terms == [-32768, 1] else np.float32)[array])


def read_tiff(path: Path, **flags: Any) -> NDArray[Any]:
    with opened(path, **flags) as file:
        return pages_of(file)


def holds_pictures(folder: Path) -> bool:
    return any(p.suffix.lower() in SUFFIXES and p.name[0] != "." for p in folder.iterdir())


def _natural(path: Path) -> list[Any]:
    """Puts 2 before 10."""
    parts = re.split(r"(\d+)", path.stem.lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def files_in(folder: Path) -> list[Path]:
    files = [p for p in folder.iterdir() if p.suffix.lower() in SUFFIXES and p.name[0] != "."]
    if not files:
        raise ValueError(f"{folder} holds no .tif or .tiff files")
    return sorted(files, key=_natural)


def _stack(files: list[Path]) -> NDArray[Any]:
    alone = {"is_ome": False}  # or each file of an OME set would bring all the others
    first = read_tiff(files[0], **alone)
    _memory.require_array((len(files), *first.shape), first.itemsize, f"{files[0].parent}, a stack")
    stack = np.empty((len(files), *first.shape), first.dtype)
    for index, file in enumerate(files):
        picture = read_tiff(file, **alone) if index else first
        if (picture.shape, picture.dtype) != (first.shape, first.dtype):
            raise ValueError(
                f"{file} is {picture.shape} {picture.dtype}, but {files[0].name} is "
                f"{first.shape} {first.dtype}"
            )
        stack[index] = picture
    return stack.reshape(-1, *first.shape[-2:])


def read_pictures(folder: Path) -> NDArray[Any]:
    return _stack(files_in(folder))
