"""pyrecon reconstruct"""

from pathlib import Path
from typing import Any

import click

from pyrecon import pipeline
from pyrecon.cli import options
from pyrecon.io.formats import described
from pyrecon.io.scans.registry import FORMATS
from pyrecon.pipeline.methods import METHODS
from pyrecon.pipeline.settings import groups, methods_taking

_COMMON = (
    "output",
    "method",
    "arc_deg",
    "pixel_size",
    "source_to_axis",
    "source_to_detector",
    "axis_column",
    "remove_rings",
    "shape",
    "spacing",
    "filter",
    "iterations",
    "settings_file",
)
_MORE = f"""SCAN is one of: {described(FORMATS)}. Where nothing states the rotation axis of a
CT scan, it is found from the data. A FILE of bins may also name another array in SCAN.

A job that is stopped goes on when the same command is run again. Ctrl-C also writes an iterative
method's last iteration, as NAME.interrupted."""


class _Grouped(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        left = {own.name: own for own in self.get_params(ctx) if isinstance(own, click.Option)}
        sections = {"Common": _COMMON, **groups()}
        for title, names in (*sections.items(), ("Other", list(left))):
            with formatter.section(title):
                chosen = [left.pop(name) for name in names if name in left]
                formatter.write_dl([_row(own, title == "Solver") for own in chosen])
            if title == "Common":
                with formatter.section("Methods"):
                    formatter.write_dl([(name, _use(name)) for name in METHODS])


def _row(option: click.Option, with_methods: bool) -> tuple[str, str]:
    """Shorter than Click's own, so that a flag and its help share a line."""
    flags = (
        ", ".join(option.opts)
        if option.name in ("output", "help", "settings_file")
        else option.opts[0]
    )
    choices = getattr(option.type, "choices", ()) if option.name not in _COMMON else ()
    value = "" if option.is_flag else " " + ("|".join(choices) or option.metavar or "FILE")
    methods = f" For {', '.join(methods_taking(option.name or ''))}." * with_methods
    return flags + value, (option.help or "") + methods


def _use(name: str) -> str:
    method = METHODS[name]
    usual = [f"{key} {value}" for key, value in method.defaults.items() if not callable(value)]
    further = [f"writes NAME.{kind}" for kind in method.further]
    return "; ".join([method.use, *filter(None, (", ".join(usual), ", ".join(further)))])


@click.command(cls=_Grouped, epilog=_MORE)
@click.argument("scan", type=options.FILE)
@options.output_option("The image, such as .nii.gz or .tif; or a .png.")
@click.option(
    "--method",
    type=click.Choice(list(METHODS), False),
    metavar="NAME",
    help="By default fbp; for PET and SPECT, mlem.",
)
@options.setting_options({name: own for group in groups().values() for name, own in group.items()})
@options.threads_option
def reconstruct(scan: Path, settings_file: Path | None, **flags: Any) -> None:
    """Reconstruct an image from a scan."""
    progress = options.on_terminal()
    pipeline.reconstruct(scan, geometry=settings_file, say=options.say, progress=progress, **flags)
