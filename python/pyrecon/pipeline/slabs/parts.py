"""A job cut into slabs of the volume and runs of views, and the files that its tasks share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pyrecon._checks import Floats
from pyrecon.geometry import Grid
from pyrecon.geometry.base import Beam
from pyrecon.io.files import replacing
from pyrecon.io.scan import read_part


def even_parts(total: int, count: int) -> list[slice]:
    ends = np.linspace(0, total, min(count, total) + 1).round().astype(int).tolist()
    return list(map(slice, ends[:-1], ends[1:]))


@dataclass(frozen=True)
class Parts:
    """A task only ever writes a new file, whole, so it can be run again after its worker dies."""

    scan: Path
    folder: Path
    geometry: Beam
    grid: Grid
    slabs: list[slice]
    runs: list[slice]

    def grid_of(self, slab: int, halo: int = 0) -> Grid:
        heights = self.grid.coordinates()[0][self.slabs[slab]]
        shape = (len(heights) + 2 * halo, *self.grid.shape[1:])
        return self.grid.replace(shape=shape, center=(heights.mean(), *self.grid.center[1:]))

    def read(self, name: str, views: slice, rows: slice = slice(None)) -> Floats | None:
        if not self.scan.exists():
            raise FileNotFoundError(f"a worker does not see {self.scan}; all need that file system")
        return read_part(self.scan, name, views, rows)

    def _file(self, *name: object) -> Path:
        return self.folder / ("-".join(map(str, name)) + ".npy")

    def save(self, array: Floats, *name: object) -> None:
        with replacing(self._file(*name)) as partial:
            np.save(partial, array)

    def load(self, *name: object) -> Any:
        """Mapped, so that only what is used is read."""
        return np.load(self._file(*name), mmap_mode="r")

    def forget(self, *name: object) -> None:
        for file in self.folder.glob(self._file(*name, "*").name):
            file.unlink()
