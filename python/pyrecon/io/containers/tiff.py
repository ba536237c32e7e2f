"""TIFF stacks: one file of many pages, or a folder of files."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon import _memory
from pyrecon._runtime import extra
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


def parts_of(file: Any) -> list[Any]:
    """Its series, or its pages. Either has a ``keyframe``, a ``shape`` and ``asarray``."""
    first = file.pages.first
    plain = not (file.pages.is_multipage or file.is_imagej or file.is_ome or file.is_stk)
    # Finding the series takes longer than all else. A description may promise more than a page.
    if plain and first.ndim == 2 and not re.search(r"shape\W+\d+, ?\d+,", first.description):
        parts = [first]
    else:
        # tifffile sorts plain pages into series by how they are stored, which would shuffle them.
        mixed = len(file.series) > 1 and file.series[0].kind == "generic"
        parts = list(file.pages if mixed else file.series)
    # A stack of three or four grey pages is often saved as planar colour by mistake.
    if parts[0].axes.endswith("S"):
        raise ValueError("it holds colour pictures, and grey values are needed")
    shown = first.tags.valueof(262, 1)
    if shown not in (1, 2) and not file.is_imagej and parts[0].dtype != bool:
        folder = Path(file.filehandle.path).parent  # so that a thousand files warn once
        warn(
            folder,
            f"a TIFF file in it is {getattr(shown, 'name', shown)}; its values are read as stored",
        )
    return parts


def pages_of(file: Any) -> NDArray[Any]:
    stored = parts_of(file)
    _memory.require(2 * sum(part.nbytes for part in stored), f"{file.filename}, a TIFF file,")
    for part in stored:
        require_codec(part.keyframe)
    parts = [upright(part.asarray(), orientation_of(part)) for part in stored]
    if len({part.shape[-2:] for part in parts}) > 1:
        raise ValueError("its pages differ in size")
    planes = (part.reshape(-1, *part.shape[-2:]) for part in parts)
    array = parts[0] if len(parts) == 1 else np.concatenate(list(planes))
    table = calibration_of(file, array.dtype)
    return array if table is None else np.asarray(table[array])


def require_codec(page: Any) -> None:
    import tifffile

    if page.compression not in tifffile.TIFF.DECOMPRESSORS or page.predictor > 2:
        name = getattr(page.compression, "name", page.compression)
        extra("imagecodecs", "scanners", f"its compression, {name}, is in imagecodecs, which")


def orientation_of(part: Any) -> int:
    """The tag that tells where the first row and column belong."""
    return int(part.keyframe.tags.valueof(274, 1))


def upright(array: NDArray[Any], code: int) -> NDArray[Any]:
    array = array[..., :: -1 if code in (3, 4, 6, 7) else 1, :: -1 if code in (2, 3, 7, 8) else 1]
    return array.swapaxes(-1, -2) if code > 4 else array


def calibration_of(file: Any, dtype: np.dtype[Any]) -> NDArray[Any] | None:
    """ImageJ's function of 8 or 16 bits, as a table. It keeps signed values as a line too."""
    imagej = file.imagej_metadata or {}
    function = imagej.get("cf", 20)
    terms = tuple(float(imagej[f"c{n}"]) for n in range(5) if f"c{n}" in imagej)
    if function == 20 or dtype not in (np.uint8, np.uint16, np.int16):
        return None
    if function not in (0, 1, 2, 3) or not terms:
        raise ValueError(
            f"its ImageJ calibration (cf={function}) is no polynomial; save it as 32-bit in ImageJ"
        )
    return _table(terms[: function + 2], dtype, bool(imagej.get("zeroclip")))


@lru_cache(maxsize=8)
def _table(terms: tuple[float, ...], dtype: np.dtype[Any], clipped: bool) -> NDArray[Any]:
    table = np.polyval(terms[::-1], np.arange(256**dtype.itemsize))
    table = np.roll(table, 32768 * (dtype == np.int16)).clip(0 if clipped else -np.inf)
    return np.asarray(table.astype(np.int16 if terms == (-32768, 1) else np.float32))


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


def read_pictures(folder: Path) -> NDArray[Any]:
    files = files_in(folder)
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
