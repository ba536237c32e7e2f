"""Options and messages that commands share."""

import re
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import click

from pyrecon._runtime import set_threads
from pyrecon.geometry import Geometry, Grid
from pyrecon.geometry.lattice import KINDS
from pyrecon.io.containers import interfile
from pyrecon.io.files import suffix_of
from pyrecon.io.scanners.settings import Setting
from pyrecon.operators import Blobs, Projector, Voxels
from pyrecon.operators.voxels import MODELS
from pyrecon.solvers.panels import report_basis

F = TypeVar("F", bound=Callable[..., Any])

FILE = click.Path(path_type=Path)
_INTERFILE = interfile.IMAGE_SUFFIXES + interfile.SCAN_SUFFIXES
_BLOBS = {
    "lattice": "lattice",
    "blob_radius": "radius",
    "blob_order": "order",
    "blob_alpha": "alpha",
}
BASIS = ("basis", "model", *_BLOBS, "samples")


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
        if (
            param
            and param.name == "spacing"
            and re.fullmatch(r"\d+,\d+", value)
            and len(set(numbers)) > 1
        ):
            warnings.warn(
                f"--spacing {value} is read as two sizes, {listed(numbers)}; for one, write a "
                "decimal point",
                stacklevel=2,
            )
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
            help="The settings below as a TOML file, or RTK's XML. Flags come before it.",
        )(command)

    return decorate


def together(*flags: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return decorate


def basis_options(usual_samples: str) -> Callable[[F], F]:
    """The flags of `BASIS`."""
    return together(
        click.option(
            "--basis", type=click.Choice(["voxels", "blobs"], False), help="By default voxels."
        ),
        click.option("--model", type=click.Choice(MODELS, False), help="How a ray weighs voxels."),
        click.option(
            "--lattice", type=click.Choice(KINDS, False), help="Of blobs; by default bcc."
        ),
        click.option("--blob-radius", type=float, metavar="VOXELS", help="By default 2."),
        click.option("--blob-order", type=int, help="By default 2."),
        click.option("--blob-alpha", type=float, help="The taper; by default the flattest."),
        click.option(
            "--samples",
            type=click.IntRange(1, 16),
            help=f"Rays along each axis of a bin. {usual_samples}",
        ),
    )


def projector_of(
    geometry: Geometry, grid: Grid, flags: Mapping[str, Any], report: bool = False
) -> Projector:
    """With ``report``, the defaults are those of Furuie et al."""
    blobs = flags["basis"] == "blobs"
    for name in ("model",) if blobs else _BLOBS:
        if flags[name] is not None:
            needed = "voxels" if blobs else "blobs"
            raise ValueError(f"--{name.replace('_', '-')} applies only to --basis {needed}")
    shape = {key: flags[name] for name, key in _BLOBS.items() if flags[name] is not None}
    shape |= {} if flags["model"] is None else {"model": flags["model"]}
    basis = (Blobs if blobs else Voxels)(grid, **(report_basis(blobs, shape) if report else shape))
    return Projector(geometry, basis, flags["samples"] or 1)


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


def beside(path: Path, ending: str) -> Path:
    """A file with the same stem: for "scan.nii.gz" and ".preview.png", "scan.preview.png"."""
    return path.with_name(path.name[: len(path.name) - len(suffix_of(path))] + ending)


def refuse_overwriting(outputs: Iterable[Path | None], inputs: Iterable[Any]) -> None:
    sources = [
        Path(path) for path in inputs if isinstance(path, str | Path) and Path(path).exists()
    ]
    written = [output for output in outputs if output is not None]
    for file in sources:  # an Interfile is two files
        if file.is_file() and suffix_of(file) in _INTERFILE:
            sources = [*sources, interfile.Header(file).data_file]
    written += [interfile.data_file_of(file) for file in written if suffix_of(file) in _INTERFILE]
    for output in written:
        for source in sources:
            if output.exists() and output.samefile(source):
                raise ValueError(f"{output} is an input; choose another name for the output")
            if output.parent.samefile(source) and output.suffix.lower() in (".tif", ".tiff"):
                raise ValueError(
                    f"{output} would lie among the input's TIFFs; choose another folder"
                )


def listed(numbers: Iterable[float]) -> str:
    return " × ".join(f"{number:.6g}" for number in numbers)
