"""The files that a reconstruction writes."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from pyrecon import io, preprocessing
from pyrecon._checks import Doubles
from pyrecon._settings import Say, Settings
from pyrecon.geometry import Grid
from pyrecon.geometry.grid import affine_of
from pyrecon.io import checkpoints, pictures, run_record, volumes
from pyrecon.io.files import PathLike, suffix_of, writable
from pyrecon.io.outputs import beside, refuse_overwriting
from pyrecon.pipeline.methods import Method


class Outputs:
    """Names that can be written, checked before the work begins."""

    def __init__(self, output: PathLike, settings: Settings, method: Method, say: Say) -> None:
        self.image = writable(output, volumes.SUFFIXES + pictures.SUFFIXES)
        suffix, self._say = suffix_of(self.image), say
        self.only_preview = suffix in pictures.SUFFIXES
        self.takes_slabs = suffix in volumes.STREAMED_SUFFIXES
        if self.only_preview and "bootstrap" in settings:
            raise ValueError("--bootstrap writes an image, so the output must be one too")
        self.previews = {self.image} if self.only_preview else set()
        if "preview" in settings or not (settings.get("no_preview") or self.only_preview):
            preview = settings.get("preview") or beside(self.image, ".preview.png")
            self.previews.add(writable(preview, pictures.SUFFIXES))
        kinds = {kind: kind for kind in method.further}
        kinds |= {"deviation": "std"} if "bootstrap" in settings else {}
        self._images = {"image": self.image} | {
            attribute: beside(self.image, f".{kind}{suffix}") for attribute, kind in kinds.items()
        }
        self.record = None if settings.get("no_record") else beside(self.image, run_record.ENDING)
        self.checkpoint = beside(self.image, checkpoints.ENDING)
        self.interrupted = beside(
            self.image, ".interrupted" + (".nii.gz" if self.only_preview else suffix)
        )

    def refuse_overwriting(self, inputs: Iterable[Any], of_scan: Settings) -> None:
        others = (*self.previews, self.checkpoint, self.interrupted)
        refuse_overwriting([*self._images.values(), *others], inputs, of_scan)

    def write_images(self, scan: io.Scan, grid: Grid, result: Any) -> None:
        for attribute, file in () if self.only_preview else self._images.items():
            self.write(file, scan, grid, getattr(result, attribute))

    def write(self, file: Path, scan: io.Scan, grid: Grid, array: Any) -> None:
        io.write_volume(file, array, affine=placement(scan, grid))
        self._say(f"wrote {file}")

    @contextmanager
    def previewing(self, method: Method, result: Any, grid: Grid, title: str) -> Iterator[None]:
        """The preview is drawn while the images are written."""
        with pictures.drawing(partial(method.picture, result, grid, title), self.previews):
            yield
        for file in self.previews:
            self._say(f"wrote {file}")


def in_units(scan: io.Scan, image: NDArray[Any]) -> NDArray[Any]:
    return image if scan.water is None else preprocessing.to_hounsfield(image, scan.water)


def placement(scan: io.Scan, grid: Grid) -> Doubles:
    return affine_of(grid) if scan.to_world is None else scan.to_world @ affine_of(grid)
