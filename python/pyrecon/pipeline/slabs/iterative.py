"""SIRT and ML-EM: a run of views sums what every slab gives it, and then the reverse."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from pyrecon import _checks, _core
from pyrecon._checks import Floats, Indices
from pyrecon._cluster import Client
from pyrecon.geometry.base import OutOfView
from pyrecon.operators import Projector, Voxels
from pyrecon.operators.base import Update, reciprocal
from pyrecon.operators.taper import edge_taper
from pyrecon.pipeline.slabs.parts import Parts
from pyrecon.solvers.blocks import GRAZING
from pyrecon.solvers.poisson import checked_counts
from pyrecon.solvers.result import History

_HALO = ((1, 1), (0, 0), (0, 0))  # of zeros: a ray that passes beside a slab still weighs its edge


@dataclass
class Iterations:
    """``bands[run][slab]`` is the rows of that run of views that see that slab."""

    parts: Parts
    emission: bool
    model: str
    update: Update
    bands: list[list[slice]] = field(default_factory=list)
    grazing: float = 0.0

    @cached_property
    def _taper(self) -> Floats | float:
        return edge_taper(self.parts.geometry)

    def _projector(self, slab: int) -> Projector | None:
        try:
            return Projector(self.parts.geometry, Voxels(self.parts.grid_of(slab, 1), self.model))
        except OutOfView:
            return None

    def _views(self, run: int) -> Indices:
        return np.arange(self.parts.geometry.shape[0], dtype=np.int64)[self.parts.runs[run]]

    def _blank(self, run: int) -> Floats:
        return np.zeros((len(self._views(run)), *self.parts.geometry.shape[1:]), np.float32)

    def _projections(self, run: int, image: Callable[[int], Any]) -> Iterator[tuple[int, Floats]]:
        for slab in range(len(self.parts.slabs)):
            seen = not self.bands or self.bands[run][slab].stop > 0
            if seen and (A := self._projector(slab)):
                yield slab, A._project(A._pack(np.pad(image(slab), _HALO)), self._views(run))

    def _back(self, slab: int, bins: Callable[[int, slice], Any]) -> Floats:
        if (A := self._projector(slab)) is None:
            return np.zeros(self.parts.grid_of(slab).shape, np.float32)
        sums = A._zeros()
        for run, rows in enumerate(own[slab] for own in self.bands):
            if rows.stop > 0:
                values = self._blank(run)
                values[:, rows] = bins(run, rows)
                A._add_back(sums, values, self._views(run), Update())
        return A._unpack(sums)[1:-1]

    def _data(self, run: int) -> Floats:
        data: Any = self.parts.read("data", self.parts.runs[run])
        return checked_counts("counts", data) if self.emission else _checks.floats("data", data)

    def survey(self, run: int) -> tuple[list[tuple[int, int]], float, float]:
        """Saves the rays' lengths. Returns the bands, the greatest length, and the data's sum."""
        sums, bands = self._blank(run), [(0, 0)] * len(self.parts.slabs)
        ones = self._projections(
            run, lambda slab: np.ones(self.parts.grid_of(slab).shape, np.float32)
        )
        for slab, lengths in ones:
            sums += lengths
            if (rows := np.flatnonzero(lengths.any(axis=(0, 2)))).size:
                bands[slab] = (int(rows[0]), int(rows[-1]) + 1)
        if not self.emission:
            self.parts.save(sums, "lengths", run)
        return bands, float(sums.max()), float(self._data(run).sum(dtype=np.float64))

    def weigh(self, slab: int) -> float:
        """Saves the voxels' gains, and returns the sum of their sensitivities."""

        def weights(run: int, rows: slice) -> Any:
            if not self.emission:
                return (self.parts.load("lengths", run)[:, rows] > self.grazing) * self._taper
            survival = self.parts.read("attenuation", self.parts.runs[run], rows)
            return 1 if survival is None else survival

        sums = self._back(slab, weights)
        total = float(sums.sum(dtype=np.float64))
        self.parts.save(reciprocal(sums), "gains", slab)
        return total

    def begin(self, level: float, slab: int) -> None:
        self.parts.save((self.parts.load("gains", slab) > 0) * np.float32(level), "image", 0, slab)

    def compare(self, iteration: int, run: int) -> float:
        """Saves what is to be projected back, and returns the squared residual."""
        found, views = self._blank(run), self.parts.runs[run]
        for _, part in self._projections(run, partial(self.parts.load, "image", iteration)):
            found += part
        if self.emission:
            survival, background = (
                self.parts.read(name, views) for name in ("attenuation", "background")
            )
            _, squares = _core.poisson_ratios(self._data(run), survival, background, True, found)
        else:
            np.subtract(self._data(run), found, out=found)
            squares = _core.dot(found, found)
            found *= reciprocal(np.array(self.parts.load("lengths", run)), self.grazing)
            found *= self._taper
        self.parts.save(found, "bins", iteration, run)
        return squares

    def correct(self, iteration: int, slab: int) -> None:
        change = self._back(
            slab, lambda run, rows: self.parts.load("bins", iteration, run)[:, rows]
        )
        change *= self.parts.load("gains", slab)
        image = np.array(self.parts.load("image", iteration, slab))
        if self.emission:
            image *= change
        else:
            self.update.apply(image, change)
        self.parts.save(_checks.floats("the image", image), "image", iteration + 1, slab)

    def solve(self, iterations: int, client: Client, advance: Callable[[int], object]) -> History:
        def each(task: Callable[[int], Any], name: str, items: list[Any]) -> list[Any]:
            return list(self.parts.each(task, name, len(items), client))

        runs, slabs, history = self.parts.runs, self.parts.slabs, History()
        bands, longest, totals = zip(*each(self.survey, "surveyed", runs), strict=True)
        self.bands = [[slice(*rows) for rows in own] for own in bands]
        self.grazing = GRAZING * max(longest)
        sensitivity = sum(each(self.weigh, "weighed", slabs))
        level = sum(totals) / max(sensitivity, 1e-300) if self.emission else 0
        each(partial(self.begin, level), "begun", slabs)
        for iteration in range(iterations):
            squares = each(partial(self.compare, iteration), f"compared-{iteration}", runs)
            history.residual.append(sum(squares) ** 0.5)
            each(partial(self.correct, iteration), f"corrected-{iteration}", slabs)
            self.parts.forget("image", iteration)
            self.parts.forget("bins", iteration)
            advance(1)
        return history
