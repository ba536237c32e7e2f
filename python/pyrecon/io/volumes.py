"""Images on disk: NIfTI, TIFF, Interfile and .npy."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import _checks
from pyrecon._checks import Doubles
from pyrecon.geometry.base import in_3d
from pyrecon.geometry.grid import Grid, affine_of, checked_grid
from pyrecon.io import interfile, tiff
from pyrecon.io._files import PathLike, existing, reading, replacing, suffix_of, writable

NIFTI_SUFFIXES = (".nii", ".nii.gz")
SUFFIXES = (*NIFTI_SUFFIXES, *tiff.SUFFIXES, *interfile.IMAGE_SUFFIXES, ".npy")
PLACED_SUFFIXES = (*NIFTI_SUFFIXES, *interfile.IMAGE_SUFFIXES)  # these keep a place in the world

_REVERSED = np.ix_([2, 1, 0, 3], [2, 1, 0, 3])  # between (x, y, z) and (z, y, x)
_MILLIMETRES = {"meter": 1e3, "m": 1e3, "cm": 10.0, "inch": 25.4, "nm": 1e-6}
_MILLIMETRES |= dict.fromkeys(("micron", "um", "µm", "\\u00B5m"), 1e-3)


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


def read_volume(path: PathLike) -> Volume:
    """Reads a 2D or 3D image. Where the file states no spacing, it is 1."""
    file = existing(path)
    suffix = suffix_of(file)
    affine, spacing = None, (1.0, 1.0, 1.0)
    if file.is_dir():
        array = tiff.read_pictures(file)
    elif suffix in NIFTI_SUFFIXES:
        array, affine = _read_nifti(file)
    elif suffix in interfile.IMAGE_SUFFIXES:
        array, affine = interfile.read_image(file)
    elif suffix in tiff.SUFFIXES:
        with tiff.opened(file) as stack:
            array, spacing = tiff.pages_of(stack), _tiff_spacing(stack)
    elif suffix == ".npy":
        with reading(file, "a NumPy file"):
            array = np.load(file, allow_pickle=False)
    else:
        raise ValueError(f"{file} is not an image that pyrecon reads: {', '.join(SUFFIXES)}")
    array = _image(f"the image in {file}", array)
    if affine is None:
        affine = affine_of(Grid(array.shape, spacing[-array.ndim :]))
    return Volume(array, affine)


def _image(name: str, value: ArrayLike) -> NDArray[Any]:
    array = _checks.real_array(name, value)
    if array.ndim not in (2, 3):
        raise ValueError(f"{name} must be 2D or 3D, but has shape {array.shape}")
    return np.ascontiguousarray(array, array.dtype.newbyteorder("="))


def _read_nifti(path: Path) -> tuple[NDArray[Any], Doubles]:
    import nibabel

    with reading(path, "NIfTI"):
        image: Any = nibabel.load(path, mmap=False)
        array = np.asanyarray(image.dataobj).T
        affine = np.array(image.affine, np.float64)
        affine[:3] *= _MILLIMETRES.get(image.header.get_xyzt_units()[0], 1.0)
    while array.ndim > 3 and len(array) == 1:
        array = array[0]
    return array, affine[_REVERSED]


def _tiff_spacing(file: Any) -> tuple[float, float, float]:
    """Only ImageJ's is believed: other programs store a printer's resolution there."""
    metadata = file.imagej_metadata
    if not metadata:
        return (1.0, 1.0, 1.0)
    unit = _MILLIMETRES.get(metadata.get("unit"), 1.0)
    x, y = (unit / resolution for resolution in file.pages.first.resolution)
    return (unit * abs(metadata.get("spacing", 1.0)), y, x)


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
    NIfTI and Interfile keep the position, TIFF the spacing, and .npy only the values.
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
    if array.dtype in (np.bool_, np.float16):
        array = array.astype(np.uint8 if array.dtype == np.bool_ else np.float32)

    if suffix_of(target) in interfile.IMAGE_SUFFIXES:
        interfile.write_image(target, array, matrix)
        return
    with replacing(target) as partial:
        if suffix_of(target) in NIFTI_SUFFIXES:
            _write_nifti(partial, Volume(array, matrix))
        elif suffix_of(target) in tiff.SUFFIXES:
            _write_tiff(partial, Volume(array, matrix))
        else:
            np.save(partial, array)


def _write_nifti(path: Path, volume: Volume) -> None:
    import nibabel

    kind: Any = nibabel.Nifti1Image if max(volume.array.shape) < 1 << 15 else nibabel.Nifti2Image
    affine = volume.affine[_REVERSED]
    image = kind(volume.array.T, affine, dtype=volume.array.dtype)
    image.set_qform(affine, code="scanner")
    image.set_sform(affine, code="scanner")
    image.header.set_xyzt_units("mm")
    nibabel.save(image, path)


def _write_tiff(path: Path, volume: Volume) -> None:
    import tifffile

    array, spacing = volume.array, volume.spacing
    if array.dtype not in (np.uint8, np.uint16, np.int16, np.float32):  # all that ImageJ has
        array = array.astype(np.float32)
    metadata = {"axes": "ZYX"[-array.ndim :], "unit": "mm", "spacing": spacing[0]}
    resolution = (1 / spacing[-1], 1 / spacing[-2])
    tifffile.imwrite(path, array, imagej=True, resolution=resolution, metadata=metadata)
