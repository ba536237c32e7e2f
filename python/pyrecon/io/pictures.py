"""PNG files."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import plotting
from pyrecon.geometry.grid import Grid
from pyrecon.io.files import PathLike, replacing, writable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".png",)


def save_figure(target: Path | BinaryIO, figure: "Figure") -> None:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a title in another script
        # savefig would draw it twice.
        FigureCanvasAgg(figure).print_png(target)  # type: ignore[no-untyped-call]


def write_figure(path: PathLike, figure: "Figure") -> None:
    with replacing(writable(path, SUFFIXES)) as partial:
        save_figure(partial, figure)


def write_pixels(path: PathLike, pixels: ArrayLike) -> None:
    from PIL import Image

    with replacing(writable(path, SUFFIXES)) as partial:
        Image.fromarray(np.asarray(pixels)).save(partial)


def write_preview(
    path: PathLike,
    image: ArrayLike,
    grid: Grid | None = None,
    *,
    window: tuple[float, float] | None = None,
    title: str = "",
) -> None:
    """Writes `pyrecon.plotting.slices` of an image as a PNG, whole or not at all."""
    write_figure(path, plotting.slices(image, grid, window=window, title=title))
