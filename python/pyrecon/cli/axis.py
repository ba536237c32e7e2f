"""pyrecon axis"""

from pathlib import Path
from typing import Any

import click

from pyrecon.cli import options
from pyrecon.pipeline.axis_sheet import SETTINGS, axis_sheet


@click.command()
@click.argument("scan", type=options.FILE)
@options.output_option("The contact sheet, a .png.")
@click.option(
    "--range",
    "axes",
    metavar="A:B[:STEP]",
    help="The axis columns, with B. By default nine about the one that is stated or found.",
)
@click.option("--row", type=float, metavar="N", help="The slice's row; by default the centre.")
@click.option("--width", default=512, metavar="N", help="The most pixels across a slice; 512.")
@options.setting_options(SETTINGS)
@options.threads_option
def axis(scan: Path, settings_file: Path | None, **flags: Any) -> None:
    """Find the rotation axis, and show a slice for axes near it."""
    axis_sheet(scan, geometry=settings_file, say=options.say, **flags)
