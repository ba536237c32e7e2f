"""pyrecon reproduce"""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from pyrecon import io
from pyrecon._cluster import connected
from pyrecon.cli import options
from pyrecon.cli.flythrough import tour_options
from pyrecon.experiments import (
    endoscopy,
    helical,
    nibem,
    pet,
    segmentation,
    side_information,
    vessels,
)
from pyrecon.experiments.report import Report
from pyrecon.io.files import made_folder
from pyrecon.pipeline import segmenting
from pyrecon.pipeline.flythrough import Tour


@click.group()
def reproduce() -> None:
    """Run a paper's experiment, and report its figures beside the paper's."""


def _add(name: str, run: Callable[..., Report]) -> None:
    """``run`` takes (quick, say), and may take a Dask ``client`` and the output's ``folder``."""
    takes = inspect.signature(run).parameters

    @options.folder_option(name)
    @click.option(
        "--quick", is_flag=True, help="A small version, whose figures are not the paper's."
    )
    @options.threads_option
    def command(output: Path, quick: bool, scheduler: str | None = None) -> None:
        folder = made_folder(output)
        with connected(scheduler) as client:
            more = {k: v for k, v in {"client": client, "folder": folder}.items() if k in takes}
            run(quick, click.echo, **more).write(folder, click.echo)

    flagged = options.scheduler_option(command) if "client" in takes else command
    reproduce.command(name, help=run.__doc__)(flagged)


_add("helical", helical.run)
_add("nibem", nibem.run)
_add("pet-evaluation", pet.run)
_add("side-information", side_information.run)
_add("segmentation", segmentation.run)


@reproduce.command("vessels")
@click.argument("volume_file", metavar="[CTA]", required=False, type=options.FILE)
@click.option("--point", type=options.Numbers(int), metavar="Z,Y,X", help="A voxel in its artery.")
@options.folder_option("vessels")
@click.option("--quick", is_flag=True, help="Two trees, and one number of views.")
@options.threads_option
def reproduce_vessels(volume_file: Path | None, point: Any, output: Path, quick: bool) -> None:
    """Rougée's detection rates and restricted ART, on random vessel trees.

    Given a CT angiogram in Hounsfield units, the same on its filled vessels.
    """
    if (volume_file is None) != (point is None):
        raise ValueError("a CT angiogram and --point go together")
    anatomy = None
    if volume_file is not None:
        anatomy = vessels.filled_vessels(io.read_volume(volume_file).array, point)
    folder = made_folder(output)
    vessels.run(quick, click.echo, anatomy).write(folder, click.echo)


@reproduce.command("endoscopy")
@click.argument("volume_file", metavar="VOLUME", type=options.FILE)
@click.option("--seeds", "seed_files", type=options.FILE, multiple=True, required=True)
@click.option("--object", "name", metavar="NAME", help="By default the first.")
@options.folder_option("endoscopy")
@click.option("--photons", type=float, help="The open beam's count in a bin; by default no noise.")
@click.option(
    "--iterations", type=click.IntRange(min=1), default=endoscopy.CYCLES, show_default=True
)
@click.option("--video", default="tour.mp4", show_default=True, help="Its name within the folder.")
@tour_options
@options.threads_option
def reproduce_endoscopy(
    volume_file: Path,
    seed_files: tuple[Path, ...],
    name: str | None,
    output: Path,
    photons: float | None,
    iterations: int,
    video: str,
    **flags: Any,
) -> None:
    """Carvalho's whole chain on a CT volume: helical scan, blobs, fcc segmentation, fly-through."""
    volume = segmenting.respaced(io.read_volume(volume_file), volume_file, None, click.echo)
    if volume.array.ndim != 3 or not volume.array.min() < -500:
        raise ValueError(f"{volume_file} must be a 3D CT image in Hounsfield units, with air in it")
    seeds = segmenting.read_seeds(seed_files, volume)
    name, folder = segmenting.object_name(name, seeds), made_folder(output)
    tour = Tour(folder / video, click.echo, options.on_terminal(), **flags)
    files = [folder / endoscopy.IMAGE, folder / endoscopy.LABELS, *tour.outputs]
    options.refuse_overwriting(files, [volume_file, *seed_files])
    endoscopy.run(volume, seeds, name, photons, iterations, folder, tour).write(folder, click.echo)
