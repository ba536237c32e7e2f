"""pyrecon reproduce"""

from collections.abc import Callable
from pathlib import Path

import click

from pyrecon.cli import options
from pyrecon.experiments import helical, segmentation
from pyrecon.experiments.report import Report, Say
from pyrecon.io.pictures import write_figure
from pyrecon.io.tables import write_csv, write_text


@click.group()
def reproduce() -> None:
    """Run a paper's experiment, and report its figures beside the paper's."""


def write_report(folder: Path, report: Report) -> None:
    text = "\n\n".join(table.markdown() for table in report.tables.values())
    click.echo(f"\n{text}\n")
    write_text(folder / "report.md", text + "\n")
    for name, table in report.tables.items():
        write_csv(folder / f"{name}.csv", table.columns, table.rows)
    for name, figure in report.figures.items():
        write_figure(folder / f"{name}.png", figure)
    click.echo(f"wrote the tables and figures in {folder}")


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
_add("segmentation", segmentation.run)
