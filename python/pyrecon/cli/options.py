"""Options and messages that commands share."""

import re
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import click

from pyrecon._runtime import set_threads
from pyrecon.io.settings import Setting

F = TypeVar("F", bound=Callable[..., Any])

FILE = click.Path(path_type=Path)


class Numbers(click.ParamType):  # type: ignore[type-arg]
    """One number, or one for each axis."""

    name = "numbers"

    def __init__(self, kind: type) -> None:
        self.kind = kind

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            numbers = tuple(self.kind(part) for part in re.split(r"\s*[,x\s]\s*", value.strip()))
        except ValueError:
            whole = "whole " if self.kind is int else ""
            self.fail(f"{value!r} is not a {whole}number, or a list such as 64,128,128", param, ctx)
        return numbers[0] if len(numbers) == 1 else numbers


def setting_options(settings: Mapping[str, Setting]) -> Callable[[F], F]:
    """A flag for each setting, and --geometry for a file of them."""

    def decorate(command: F) -> F:
        for name, setting in reversed(list(settings.items())):
            flags = ["--" + name.replace("_", "-")]
            if name.endswith("_deg"):
                flags.append(flags[0].removesuffix("-deg"))
            shape: dict[str, Any] = (
                {"metavar": setting.value} if setting.value else {"is_flag": True}
            )
            command = click.option(name, *flags, default=None, help=setting.help, **shape)(command)
        return click.option(
            "--geometry",
            "settings_file",
            type=FILE,
            metavar="FILE.toml",
            help="The settings below as a TOML file. Flags come before it.",
        )(command)

    return decorate


def output_option(description: str) -> Callable[[F], F]:
    return click.option("-o", "--output", type=FILE, required=True, help=description)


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


def refuse_overwriting(outputs: Iterable[Path | None], inputs: Iterable[Any]) -> None:
    sources = [
        Path(path) for path in inputs if isinstance(path, str | Path) and Path(path).exists()
    ]
    for output in filter(None, outputs):
        for source in sources:
            if output.exists() and output.samefile(source):
                raise ValueError(f"{output} is an input; choose another name for the output")
            if output.parent.samefile(source) and output.suffix.lower() in (".tif", ".tiff"):
                raise ValueError(
                    f"{output} would lie among the input's TIFFs; choose another folder"
                )


def listed(numbers: Iterable[float]) -> str:
    return " × ".join(f"{number:.6g}" for number in numbers)
