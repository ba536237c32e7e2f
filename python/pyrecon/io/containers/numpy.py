"""NumPy's .npy and .npz, with each header's size checked before it is believed."""

import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from pyrecon import _memory
from pyrecon.io.files import reading


def _array(file: IO[bytes], what: str) -> NDArray[Any]:
    older = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if older else npy.read_array_header_2_0)(file)
    _memory.require_array(shape, dtype.itemsize, f"{what}, an array")
    file.seek(0)
    return np.asarray(npy.read_array(file, allow_pickle=False))


def read_arrays(path: Path) -> dict[str, NDArray[Any]]:
    """A single array is named "data"."""
    with reading(path, "a NumPy file"), path.open("rb") as file:
        if file.read(2) != b"PK":
            file.seek(0)
            return {"data": _array(file, str(path))}
        found = {}
        with zipfile.ZipFile(file) as archive:
            for name in (name for name in archive.namelist() if name.endswith(".npy")):
                with archive.open(name) as member:
                    found[name.removesuffix(".npy")] = _array(member, f"{name} in {path}")
        return found


def read_array(path: Path) -> NDArray[Any]:
    arrays = read_arrays(path)
    if len(arrays) != 1:
        raise ValueError(f"{path} must hold one array, but holds {len(arrays)}")
    return arrays.popitem()[1]
