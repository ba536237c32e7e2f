"""Images on disk, in any of the formats."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import _checks
from pyrecon._checks import Doubles, Floats, Shape
from pyrecon.geometry.base import in_3d
from pyrecon.geometry.grid import Grid, affine_of, checked_grid
from pyrecon.io.containers import interfile, petview, tiff
from pyrecon.io.containers.numpy import read_array
from pyrecon.io.containers.pde import description_beside
from pyrecon.io.files import PathLike, existing, replacing, suffix_of, writable
from pyrecon.io.images import dicom, itk, nifti

STREAMED_SUFFIXES = (*nifti.SUFFIXES, ".npy")
SUFFIXES = (
    *nifti.SUFFIXES,
    *itk.WRITTEN_SUFFIXES,
    *tiff.SUFFIXES,
    *interfile.IMAGE_SUFFIXES,
    petview.IMAGE_SUFFIX,
    ".npy",
)
READ_SUFFIXES = (*SUFFIXES, ".nhdr", ".mhd", ".hdr", ".dcm")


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
        sizes = np.linalg.norm(self.affine[:3, :3], axis=0)[-self.array.ndim :]
        return tuple(float(f"{size:.7g}") for size in sizes)  # files hold float32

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
    if path.is_dir():
        return not tiff.holds_pictures(path)
    unplaced = suffix_of(path) in (*tiff.SUFFIXES, petview.IMAGE_SUFFIX, ".npy")
    return not unplaced or _is_analyze(path)


def is_image(path: Path) -> bool:
    """Whether `read_volume` knows its kind."""
    return path.is_dir() or suffix_of(path) in READ_SUFFIXES or dicom.is_dicom(path)


def _is_analyze(path: Path) -> bool:
    return suffix_of(path) in (".hdr", ".img") and path.with_suffix(".hdr").is_file()


def read_volume(
    path: PathLike, *, series: str | int | None = None, frame: int | None = None
) -> Volume:
    """Reads a 2D or 3D image. Where the file states no spacing, it is 1.

    Args:
        path: NIfTI, NRRD, MetaImage, Interfile, Petview, TIFF, .npy or DICOM; or a folder of TIFF
            or DICOM files.
        series: Where a folder holds several, a DICOM series' number, description or UID.
        frame: Of a 4D image, the volume to take, from 0.
    """
    file = existing(path)
    array, place = _stored(file, series)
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
    if _is_sheared(place):
        warnings.warn(
            f"the axes of {file} are not at right angles; lengths within it are taken as if they "
            "were",
            stacklevel=2,
        )
    return volume


def _is_sheared(affine: Doubles) -> bool:
    axes = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    return not np.allclose(axes.T @ axes, np.eye(3), atol=1e-3)


def _stored(
    file: Path, series: str | int | None
) -> tuple[NDArray[Any], Doubles | tuple[float, ...]]:
    """The values, and their affine or else their spacing."""
    suffix = "" if file.is_dir() else suffix_of(file)
    if file.is_dir() and not tiff.holds_pictures(file):
        if not (files := dicom.files_in(file)):
            raise ValueError(f"{file} holds no DICOM files, and no .tif or .tiff files")
        return dicom.read_series(file, files, series)
    if series is not None:
        raise ValueError(f"series chooses within a folder of DICOM files, which {file} is not")
    if file.is_dir():
        return tiff.read_pictures(file), (1.0, 1.0, 1.0)
    if suffix in nifti.SUFFIXES or _is_analyze(file):
        return nifti.read_nifti(file)
    if suffix in itk.SUFFIXES:
        return itk.read_itk(file)
    if suffix in interfile.IMAGE_SUFFIXES:
        return interfile.read_image(file)
    if suffix in tiff.SUFFIXES:
        with tiff.opened(file) as stack:
            return tiff.pages_of(stack), tiff.spacing_of(stack)
    if suffix == ".npy":
        return read_array(file), (1.0, 1.0, 1.0)
    if dicom.is_dicom(file):
        return dicom.read_series(file, [file], None)
    if suffix == petview.IMAGE_SUFFIX:
        known = description_beside(file)
        array, grid = petview.read_image(file, known._factors[0] if known else petview.FACTOR)
        return array, grid.spacing
    if suffix in (".hs", ".scn"):
        raise ValueError(
            f"{file} holds projections, not an image; read_scan and reconstruct take it"
        )
    if suffix in (".raw", ".v", ".s", ".i33"):
        raise ValueError(f"{file} holds bare values; name its header, such as .mhd, .nhdr or .hv")
    raise ValueError(f"{file} is not an image that pyrecon reads: {', '.join(READ_SUFFIXES)}")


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
    NIfTI, NRRD, MetaImage and Interfile keep the position, TIFF and Petview the spacing, and .npy
    only the values.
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

    if suffix_of(target) in interfile.IMAGE_SUFFIXES:
        interfile.write_image(target, array, matrix)
        return
    if suffix_of(target) == petview.IMAGE_SUFFIX:
        petview.write_image(target, array, Volume(array, matrix).spacing)
        return
    if _is_sheared(matrix) and suffix_of(target) in nifti.SUFFIXES:
        warnings.warn(
            "the axes are not at right angles, which 3D Slicer honours in .nrrd but not in NIfTI",
            stacklevel=2,
        )
    with replacing(target) as partial:
        if suffix_of(target) in nifti.SUFFIXES:
            nifti.write_nifti(partial, array.shape, array.dtype, matrix, [array])
        elif suffix_of(target) in itk.SUFFIXES:
            itk.write_itk(partial, array, matrix)
        elif suffix_of(target) in tiff.SUFFIXES:
            tiff.write_tiff(partial, array, Volume(array, matrix).spacing)
        else:
            np.save(partial, array)


def write_slabs(target: Path, shape: Shape, affine: Doubles, slabs: Iterable[Floats]) -> None:
    """An image that comes in parts along z, in one of `STREAMED_SUFFIXES`."""
    with replacing(target) as partial:
        if suffix_of(target) in nifti.SUFFIXES:
            nifti.write_nifti(partial, shape, np.float32, affine, slabs)
            return
        with partial.open("wb") as file:
            header = {"descr": np.dtype(np.float32).str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
            for slab in slabs:
                slab.tofile(file)
