"""The files that pyrecon reconstruct writes."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click
from numpy.typing import NDArray

from pyrecon import io, plotting, preprocessing, solvers
from pyrecon.cli import options
from pyrecon.geometry import Grid
from pyrecon.geometry.grid import affine_of
from pyrecon.io import checkpoints, pictures, volumes
from pyrecon.io.files import suffix_of, writable
from pyrecon.io.images import itk

# Further images, as the attributes of a method's result.
_FURTHER = {"nibem": ("lower", "upper"), "vessels": ("support",)}


class Outputs:
    """Names that can be written, checked before the work begins."""

    def __init__(
        self, output: Path, preview: Path | None, no_preview: bool, method: str | None, spread: bool
    ) -> None:
        self.image = writable(output, volumes.SUFFIXES + pictures.SUFFIXES)
        self.suffix = suffix_of(self.image)
        if self.suffix in itk.SUFFIXES:
            itk.library()
        self._only_preview = self.suffix in pictures.SUFFIXES
        if self._only_preview and spread:
            raise ValueError("--bootstrap writes an image, so the output must be one too")
        self._previews = {self.image} if self._only_preview else set()
        if preview or not (no_preview or self._only_preview):
            self._previews.add(
                writable(preview or options.beside(self.image, ".preview.png"), pictures.SUFFIXES)
            )
        kinds = (*_FURTHER.get(method or "", ()), *("std",) * spread)
        self._further = {
            kind: options.beside(self.image, f".{kind}{self.suffix}") for kind in kinds
        }
        self.checkpoint = options.beside(self.image, checkpoints.ENDING)
        self.interrupted = options.beside(
            self.image, ".interrupted" + (".nii.gz" if self._only_preview else self.suffix)
        )

    def refuse_overwriting(self, inputs: Iterable[Any]) -> None:
        others = (*self._previews, *self._further.values(), self.checkpoint, self.interrupted)
        options.refuse_overwriting([self.image, *others], inputs)

    def write(
        self,
        scan: io.Scan,
        grid: Grid,
        result: solvers.Result,
        spread: NDArray[Any] | None,
        name: str,
        method: str,
    ) -> None:
        image = in_units(scan, result.image)
        if scan.water is not None:
            click.echo("the image is in Hounsfield units")
        further = {file: getattr(result, kind, spread) for kind, file in self._further.items()}
        for file, array in () if self._only_preview else ({self.image: image} | further).items():
            write_placed(file, scan, grid, array)
        title = f"{name}, {method}"
        for picture in self._previews:
            if isinstance(result, solvers.IntervalResult):
                figure = plotting.interval_band(result, title=title)
            elif method in ("vessels", "evt") and grid.ndim == 3:
                figure = plotting.projections({title: image}, grid)
            else:
                figure = plotting.slices(image, grid, title=title)
            pictures.write_figure(picture, figure)
            click.echo(f"wrote {picture}")


def in_units(scan: io.Scan, image: NDArray[Any]) -> NDArray[Any]:
    return image if scan.water is None else preprocessing.to_hounsfield(image, scan.water)


def write_placed(file: Path, scan: io.Scan, grid: Grid, array: Any) -> None:
    affine = affine_of(grid) if scan.to_world is None else scan.to_world @ affine_of(grid)
    io.write_volume(file, array, affine=affine)
    click.echo(f"wrote {file}")
