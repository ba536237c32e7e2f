"""From a scan's file to an image's file, with neither ever whole in memory."""

import math
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from pyrecon import _checks, io
from pyrecon._checks import Floats
from pyrecon._cluster import Client, connected, results_of
from pyrecon._runtime import progress_bar
from pyrecon._settings import AUTO, Say, Settings
from pyrecon.geometry import Grid
from pyrecon.geometry.base import OutOfView
from pyrecon.io import volumes
from pyrecon.io.files import writable
from pyrecon.io.scan import loaded
from pyrecon.operators import Voxels
from pyrecon.operators.base import Update
from pyrecon.pipeline.calls import call_of
from pyrecon.pipeline.methods import METHODS
from pyrecon.pipeline.outputs import in_units, placement
from pyrecon.pipeline.slabs.iterative import Iterations
from pyrecon.pipeline.slabs.parts import Parts
from pyrecon.pipeline.slabs.plan import band_of, cut, slab_of, why_whole
from pyrecon.solvers import History, Result

_SHOWN = 1 << 23  # voxels that are kept for the preview


class Stored(Result):
    """Its image is read from the output if it is asked for."""

    def __init__(self, file: Path, history: History) -> None:
        self._file, self.history, self._to_image = file.resolve(), history, None

    @cached_property
    def coefficients(self) -> Floats:  # type: ignore[override]
        return io.read_volume(self._file).array

    def __repr__(self) -> str:
        return f"<Result: in {self._file}, {self.iterations} iterations>"


def _solve_slab(parts: Parts, method: str, settings: Settings, number: int) -> Floats:
    """Saves its image, and returns its residuals."""
    slab, image, residuals = parts.slabs[number], None, []
    if slab.rows.stop > slab.rows.start:
        scan, grid = loaded(band_of(parts.scan, slab.rows)), slab_of(parts.grid, slab.solved)
        with suppress(OutOfView):
            call = call_of(method, scan, grid, settings, lambda line: None)
            result = call(call.data)
            image = result.image[slab.kept.start - slab.solved.start :]
            residuals = result.history.residual
    shape = parts.grid_of(number).shape
    parts.save(
        np.zeros(shape, np.float32) if image is None else image[: shape[0]], "image", 0, number
    )
    return np.array(residuals, np.float32)


def _summed(
    parts: Parts, method: str, settings: Settings, cluster: Client, progress: bool
) -> History:
    given = METHODS[method].defaults | settings
    iterations = _checks.count("iterations", given["iterations"], least=0)
    if not 0 < (relaxation := _checks.number("relaxation", given.get("relaxation", 1.0))) < 2:
        raise ValueError(f"relaxation must lie between 0 and 2, got {relaxation:g}")
    update = Update(relaxation, None, _checks.flag("nonnegative", given.get("nonnegative", False)))
    model = Voxels(parts.grid, given.get("model", "joseph")).model
    with progress_bar(progress, iterations, method, "iteration") as advance:
        job = Iterations(parts, METHODS[method].data == "counts", model, update)
        return job.solve(iterations, cluster, advance)


def _apart(
    parts: Parts, method: str, settings: Settings, cluster: Client, progress: bool
) -> History:
    """The residual counts a row as often as slabs use it."""
    found, numbers = [], range(len(parts.slabs))
    with progress_bar(progress, len(numbers), method, "slab") as advance:
        for residuals in results_of(
            partial(_solve_slab, parts, method, settings), numbers, cluster
        ):
            found += [residuals] * bool(len(residuals))
            advance(1)
    return History(np.linalg.norm(found, axis=0).tolist() if found else [])


def in_slabs(
    method: str,
    scan: io.Scan,
    grid: Grid,
    settings: Settings,
    source: Path | None,
    output: Path,
    client: Client,
    say: Say,
    progress: bool,
) -> tuple[Result, tuple[Result, Grid]]:
    """Writes the image. Also returns every so many voxels of it, with their grid."""
    if reason := why_whole(method, scan, settings):
        raise ValueError(reason)
    scan.geometry._check_grid(grid)
    target, kind = writable(output, volumes.STREAMED_SUFFIXES), METHODS[method].slabs
    count = None if settings.get("slabs", AUTO) == AUTO else settings["slabs"]
    with (
        connected(client) as cluster,
        tempfile.TemporaryDirectory(
            None, ".slabs-", target.resolve().parent, ignore_cleanup_errors=True
        ) as folder,
    ):
        workers = 0 if cluster is None else max(1, sum(cluster.nthreads().values()))
        parts = Parts(scan, Path(folder), grid, *cut(kind, scan, grid, count, workers))
        history = (_summed if kind == "summed" else _apart)(
            parts, method, settings, cluster, progress
        )
        step = math.ceil((math.prod(grid.shape) / _SHOWN) ** (1 / 3))
        shown: list[Any] = []

        def images() -> Iterator[Floats]:
            for number, slab in enumerate(parts.slabs):
                image = in_units(
                    scan, parts.load("image", len(history) * (kind == "summed"), number)
                )
                shown.append(np.array(image[-slab.kept.start % step :: step, ::step, ::step]))
                yield image

        volumes.write_slabs(target, grid.shape, placement(scan, grid), images())
    say(f"wrote {output}, in {len(parts.slabs)} slabs")
    coarse = [axis[::step] for axis in grid.coordinates()]
    sizes = np.multiply(grid.spacing, step)
    thinned = Grid([len(axis) for axis in coarse], sizes, [axis.mean() for axis in coarse])
    return Stored(target, history), (Result(np.concatenate(shown)), thinned)
