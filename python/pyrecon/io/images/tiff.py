"""A TIFF file or a folder of them, with what ImageJ and OME say of axes and sizes."""

import math
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from pyrecon._checks import Doubles, Shape
from pyrecon.io.containers import tiff
from pyrecon.io.containers.raw import Slabs, Stored
from pyrecon.io.files import replacing, suffix_of, warn
from pyrecon.io.world import millimetres, spacing_of

SUFFIXES = tiff.SUFFIXES
_RANKS = {"C": -1, "Z": 1, "Y": 2, "X": 3}  # other axes have 0


def holds(path: Path) -> bool:
    return tiff.holds_pictures(path) if path.is_dir() else suffix_of(path) in SUFFIXES


def read(path: Path) -> Stored:
    files = tiff.files_in(path) if path.is_dir() else [path]
    with tiff.opened(files[0]) as file:
        series = file.series
        axes = series[0].axes if len(series) == 1 and not path.is_dir() else ""
        if file.is_ome and len(series) > 1 and not path.is_dir():
            raise ValueError(f"it holds {len(series)} images; save the one you need by itself")
        array = tiff.read_pictures(path) if path.is_dir() else tiff.pages_of(file)
        sizes = _sizes(file, files[0])
        origin = [(file.imagej_metadata or {}).get(f"{axis}origin") for axis in "zyx"]
    if axes:
        order = sorted(range(len(axes)), key=lambda n: _RANKS.get(axes[n], 0))
        array, depth = array.transpose(order), axes[order[-3:][0]]
        if depth in "CT":
            warn(path, f"its {'channels' if depth == 'C' else 'time frames'} are read as slices")
    numbers = [int(["0", *re.findall(r"\d+", file.stem)][-1]) for file in files]
    if len({re.sub(r"\d+", "#", f.stem) for f in files}) > 1 or len(set(np.diff(numbers))) > 1:
        warn(path, "its files are not one evenly numbered series; are some missing, or strays?")
    if not any(origin):
        return array, sizes
    affine = np.diag([*sizes, 1.0])
    affine[:3, 3] = [-float(pixels or 0) * size for pixels, size in zip(origin, sizes, strict=True)]
    return array, affine


def _sizes(file: Any, path: Path) -> tuple[float, ...]:
    """Only ImageJ's and OME's are believed: others store a printer's resolution."""
    page, known, sizes = file.pages.first, file.imagej_metadata, [1.0, 1.0, 1.0]
    across, down = (float(dots) or 1.0 for dots in page.resolution)
    if file.is_ome:
        pixels: Any = ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels")
        for n, key in enumerate(f"PhysicalSize{axis}" for axis in "ZYX"):
            if size := pixels.get(key):
                sizes[n] = float(size) * millimetres(pixels.get(f"{key}Unit", "um"), path)
    elif known:
        unit = known.get("unit", "cm" if page.resolutionunit == 3 else "")
        lengths = (abs(known.get("spacing", 1.0)) or 1.0, 1 / down, 1 / across)
        sizes = [
            length * millimetres(known.get(f"{axis}unit", unit), path)
            for axis, length in zip("zyx", lengths, strict=True)
        ]
    elif across != down or (page.resolutionunit == 3 and across != 1):
        warn(path, f"its resolution, {across:g} × {down:g}, may be a printer's; the spacing is 1")
    return (sizes[0], sizes[2], sizes[1]) if page.tags.valueof(274, 1) > 4 else tuple(sizes)


def write(target: Path, shape: Shape, dtype: np.dtype[Any], affine: Doubles, slabs: Slabs) -> None:
    import tifffile

    if dtype not in (np.uint8, np.uint16, np.int16, np.float32):  # all that ImageJ has
        dtype = np.dtype(np.float32)
    spacing = spacing_of(affine)[-len(shape) :]
    planes = (plane for slab in slabs for plane in slab.reshape(-1, *shape[-2:]))
    with replacing(target) as partial:
        tifffile.imwrite(
            partial,
            (plane.astype(dtype, copy=False) for plane in planes),
            shape=shape,
            dtype=dtype,
            imagej=True,
            # ImageJ has no BigTIFF. Past 4 GB, it lists only the first of the pages.
            truncate=math.prod(shape) * dtype.itemsize + 256 * shape[0] > 2**32 - 2**25,
            resolution=(1 / spacing[-1], 1 / spacing[-2]),
            metadata={"axes": "ZYX"[-len(shape) :], "unit": "mm", "spacing": spacing[0]},
        )
