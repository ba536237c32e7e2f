"""NumPy's .npy and .npz, with each header's size checked before it is believed."""

import struct
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from pyrecon import _memory
from pyrecon.io.files import reading

# Takes an array's offset in the file, its type and its shape. It gives what stands for it, or None.
InPlace = Callable[[int, np.dtype[Any], tuple[int, ...]], Any]


def _array(file: IO[bytes], what: str, start: int = 0, in_place: InPlace | None = None) -> Any:
    older = npy.read_magic(file) == (1, 0)
    header = npy.read_array_header_1_0 if older else npy.read_array_header_2_0
    shape, fortran, dtype = header(file)
    if in_place and not fortran and (left := in_place(start + file.tell(), dtype, shape)):
        return left
    _memory.require_array(shape, dtype.itemsize, f"{what}, an array")
    file.seek(0)
    return np.asarray(npy.read_array(file, allow_pickle=False))


def read_arrays(path: Path, in_place: InPlace | None = None) -> dict[str, NDArray[Any]]:
    """A single array is named "data". ``in_place`` is offered each that lies uncompressed."""
    with reading(path, "a NumPy file"), path.open("rb") as file:
        if file.read(2) != b"PK":
            file.seek(0)
            return {"data": _array(file, str(path), 0, in_place)}
        found = {}
        with zipfile.ZipFile(file) as archive:
            for entry in (own for own in archive.infolist() if own.filename.endswith(".npy")):
                file.seek(entry.header_offset + 26)  # the lengths of its name and its extra field
                start = entry.header_offset + 30 + sum(struct.unpack("<HH", file.read(4)))
                name, plain = entry.filename, entry.compress_type == zipfile.ZIP_STORED
                with archive.open(entry) as member:
                    found[name.removesuffix(".npy")] = _array(
                        member, f"{name} in {path}", start, in_place if plain else None
                    )
        return found


def read_array(path: Path) -> NDArray[Any]:
    arrays = read_arrays(path)
    if len(arrays) != 1:
        raise ValueError(f"{path} must hold one array, but holds {len(arrays)}")
    return arrays.popitem()[1]
