"""A job cut into slabs of the volume and runs of views, and the files that its tasks share."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pyrecon import _checks, io
from pyrecon._checks import Floats
from pyrecon._cluster import Client, results_of
from pyrecon.geometry import Geometry, Grid
from pyrecon.io.files import reading, replacing
from pyrecon.pipeline.slabs.plan import Plan, Slab, bins_of, slab_of


def once(file: Path, work: Callable[[], Any]) -> Any:
    """What ``work`` returns, as JSON holds it. It is kept in the file, and then not done again."""
    if not file.exists():
        found = json.dumps(work())
        with replacing(file) as whole:
            whole.write_text(found)
    with reading(file, "a job's record; give --restart to begin afresh"):
        return json.loads(file.read_text())


@dataclass(frozen=True)
class Parts:
    """A task only ever writes a new file, whole, so it can be run again after its worker dies."""

    scan: io.Scan
    folder: Path
    grid: Grid
    plan: Plan

    @property
    def geometry(self) -> Geometry:
        return self.scan.geometry

    @property
    def slabs(self) -> list[Slab]:
        return self.plan.slabs

    @property
    def runs(self) -> list[slice]:
        return self.plan.runs

    def grid_of(self, slab: int, halo: int = 0) -> Grid:
        return slab_of(self.grid, self.slabs[slab].kept, halo)

    def read(self, name: str, views: slice, rows: slice = slice(None)) -> Floats | None:
        stack = bins_of(self.scan, name)
        return None if stack is None else _checks.as_floats(stack.read(views, rows))

    def _file(self, *name: object) -> Path:
        if not self.folder.is_dir():
            raise FileNotFoundError(f"a worker does not see {self.folder}; all need that folder")
        return self.folder / ("-".join(map(str, name)) + ".npy")

    def _once(self, task: Callable[[int], Any], name: str, number: int) -> Any:
        return once(self._file(name, number).with_suffix(".json"), partial(task, number))

    def each(
        self, task: Callable[[int], Any], name: str, count: int, client: Client
    ) -> Iterator[Any]:
        """The results of task(0), task(1) and so on. Those of an earlier run are taken up."""
        return results_of(partial(self._once, task, name), range(count), client)

    def undo(self, task: str, number: int, *name: object) -> None:
        """Removes a file, so that the task that made it would be run again."""
        self._file(task, number).with_suffix(".json").unlink()
        self._file(*name).unlink()

    def save(self, array: Floats, *name: object) -> None:
        with replacing(self._file(*name)) as file:
            np.save(file, array)

    def load(self, *name: object) -> Any:
        """Mapped, so that only what is used is read."""
        return np.load(self._file(*name), mmap_mode="r")

    def forget(self, *name: object) -> None:
        for file in self.folder.glob(self._file(*name, "*").name):
            file.unlink()
