"""pyrecon reproduce"""

from collections.abc import Callable
from pathlib import Path

import click

from pyrecon.cli import options
from pyrecon.cli.reports import write_report
from pyrecon.cli.reproduce_endoscopy import reproduce_endoscopy
from pyrecon.experiments import helical, nibem, segmentation, side_information
from pyrecon.experiments.report import Report, Say


@click.group()
def reproduce() -> None:
    """Run a paper's experiment, and report its figures beside the paper's."""


def _add(name: str, run: Callable[[bool, Say], Report]) -> None:
    @reproduce.command(name, help=run.__doc__)
    @options.folder_option(name)
    @click.option(
        "--quick", is_flag=True, help="A small version, whose figures are not the paper's."
    )
    @options.threads_option
    def command(output: Path, quick: bool) -> None:
        write_report(options.made_folder(output), run(quick, click.echo))


_add("helical", helical.run)
_add("nibem", nibem.run)
_add("side-information", side_information.run)
_add("segmentation", segmentation.run)
reproduce.add_command(reproduce_endoscopy)
