"""pyrecon sweep"""

from pathlib import Path
from typing import Any

import click

from pyrecon.cli import options
from pyrecon.pipeline.methods import METHODS
from pyrecon.pipeline.settings import OF_OUTPUTS, groups, methods_taking, taken_by
from pyrecon.pipeline.strength_sheet import SWEPT, strength_sheet

_TAKEN = {name for method in SWEPT for name in taken_by(METHODS[method])}
_SETTINGS = {
    name: own
    for group in groups().values()
    for name, own in group.items()
    if name not in {"strength", *OF_OUTPUTS} and (name in _TAKEN or not methods_taking(name))
}


@click.command()
@click.argument("scan", type=options.FILE)
@options.output_option("The contact sheet, a .png.")
@click.option("--method", type=click.Choice(SWEPT, False), default="mbir", show_default=True)
@click.option("--strengths", metavar="A,B,...", help="By default six about the scan's own.")
@options.setting_options(_SETTINGS)
@options.threads_option
def sweep(scan: Path, settings_file: Path | None, **flags: Any) -> None:
    """Show the middle slice for several strengths of the prior."""
    progress = options.on_terminal()
    strength_sheet(scan, geometry=settings_file, say=options.say, progress=progress, **flags)
