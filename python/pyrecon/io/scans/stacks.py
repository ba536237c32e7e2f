"""Stacks of views that stay in their files until they are asked for."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon._checks import Indices
from pyrecon._stack import Stack, as_slice
from pyrecon.io.files import reading


def text_of(value: Any) -> str:
    """An HDF5 attribute, whichever way it was stored."""
    item = np.ravel(value)[0] if np.size(value) else ""
    return (item.decode(errors="replace") if isinstance(item, bytes) else str(item)).strip()


class Dataset(Stack):
    """One of an HDF5 file's."""

    def __init__(self, path: Path, stored: Any) -> None:
        self._path, self._name = path.resolve(), stored.name
        self.shape, self.dtype = stored.shape, stored.dtype
        if stored.compression and self.ndim == 3:
            self.grain = stored.chunks[:2]

    def part(self, views: Indices, rows: slice) -> NDArray[Any]:
        import h5py

        rising, order = np.unique(views, return_inverse=True)
        with reading(self._path, "HDF5"), h5py.File(self._path, "r") as file:
            found = file[self._name][(as_slice(rising), *[rows] * (self.ndim == 3))]
        found = found.reshape(len(rising), -1, self.columns)[as_slice(order)]
        return np.asarray(found if self.ndim == 3 else found[:, rows])
