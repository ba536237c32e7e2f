"""From a scan's file to an image's file, with neither ever whole in memory."""

import math
import shutil
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from pyrecon import _checks, io
from pyrecon._checks import Floats
from pyrecon._cluster import Client, connected
from pyrecon._runtime import chunks, progress_bar
from pyrecon._settings import AUTO, Say, Settings
from pyrecon._stack import as_stack
from pyrecon.geometry import Grid
from pyrecon.geometry.base import OutOfView
from pyrecon.io import volumes
from pyrecon.io.files import writable
from pyrecon.operators import Voxels
from pyrecon.operators.base import Update
from pyrecon.pipeline.calls import call_of, projector_of, tell_if_slow
from pyrecon.pipeline.methods import METHODS
from pyrecon.pipeline.outputs import in_units, placement
from pyrecon.pipeline.slabs.folder import job_of, work_folder
from pyrecon.pipeline.slabs.iterative import Iterations
from pyrecon.pipeline.slabs.parts import Parts, once
from pyrecon.pipeline.slabs.plan import (
    band_of,
    kind_of,
    plan_of,
    ready_for,
    room_for_a_task,
    slab_of,
    why_whole,
)
from pyrecon.pipeline.slabs.spool import spooled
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


def _solved(parts: Parts, method: str, settings: Settings, number: int) -> Result:
    slab, grid = parts.slabs[number], slab_of(parts.grid, parts.slabs[number].solved)
    if slab.rows.stop > slab.rows.start:
        scan = ready_for(
            kind_of(method, parts.scan, grid, settings), band_of(parts.scan, slab.rows)
        )
        with suppress(OutOfView):
            call = call_of(method, scan, grid, settings, lambda line: None)
            return call(call.data)
    return Result(np.broadcast_to(np.float32(0), grid.shape))


def _solve_slab(parts: Parts, method: str, settings: Settings, number: int) -> list[float]:
    """Saves its image, and returns its residuals."""
    slab, result = parts.slabs[number], _solved(parts, method, settings, number)
    first = slab.solved.start
    parts.save(result.image[slab.kept.start - first : slab.kept.stop - first], "image", 0, number)
    return result.history.residual


def _agreed(parts: Parts, method: str, settings: Settings) -> Settings:
    """What the method chooses from the data, in the slab whose middle row has most of them."""
    known, data = METHODS[method], as_stack(parts.scan.data)
    if not (names := (*known.chosen, *known.shared)):
        return {}

    def matter(number: int) -> float:
        rows = parts.slabs[number].rows
        middle = slice((rows.start + rows.stop) // 2, (rows.start + rows.stop) // 2 + 1)
        return float(data.read(slice(0, 4), middle).sum()) if rows.stop > rows.start else -math.inf

    fullest = max(range(len(parts.slabs)), key=matter)
    pilot = _solved(parts, method, settings | {"iterations": 0}, fullest)
    return {name: getattr(pilot, name, None) for name in names}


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
    found, count = [], len(parts.slabs)
    with progress_bar(progress, count, method, "slab") as advance:
        task = partial(_solve_slab, parts, method, settings)
        for residuals in parts.each(task, "solved", count, cluster):
            found += [residuals] * bool(residuals)
            advance(1)
    longest = max(map(len, found), default=0)  # a slab that has settled stays as it is
    found = [own + own[-1:] * (longest - len(own)) for own in found]
    return History(np.linalg.norm(found, axis=0).tolist() if found else [])


def _require_disk(target: Path, count: float) -> None:
    if count > (free := shutil.disk_usage(target.resolve().parent).free):
        raise OSError(
            f"cannot write {target}: its slabs need {count / 1e9:.3g} GB, and the disk has "
            f"{free / 1e9:.3g} GB free"
        )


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
    target, kind = (
        writable(output, volumes.STREAMED_SUFFIXES),
        kind_of(method, scan, grid, settings),
    )
    count = None if settings.get("slabs", AUTO) == AUTO else settings["slabs"]
    if kind == "sliced":
        say("the slices are reconstructed by the Fourier engine")
    elif not (known := METHODS[method]).direct:
        tell_if_slow(known, projector_of(scan.geometry, grid, settings, known), say)
    job, size = job_of(method, scan, grid, settings, source), 4.0 * math.prod(grid.shape)
    with (
        connected(client) as cluster,
        work_folder(target, job, bool(settings.get("restart"))) as folder,
    ):
        if any(folder.glob("[!.]*.npy")):
            say(f"going on from the slabs in {folder}")
        else:
            _require_disk(target, size)
        # A job that goes on is cut as before, whatever memory there is now.
        workers = 1 if cluster is None else max(1, sum(cluster.nthreads().values()))
        limits = once(folder / "plan.json", lambda: (room_for_a_task(bool(cluster)), workers))
        parts = Parts(scan, folder, grid, plan_of(kind, scan, grid, count, *limits))
        solve, slabs = _summed if kind == "summed" else _apart, parts.slabs
        ready = spooled(parts, cluster)
        agreed = _agreed(ready, method, settings)
        history = solve(ready, method, settings | agreed, cluster, progress)
        step = math.ceil((math.prod(grid.shape) / _SHOWN) ** (1 / 3))
        shown: list[Any] = []
        cramped = kind != "summed" and shutil.disk_usage(folder).free < 1.05 * size

        def images() -> Iterator[Floats]:
            for number, slab in enumerate(slabs):
                name, first = ("image", len(history) * (kind == "summed"), number), slab.kept.start
                for part in chunks(slab.kept.stop - first, math.prod(grid.shape[1:]), _SHOWN):
                    image = in_units(scan, np.array(parts.load(*name)[part]))
                    shown.append(image[-(first + part.start) % step :: step, ::step, ::step].copy())
                    yield image
                if cramped:
                    parts.undo("solved", number, *name)

        volumes.write_slabs(target, grid.shape, placement(scan, grid), images())
    say(f"wrote {output}, in {len(slabs)} slabs")
    if kind in ("overlapping", "linked") and len(slabs) > 1:
        say("the slabs overlap and are solved apart, so the image is near to that of a whole job")
    coarse = [axis[::step] for axis in grid.coordinates()]
    sizes = np.multiply(grid.spacing, step)
    thinned = Grid([len(axis) for axis in coarse], sizes, [axis.mean() for axis in coarse])
    stored = Stored(target, history)
    vars(stored).update(agreed)
    return stored, (Result(np.concatenate(shown)), thinned)
