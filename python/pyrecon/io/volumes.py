"""Images on disk, in any of the formats."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from pyrecon import _checks
from pyrecon._checks import Doubles, Shape
from pyrecon.geometry.base import in_3d
from pyrecon.geometry.grid import Grid, affine_of, checked_grid
from pyrecon.io.containers.raw import Slabs
from pyrecon.io.files import PathLike, existing, suffix_of, writable
from pyrecon.io.formats import described, reader_of, writer_of, written_suffixes
from pyrecon.io.images import FORMATS
from pyrecon.io.world import is_sheared, spacing_of

SUFFIXES = written_suffixes(FORMATS)
STREAMED_SUFFIXES = written_suffixes(known for known in FORMATS if known.streamed)
READ_SUFFIXES = tuple(suffix for known in FORMATS for suffix in known.suffixes)
_MISTAKES = {
    (".hs", ".scn"): "holds projections, not an image; read_scan and reconstruct take it",
    (".raw", ".v", ".s", ".i33"): "holds bare values; name its header, such as .mhd, .nhdr or .hv",
}


@dataclass(frozen=True, eq=False, repr=False)
class Volume:
    """An image and its place in the world.

    Attributes:
        array: ``(z, y, x)`` or ``(y, x)``, in the file's own orientation.
        affine: The 4 × 4 matrix from an index (z, y, x, 1) to a point (z, y, x, 1) in mm. The
            world is NIfTI's: x runs to the right, y to the front and z to the head.
    """

    array: NDArray[Any]
    affine: Doubles

    @property
    def spacing(self) -> tuple[float, ...]:
        """The voxels' size along each axis of the array, in mm."""
        return spacing_of(self.affine)[-self.array.ndim :]

    @property
    def grid(self) -> Grid:
        """Its voxels, centred on the origin and along the array's own axes."""
        return Grid(self.array.shape, self.spacing)

    def to_world(self, indices: ArrayLike) -> Doubles:
        """The points (..., 3) in mm, as (z, y, x), at whole or fractional indices."""
        points: Doubles = in_3d(_checks.doubles("indices", indices)) @ self.affine[:3, :3].T
        return points + self.affine[:3, 3]

    def to_indices(self, points: ArrayLike) -> Doubles:
        """The inverse of `to_world`."""
        offsets = _checks.doubles("points", points) - self.affine[:3, 3]
        indices: Doubles = offsets @ np.linalg.inv(self.affine[:3, :3]).T
        return indices[..., -self.array.ndim :]

    def __repr__(self) -> str:
        return f"<Volume: {self.array.shape} {self.array.dtype}, spacing {self.spacing}>"


def checked_affine(name: str, value: ArrayLike) -> Doubles:
    matrix = _checks.doubles(name, value)
    if matrix.shape != (4, 4) or np.linalg.matrix_rank(matrix) < 4:
        raise ValueError(f"{name} must be an invertible 4 × 4 matrix, got {matrix!r}")
    return matrix


def is_placed(path: Path) -> bool:
    """Whether the image keeps a place in the world."""
    known = reader_of(path, FORMATS)
    return known is None or known.placed


def is_image(path: Path) -> bool:
    """Whether `read_volume` knows its kind."""
    return reader_of(path, FORMATS) is not None


def read_volume(
    path: PathLike, *, series: str | int | None = None, frame: int | None = None
) -> Volume:
    """Reads a 2D or 3D image. Where the file states no spacing, it is 1.

    Args:
        path: NIfTI, NRRD, MetaImage, Interfile, Petview, TIFF, .npy, OME-Zarr or DICOM; or a
            folder of TIFF or DICOM files.
        series: Where a folder holds several, a DICOM series' number, description or UID.
        frame: Of a 4D image, the volume to take, from 0.
    """
    file = existing(path)
    if (known := reader_of(file, FORMATS)) is None:
        hints = (hint for suffixes, hint in _MISTAKES.items() if suffix_of(file) in suffixes)
        unknown = f"is not an image that pyrecon reads: {described(FORMATS)}"
        raise ValueError(f"{file} {next(hints, unknown)}")
    if series is not None and not (known.series and file.is_dir()):
        raise ValueError(f"series chooses within a folder of DICOM files, which {file} is not")
    array, place = known.read(file) if series is None else known.read(file, series)
    while array.ndim > 3 and len(array) == 1:
        array = array[0]
    frames = len(array) if array.ndim == 4 else 1
    if frame is None and frames > 1:
        raise ValueError(
            f"{file} is 4D, with {frames} volumes; choose one with frame (--frame of convert and "
            "info)"
        )
    if frame is not None and _checks.count("frame", frame, least=0) >= frames:
        raise ValueError(f"{file} has the frames 0 to {frames - 1}, and no {frame}")
    array = _image(f"the image in {file}", array[frame] if frames > 1 else array)
    if isinstance(place, tuple):
        return Volume(array, affine_of(Grid(array.shape, place[-array.ndim :])))
    volume = Volume(array, checked_affine(f"the placement of {file}", place))
    if is_sheared(place):
        warnings.warn(
            f"the axes of {file} are not at right angles; lengths within it are taken as if they "
            "were",
            stacklevel=2,
        )
    return volume


def _image(name: str, value: ArrayLike) -> NDArray[Any]:
    array = _checks.real_array(name, value)
    if array.ndim not in (2, 3):
        raise ValueError(f"{name} must be 2D or 3D, but has shape {array.shape}")
    return np.ascontiguousarray(array, array.dtype.newbyteorder("="))


def write_volume(
    path: PathLike,
    image: ArrayLike,
    grid: Grid | None = None,
    *,
    spacing: float | Sequence[float] | None = None,
    affine: ArrayLike | None = None,
) -> None:
    """Writes an image whole or not at all, in the format that the name ends in.

    Give its ``grid``, its ``spacing`` (it is then centred), or the ``affine`` of a `Volume`.
    NIfTI, NRRD, MetaImage, Interfile and OME-Zarr keep the position, TIFF and Petview the spacing,
    and .npy only the values.
    """
    target = writable(path, SUFFIXES)
    array = _image("image", image)
    if sum(place is not None for place in (grid, spacing, affine)) > 1:
        raise ValueError("give only one of grid, spacing and affine")
    if affine is None:
        grid = Grid(array.shape, 1.0 if spacing is None else spacing) if grid is None else grid
        _checks.shaped("image", array, checked_grid(grid).shape, "grid", grid._axes)
        affine = affine_of(grid)
    matrix = checked_affine("affine", affine)
    if array.dtype in (np.bool_, np.float16, np.longdouble):
        array = array.astype(np.uint8 if array.dtype == np.bool_ else np.float32)
    write_slabs(target, array.shape, matrix, [array], array.dtype)


def write_slabs(
    target: Path, shape: Shape, affine: Doubles, slabs: Slabs, dtype: DTypeLike = np.float32
) -> None:
    """An image that comes in parts along z. For `STREAMED_SUFFIXES`, one is held at a time."""
    write = writer_of(target, FORMATS).write
    assert write is not None
    write(target, shape, np.dtype(dtype), affine, slabs)
