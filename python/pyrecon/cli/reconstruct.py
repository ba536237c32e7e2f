"""pyrecon reconstruct"""

import math
import time
from pathlib import Path
from typing import Any

import click

from pyrecon import evaluation, io, solvers
from pyrecon._cluster import connected
from pyrecon._digests import digest
from pyrecon.cli import emission, options
from pyrecon.cli.grids import grid_of, grid_options
from pyrecon.cli.methods import METHODS, method_options
from pyrecon.cli.outputs import Outputs, in_units, write_placed
from pyrecon.cli.solving import Call, call_of
from pyrecon.geometry import Grid
from pyrecon.io.checkpoints import Checkpoint
from pyrecon.io.files import existing
from pyrecon.io.scanners.settings import DATA, GEOMETRY, Settings, gathered_settings
from pyrecon.pipeline.slabs.job import OPTIONS, outline_of, reconstruct_in_slabs

_CHECKPOINT_SECONDS = 120.0


@click.command()
@click.argument("scan_file", metavar="SCAN", type=options.FILE)
@options.output_option(
    "The image: .nii.gz, .nii, .nrrd, .mha, .tif, .hv, .img or .npy; or only .png."
)
@click.option("--preview", type=options.FILE, help="By default NAME.preview.png beside the image.")
@click.option("--no-preview", is_flag=True, help="Write no preview.")
@method_options
@options.basis_options("By default 1.")
@grid_options
@click.option(
    "--dead-pixels", is_flag=True, default=None, help="Find and fill in stuck and hot pixels."
)
@click.option(
    "--remove-rings", is_flag=True, default=None, help="Remove the stripes that become rings."
)
@options.setting_options(GEOMETRY | DATA)
@emission.model_options
@click.option(
    "--checkpoint-every", type=click.FloatRange(min=0), metavar="SECONDS", help="By default 120."
)
@click.option(
    "--keep-checkpoint", is_flag=True, default=None, help="To go on later with more --iterations."
)
@click.option("--restart", is_flag=True, default=None, help="Pass over an earlier checkpoint.")
@click.option(
    "--slabs", type=click.IntRange(min=1), metavar="N", help="Hold only one of N at a time."
)
@options.scheduler_option
@options.threads_option
def reconstruct(
    scan_file: Path,
    output: Path,
    preview: Path | None,
    no_preview: bool,
    method: str | None,
    settings_file: Path | None,
    **flags: Any,
) -> None:
    """Reconstruct an image from a scan.

    SCAN is pyrecon's own or Data Exchange HDF5, Interfile, Petview, a TIFF stack or folder, .mha,
    .npy, .npz or .mat. Where nothing states the rotation axis of a CT scan, it is found from the
    data. A FILE of bins may also be the name of another array in SCAN. NIBEM also writes NAME.lower
    and NAME.upper, and vessels NAME.support.

    An iterative method that is stopped goes on from NAME.checkpoint.npz when the same command is
    run again. Ctrl-C also writes its last iteration, as NAME.interrupted.

    With --scheduler, a --bootstrap runs on that cluster; otherwise the volume does, in slabs.
    """
    outputs = Outputs(output, preview, no_preview, method, spread=bool(flags["bootstrap"]))
    settings = gathered_settings(settings_file, {name: flags[name] for name in GEOMETRY | DATA})
    inputs = [scan_file, settings_file, *settings.values()]
    outputs.refuse_overwriting(inputs + [flags[name] for name in ("start_image", *emission.FILES)])
    if flags["slabs"] or (flags["scheduler"] and not flags["bootstrap"]):
        _in_slabs(
            scan_file,
            outputs.image,
            method,
            flags | {"preview": preview, "geometry": settings_file},
        )
        return
    scan, method = _read(scan_file, method, settings, flags)
    grid = grid_of(scan, flags)
    began = time.perf_counter()
    call = call_of(method, scan_file, scan, grid, settings, flags)
    with connected(flags["scheduler"]) as client:
        result, checkpoint = _solve(call, method, scan, grid, outputs, flags)
        spread = None
        if replicates := flags["bootstrap"]:
            spread = evaluation.bootstrap(
                call, call.data, replicates=replicates, batched=True, seed=0, client=client
            ).deviation
    _report(method, grid, result.iterations, began)
    outputs.write(scan, grid, result, spread, scan_file.name, method)
    if checkpoint is not None:
        checkpoint.finish()
        if checkpoint.resumed or flags["restart"]:
            outputs.interrupted.unlink(missing_ok=True)


