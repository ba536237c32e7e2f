"""A job cut into slabs of the volume and runs of views, and the files that its tasks share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pyrecon import _checks, io
from pyrecon._checks import Floats
from pyrecon.geometry import Geometry, Grid
from pyrecon.io.files import replacing
from pyrecon.pipeline.slabs.plan import Slab, bins_of, slab_of


@dataclass(frozen=True)
class Parts:
    """A task only ever writes a new file, whole, so it can be run again after its worker dies."""

    scan: io.Scan
    folder: Path
    grid: Grid
    slabs: list[Slab]
    runs: list[slice]

    @property
    def geometry(self) -> Geometry:
        return self.scan.geometry

    def grid_of(self, slab: int, halo: int = 0) -> Grid:
        return slab_of(self.grid, self.slabs[slab].kept, halo)

    def read(self, name: str, views: slice, rows: slice = slice(None)) -> Floats | None:
        stack = bins_of(self.scan, name)
        return None if stack is None else _checks.as_floats(stack.read(views, rows))

    def _file(self, *name: object) -> Path:
        if not self.folder.is_dir():
            raise FileNotFoundError(f"a worker does not see {self.folder}; all need that folder")
        return self.folder / ("-".join(map(str, name)) + ".npy")

    def has(self, *name: object) -> bool:
        return self._file(*name).exists()

    def save(self, array: Floats, *name: object) -> None:
        with replacing(self._file(*name)) as partial:
            np.save(partial, array)

    def load(self, *name: object) -> Any:
        """Mapped, so that only what is used is read."""
        return np.load(self._file(*name), mmap_mode="r")

    def forget(self, *name: object) -> None:
        for file in self.folder.glob(self._file(*name, "*").name):
            file.unlink()
