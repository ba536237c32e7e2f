"""Options and messages that commands share."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import click

from pyrecon._runtime import set_threads
from pyrecon._settings import Setting, flag_of, per_axis
from pyrecon._settings import listed as listed
from pyrecon.io.outputs import beside as beside
from pyrecon.io.outputs import refuse_overwriting as refuse_overwriting
from pyrecon.io.tables import printable
from pyrecon.pipeline.calls import projector_of as projector_of
from pyrecon.pipeline.settings import BASIS as BASIS
from pyrecon.pipeline.settings import sizes

F = TypeVar("F", bound=Callable[..., Any])

FILE = click.Path(path_type=Path)


class Numbers(click.ParamType):  # type: ignore[type-arg]
    """One number, or one for each axis."""

    name = "numbers"

    def __init__(self, kind: type) -> None:
        self.kind = kind

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            if param and param.name == "spacing":
                return sizes("spacing", value)
            return per_axis(param.name or "" if param else "", value, self.kind)
        except ValueError as error:
            self.fail(str(error), param, ctx)


def _option(name: str, setting: Setting, converts: bool = False) -> Callable[[F], F]:
    flags = dict.fromkeys([flag_of(name), flag_of(name.removesuffix("_deg"))])
    shape: dict[str, Any] = {"metavar": setting.value} if setting.value else {"is_flag": True}
    if setting.choices:
        shape["type"] = click.Choice(setting.choices, False)
    if converts:
        shape["callback"] = lambda ctx, own, text: text and setting.convert(name, text)
    return click.option(name, *flags, default=None, help=setting.help, **shape)


def setting_options(settings: Mapping[str, Setting]) -> Callable[[F], F]:
    """A flag for each setting, and --geometry for a file of them."""
    return together(
        click.option(
            "--geometry",
            "--settings",
            "settings_file",
            type=FILE,
            metavar="FILE",
            help="Settings as TOML, or RTK's XML.",
        ),
        *(_option(name, setting) for name, setting in settings.items()),
    )


def together(*flags: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return decorate


def basis_options(usual_samples: str) -> Callable[[F], F]:
    """The flags of `BASIS`."""
    samples = replace(BASIS["samples"], help=f"{BASIS['samples'].help} {usual_samples}")
    return together(
        *(_option(*own, converts=True) for own in (BASIS | {"samples": samples}).items())
    )


def output_option(description: str) -> Callable[[F], F]:
    return click.option("-o", "--output", type=FILE, required=True, help=description)


def folder_option(default: str) -> Callable[[F], F]:
    return click.option(
        "-o", "--output", type=FILE, default=default, help=f"A folder; {default} by default."
    )


volume_options = together(
    click.option("--series", metavar="NAME", help="A DICOM series' number, description or UID."),
    click.option("--frame", type=int, metavar="N", help="The volume of a 4D image, from 0."),
)

scheduler_option = together(
    click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler, to run on its cluster.")
)


def threads_option(command: F) -> F:
    return click.option(
        "--threads",
        type=click.IntRange(min=1),
        metavar="N",
        expose_value=False,
        callback=lambda ctx, param, value: set_threads(value),
        help="By default all cores.",
    )(command)


def on_terminal() -> bool:
    return sys.stderr.isatty()


def say(line: str) -> None:
    click.echo(printable(line))
