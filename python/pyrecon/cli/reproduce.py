"""pyrecon reproduce"""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from pyrecon import io
from pyrecon._cluster import connected
from pyrecon.cli import options
from pyrecon.cli.reports import write_report
from pyrecon.cli.reproduce_endoscopy import reproduce_endoscopy
from pyrecon.experiments import helical, nibem, pet, segmentation, side_information, vessels
from pyrecon.experiments.report import Report
from pyrecon.io.files import made_folder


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
            write_report(folder, run(quick, click.echo, **more))

    flagged = options.scheduler_option(command) if "client" in takes else command
    reproduce.command(name, help=run.__doc__)(flagged)


_add("helical", helical.run)
_add("nibem", nibem.run)
_add("pet-evaluation", pet.run)
_add("side-information", side_information.run)
_add("segmentation", segmentation.run)
reproduce.add_command(reproduce_endoscopy)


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
    anatomy = (
        None
        if volume_file is None
        else vessels.filled_vessels(io.read_volume(volume_file).array, point)
    )
    write_report(made_folder(output), vessels.run(quick, click.echo, anatomy))
