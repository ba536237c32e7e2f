"""The one way through: reader, corrections, solver, writer."""

import math
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pyrecon import _checks, evaluation, io
from pyrecon._cluster import Client, connected
from pyrecon._digests import digest
from pyrecon._settings import AUTO, Say, Settings, listed
from pyrecon._stack import as_stack
from pyrecon.geometry import Grid
from pyrecon.io.checkpoints import Checkpoint
from pyrecon.io.files import PathLike
from pyrecon.io.run_record import write_record
from pyrecon.io.scanners.settings import OF_SCANS, gathered_settings, located
from pyrecon.io.scans.reading import open_scan
from pyrecon.pipeline.calls import Call, call_of, stated
from pyrecon.pipeline.grids import grid_of
from pyrecon.pipeline.methods import METHODS
from pyrecon.pipeline.outputs import Outputs, in_units
from pyrecon.pipeline.record import recorded, with_recorded
from pyrecon.pipeline.settings import MODEL, checked, refuse_unused
from pyrecon.pipeline.slabs.job import in_slabs
from pyrecon.pipeline.slabs.plan import needed_part, needs_slabs, previewed
from pyrecon.solvers import History, Interrupted, Result

_CHECKPOINT_SECONDS = 120.0


def reconstruct(
    scan_or_path: io.Scan | PathLike,
    method: str | None = None,
    output: PathLike | None = None,
    *,
    geometry: PathLike | None = None,
    client: Client = None,
    say: Say | None = None,
    progress: bool = False,
    **settings: Any,
) -> Result:
    """All that ``pyrecon reconstruct`` does: from a scan, or its file, to an image.

    Args:
        scan_or_path: A file or folder that `pyrecon.io.read_scan` reads, or a `Scan`.
        method: As the command names it. By default "fbp", or "mlem" for an emission scan.
        output: A file for the image. With one, a preview is written beside it, a job that is
            stopped can go on, and one that is too large for the memory goes in slabs.
        geometry: A TOML file of settings, such as a run's record, or RTK's XML. Keywords come
            before it. It may also be given as ``settings``.
        client: A Dask client or a scheduler's address, for slabs or a bootstrap.
        say: Called with each line of the report as it comes, such as ``print``.
        progress: Show a progress bar.
        settings: Every flag of the command, with underscores, such as ``arc_deg=360``,
            ``shape=256`` or ``iterations=5``. An array may stand for a file of bins. Besides them,
            a ``grid``, and the solver's other keywords, such as ``start`` and ``callback``.

    Returns:
        The solver's result, which also has the ``grid``, the ``method``, the report as ``notes``
        and a bootstrap's ``deviation``. Its image is in Hounsfield units if the scan asks for that.
    """
    notes: list[str] = []

    def tell(line: str) -> None:
        notes.append(line)
        if say is not None:
            say(line)

    geometry = settings.pop("settings", geometry)
    file, pattern = (None, {}) if isinstance(scan_or_path, io.Scan) else located(scan_or_path)
    given = pattern | {k: v for k, v in settings.items() if k in OF_SCANS and v is not None}
    own, of_scan = checked(settings), gathered_settings(geometry, given)
    if geometry is not None:
        method, own = with_recorded(Path(geometry).expanduser(), method, own)
    client = own.pop("scheduler", client)
    if method is not None:
        method = _checks.instance("method", method, str, "a method's name").replace("_", "-")
        refuse_unused(method := _checks.choice("method", method, METHODS), own)
    outputs = None if output is None else Outputs(output, own, METHODS[method or "fbp"], tell)
    if outputs is not None:
        files = [value for name, value in own.items() if name != "preview"]
        outputs.refuse_overwriting([file, geometry, *of_scan.values(), *files], of_scan)

    counts = METHODS[method].data == "counts" if method else bool(own.keys() & MODEL.keys())
    scan = open_scan(file or scan_or_path, of_scan, counts)  # type: ignore[arg-type]
    for note in scan.notes:
        tell(note)
    method = method or _suited(scan, counts, tell)
    refuse_unused(method, own)
    grid, began = grid_of(scan, own, METHODS[method].direct), time.perf_counter()
    if outputs and outputs.only_preview and (one := previewed(method, scan, grid, own)):
        grid = one
        tell("the scan is large, so the preview is of the grid's middle slice alone")
    on_cluster = client is not None and "bootstrap" not in own
    checkpoint, to_file = None, outputs is not None and outputs.takes_slabs
    if "slabs" in own or on_cluster or (to_file and needs_slabs(method, scan, grid, own)):
        if outputs is None or outputs.only_preview:
            raise ValueError("slabs go to a file, so they need an image as the output")
        result, shown = in_slabs(
            method, scan, grid, own, file, outputs.image, client, tell, progress
        )
    else:
        call = call_of(method, needed_part(method, scan, grid, own), grid, own, tell, file)
        checkpoint = _checkpoint(method, call, own, outputs, tell)
        try:
            result = _solve(method, call, own, checkpoint, client, progress)
        except Interrupted as stop:
            if outputs and checkpoint:
                outputs.write(outputs.interrupted, scan, grid, in_units(scan, stop.result.image))
                again = "; the same command goes on from the checkpoint" * checkpoint.path.exists()
                tell(f"that is iteration {stop.result.iterations}{again}")
            raise
        result.image, shown = in_units(scan, result.image), None
    for name in METHODS[method].chosen:
        tell(stated(name, getattr(result, name)))
    rounds = f", {result.iterations} iterations," if result.iterations else ""
    tell(
        f"{method}: {listed(grid.shape)} voxels of {listed(grid.spacing)}{rounds} in "
        f"{time.perf_counter() - began:.2f} s"
    )
    if scan.water is not None:
        tell("the image is in Hounsfield units")
    if outputs is not None:
        title = f"{file.name}, {method}" if file else method
        with outputs.previewing(METHODS[method], *(shown or (result, grid)), title):
            if shown is None:
                outputs.write_images(scan, grid, result)
        if outputs.record is not None:
            report = [f"read {file.resolve() if file else 'a Scan'}", *notes]
            write_record(outputs.record, report, scan.settings, recorded(method, own))
        if checkpoint is not None:
            checkpoint.finish()
            if checkpoint.resumed or own.get("restart"):
                outputs.interrupted.unlink(missing_ok=True)
    result.grid, result.method, result.notes = grid, method, tuple(notes)
    return result


