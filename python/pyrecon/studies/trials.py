"""One phantom, its scan, and one method's figures on it."""

import inspect
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Floats
from pyrecon.evaluation.features import INDICES, feature_merits
from pyrecon.geometry import Geometry, Grid
from pyrecon.phantoms import Measurement, PetPhantom, Phantom, add_photon_noise, scan_pet
from pyrecon.preprocessing.hounsfield import WATER
from pyrecon.studies.methods import Method

Merit = Callable[[Floats, Floats], float]

SEPARABILITY = "_eq4"  # ends the name of a figure that uses that index
_last = threading.local()


def noise_keywords(geometry: Geometry) -> list[str]:
    pet = geometry._family == "panels"
    names = [*inspect.signature(scan_pet if pet else add_photon_noise).parameters][1 + pet :]
    return [name for name in names if name != "seed"] + ["water"] * (not pet)


@dataclass(frozen=True)
class Source:
    """What makes the phantoms and their scans."""

    draw: Callable[[int], Phantom]
    geometry: Geometry
    grid: Grid
    noise: Mapping[str, Any]
    seed: int

    def _seeds(self, training: bool, number: int) -> list[int]:
        sequence = np.random.SeedSequence([self.seed, training, number])
        return [int(seed) for seed in sequence.generate_state(2)]

    def phantom(self, training: bool, number: int) -> Phantom:
        drawn = self.draw(self._seeds(training, number)[0])
        return _checks.instance("what the ensemble makes", drawn, Phantom, "a Phantom")

    def scan(self, phantom: Phantom, training: bool, number: int) -> Measurement:
        seed, noise = self._seeds(training, number)[1], dict(self.noise)
        if self.geometry._family == "panels":
            scan = scan_pet(phantom, self.geometry, seed=seed, **noise)  # type: ignore[arg-type]
            return replace(scan, grid=self.grid)
        water = np.float32(_checks.positive("water", noise.pop("water", WATER)))
        data = phantom.project(self.geometry)
        if noise:
            data = add_photon_noise(data * water, seed=seed, **noise) / water
        return Measurement(data, self.geometry, self.grid)


@dataclass(frozen=True)
class Outcome:
    """``spots`` has each feature's kind and detectability indices."""

    figures: dict[str, float]
    spots: dict[str, list[Any]]
    slices: Floats
    seconds: float


def shown_slices(phantom: Phantom, grid: Grid, image: Floats) -> Floats:
    """Up to three that cut the most features, or else the middle one."""
    if grid.ndim == 2:
        return image[None]
    heights = [feature.center[0] for feature in getattr(phantom, "features", ())]
    levels, counts = np.unique(heights or grid.center[:1], return_counts=True)
    chosen = np.sort(levels[np.argsort(-counts, kind="stable")[:3]])
    pictures: Floats = image[np.abs(grid.coordinates()[0] - chosen[:, None]).argmin(axis=1)]
    return pictures


@dataclass(frozen=True)
class Trial:
    """A job. ``source_key`` stands for ``source``, so that the next job can use the same scan."""

    source: Source
    source_key: str
    training: bool
    number: int
    method: Method
    merits: Mapping[str, Merit]

    def _made(self) -> tuple[Phantom, Floats, Measurement]:
        key = (self.source_key, self.training, self.number)
        if getattr(_last, "key", None) != key:
            forget_scan()
            phantom = self.source.phantom(self.training, self.number)
            scan = self.source.scan(phantom, self.training, self.number)
            _last.made, _last.key = (phantom, phantom.digitize(self.source.grid), scan), key
        made: tuple[Phantom, Floats, Measurement] = _last.made
        return made

    def run(self) -> Outcome:
        phantom, truth, scan = self._made()
        survival = None if scan.attenuation is None else scan.attenuation.copy()
        began = time.perf_counter()  # on copies, which the method is free to change
        try:
            found: ArrayLike = self.method(
                replace(scan, data=scan.data.copy(), attenuation=survival)
            )
        except SystemExit as stop:
            raise RuntimeError(f"the method called exit({stop.code!r})") from None
        seconds = time.perf_counter() - began
        name = "the method's image"
        image = _checks.floats(name, _checks.shaped(name, found, scan.grid.shape, "grid"))
        figures: dict[str, float] = {}
        spots: dict[str, list[Any]] = {}
        if isinstance(phantom, PetPhantom) and phantom.features and scan.grid.ndim == 3:
            for index in INDICES:
                merits = feature_merits(image, phantom, index=index, grid=scan.grid, truth=truth)
                spots |= {"kinds": merits.kinds.tolist(), index: merits.indices.tolist()}
                other = {k + SEPARABILITY: v for k, v in merits.figures.items() if "SD" in k}
                figures |= other if figures else merits.figures
        else:
            size = np.linalg.norm(truth.astype(np.float64))
            figures["accuracy"] = float(
                1 - np.linalg.norm((image - truth).astype(np.float64)) / size
            )
        for name, merit in self.merits.items():
            figures[name] = _checks.number(f"the figure {name}", merit(image.copy(), truth.copy()))
        return Outcome(figures, spots, shown_slices(phantom, scan.grid, image), seconds)


def forget_scan() -> None:
    vars(_last).clear()
