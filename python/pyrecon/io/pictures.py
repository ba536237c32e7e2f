"""PNG files."""

import warnings
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from io import BytesIO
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


def _print(target: Path | BinaryIO, figure: "Figure") -> None:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    # savefig would draw it twice.
    FigureCanvasAgg(figure).print_png(target)  # type: ignore[no-untyped-call]


@contextmanager
def _any_script() -> Iterator[None]:
    """A title may have letters that the font lacks."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def save_figure(target: Path | BinaryIO, figure: "Figure") -> None:
    with _any_script():
        _print(target, figure)


@contextmanager
def drawing(make: Callable[[], "Figure"], paths: Collection[Path]) -> Iterator[None]:
    """Draws a figure on another thread meanwhile, and writes it afterwards if all went well."""
    png = BytesIO()
    with _any_script(), ThreadPoolExecutor(1) as pool:
        drawn = pool.submit(lambda: _print(png, make()) if paths else None)
        yield
        drawn.result()
    for path in paths:
        with replacing(path) as partial:
            partial.write_bytes(png.getvalue())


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
