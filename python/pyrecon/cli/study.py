"""pyrecon study"""

import sys
from pathlib import Path

import click

from pyrecon.cli import options
from pyrecon.io.tables import printable
from pyrecon.io.terminal import aligned
from pyrecon.studies import read_study
from pyrecon.studies.report import VERDICT_COLUMNS, main_figures, verdict_cells


@click.command()
@click.argument("settings", metavar="STUDY.toml", type=options.FILE)
@options.folder_option("study")
@options.scheduler_option
@options.threads_option
def study(settings: Path, output: Path, scheduler: str | None) -> None:
    """Compare methods over random phantoms, with significance levels.

    Each result is saved as it finishes. Run it again to go on after a stop, or after a change to
    the settings: only what is missing is worked out. If a method fails, the others go on, and the
    status is 1.
    """
    results = read_study(settings).run(output, client=scheduler, say=click.echo)
    for figure in main_figures(results) if len(results.methods) > 1 else ():
        rows = [verdict_cells(verdict)[:8] for verdict in results.compare(figure)]
        click.echo(f"\n{printable(figure)}\n{aligned(VERDICT_COLUMNS[:8], rows)}")
    click.echo(f"\nwrote report.html, results.csv and comparisons.csv in {output}")
    if results.failures:
        sys.exit(1)