def _suited(scan: io.Scan, modelled: bool, say: Say) -> str:
    if not scan.emission:
        return "fbp"
    if modelled or not (scan.corrected or np.min(as_stack(scan.data).some_views()) < 0):
        return "mlem"
    why = "" if scan.corrected else ", since some are negative"
    say(f"the counts have been corrected{why}; so the method is fbp")
    return "fbp"


def _checkpoint(
    method: str, call: Call, settings: Settings, outputs: Outputs | None, say: Say
) -> Checkpoint | None:
    """A callback of the user's own takes its place."""
    if outputs is None or "callback" not in METHODS[method].keywords.keys() - settings:
        return None
    fixed = {k: v for k, v in call.arguments.items() if k != "iterations" and v is not None}
    checkpoint = Checkpoint(
        outputs.checkpoint,
        digest(method, call.model, call.data, fixed),
        settings.get("checkpoint_every", _CHECKPOINT_SECONDS),
        bool(settings.get("keep_checkpoint")),
    )
    if not settings.get("restart"):
        checkpoint.load(call.arguments.get("iterations", math.inf))
    if checkpoint.resumed:
        say(f"going on from iteration {len(checkpoint.resumed.history)} of {checkpoint.path}")
    return checkpoint


def _solve(
    method: str,
    call: Call,
    settings: Settings,
    checkpoint: Checkpoint | None,
    client: Client,
    progress: bool,
) -> Result:
    more: dict[str, Any] = {"callback": checkpoint} if checkpoint else {}
    more |= {"progress": progress} if "progress" in METHODS[method].keywords else {}
    with connected(client) as cluster:
        result = call(call.data, **more)
        if replicates := settings.get("bootstrap"):
            shared = {name: getattr(result, name) for name in METHODS[method].shared}
            call = replace(call, arguments=call.arguments | shared)
            result.deviation = evaluation.bootstrap(
                call, call.data, replicates=replicates, batched=True, seed=0, client=cluster
            ).deviation
    return result


def reconstruct_in_slabs(
    scan: PathLike,
    output: PathLike,
    method: str = "fbp",
    *,
    grid: Grid | None = None,
    slabs: int | None = None,
    client: Client = None,
    progress: bool = False,
    **options: Any,
) -> History:
    """`reconstruct` in slabs, with the solver's own defaults, and no file but the image.

    Args:
        scan: The scan's file.
        output: The image's. Tasks pass their parts through a hidden folder beside it.
        method: As for `reconstruct`.
        grid: By default the scan's.
        slabs: How many, along z. By default as the memory demands, and one for every worker.
        client: A Dask client, or a scheduler's address. Its workers must see both files under the
            same names. Without one, the tasks run here in turn.
        progress: Show a progress bar.
        options: Other settings of `reconstruct`.
    """
    checked(options)
    options = METHODS[_checks.choice("method", method, METHODS)].own_defaults(options)
    options |= {
        "grid": grid,
        "slabs": AUTO if slabs is None else slabs,
        "no_preview": True,
        "no_record": True,
    }
    return reconstruct(scan, method, output, client=client, progress=progress, **options).history