def _report(method: str, grid: Grid, iterations: int, began: float) -> None:
    rounds = f", {iterations} iterations," if iterations else ""
    click.echo(
        f"{method}: {options.listed(grid.shape)} voxels of {options.listed(grid.spacing)}{rounds} "
        f"in {time.perf_counter() - began:.2f} s"
    )


def _read(
    file: Path, method: str | None, settings: Settings, flags: dict[str, Any]
) -> tuple[io.Scan, str]:
    """The scan, and the method: the one that is given, or one that suits."""
    modelled = any(flags[name] is not None for name in emission.MODEL)
    if method is not None:
        METHODS[method].arguments(method, flags)  # a wrong flag is told before the reading
    if modelled or (method is not None and METHODS[method].counts):
        settings["emission"] = True
    scan = io.read_scan(file, **settings)
    for note in scan.notes:
        click.echo(note)
    if (
        method is None
        and scan.emission
        and not modelled
        and (scan.corrected or scan.data.min() < 0)
    ):
        why = "" if scan.corrected else ", since some are negative"
        click.echo(f"the counts have been corrected{why}; so the method is fbp")
        method = "fbp"
    return scan, method or ("mlem" if scan.emission else "fbp")


def _solve(
    call: Call, method: str, scan: io.Scan, grid: Grid, outputs: Outputs, flags: dict[str, Any]
) -> tuple[solvers.Result, Checkpoint | None]:
    shown = {"progress": options.on_terminal()} if METHODS[method].takes("progress") else {}
    if not METHODS[method].takes("callback"):
        return call(call.data, **shown), None
    others = {name: value for name, value in call.arguments.items() if name != "iterations"}
    seconds = (
        _CHECKPOINT_SECONDS if flags["checkpoint_every"] is None else flags["checkpoint_every"]
    )
    job = digest(method, call.model, call.data, {k: v for k, v in others.items() if v is not None})
    checkpoint = Checkpoint(outputs.checkpoint, job, seconds, bool(flags["keep_checkpoint"]))
    if not flags["restart"]:
        checkpoint.load(call.arguments.get("iterations", math.inf))
    if checkpoint.resumed:
        click.echo(
            f"going on from iteration {len(checkpoint.resumed.history)} of {checkpoint.path}"
        )
    try:
        return call(call.data, callback=checkpoint, **shown), checkpoint
    except solvers.Interrupted as stop:
        write_placed(outputs.interrupted, scan, grid, in_units(scan, stop.result.image))
        again = "; the same command goes on from the checkpoint" * checkpoint.path.exists()
        click.echo(f"that is iteration {stop.result.iterations}{again}")
        raise


def _in_slabs(scan_file: Path, output: Path, method: str | None, flags: dict[str, Any]) -> None:
    outline = outline_of(existing(scan_file))
    method = method or ("mlem" if outline.emission else "fbp")
    if method not in OPTIONS:
        raise ValueError(f"in slabs, and on a cluster, the methods are {', '.join(OPTIONS)}")
    usable = (*OPTIONS[method], "slabs", "scheduler", "shape", "spacing", "center")
    if wrong := [name for name, value in flags.items() if value is not None and name not in usable]:
        raise ValueError(f"{emission.flag_of(wrong[0])} does not apply to {method} in slabs")
    given = {name: flags[name] for name in OPTIONS[method] if flags[name] is not None}
    grid, began = grid_of(outline, flags), time.perf_counter()
    history = reconstruct_in_slabs(
        scan_file,
        output,
        method,
        grid=grid,
        slabs=flags["slabs"],
        client=flags["scheduler"],
        progress=options.on_terminal(),
        **(METHODS[method].defaults | given),
    )
    _report(method, grid, len(history), began)
    click.echo(f"wrote {output}")
