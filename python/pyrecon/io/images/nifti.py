"""NIfTI-1 and NIfTI-2, and Analyze's pairs of files."""

import gzip
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon import _memory
from pyrecon._checks import Doubles
from pyrecon.io.files import reading, suffix_of
from pyrecon.io.world import MILLIMETRES, REVERSED

SUFFIXES = (".nii", ".nii.gz")


def read_nifti(path: Path) -> tuple[NDArray[Any], Doubles]:
    """Any further axes come first."""
    import nibabel

    with reading(path, "NIfTI"):
        image: Any = nibabel.load(path, mmap=False)
        stored, header = image.dataobj, image.header
        scaled = (stored.slope, stored.inter) != (1, 0)
        size = math.prod(map(int, image.shape)) * stored.dtype.itemsize
        if suffix_of(path) == ".nii" and size + stored.offset > path.stat().st_size:
            raise ValueError(
                f"it is truncated: its {' × '.join(map(str, image.shape))} voxels take "
                f"{size / 1e9:.3g} GB, and it has {path.stat().st_size:,} bytes"
            )
        _memory.require_array(image.shape, stored.dtype.itemsize + 16 * scaled, f"{path}, an image")
        array = np.asanyarray(stored).T
        affine = np.array(image.affine, np.float64)
        if "sform_code" in header:
            if not (header["sform_code"] or header["qform_code"]):  # as ITK and 3D Slicer place it
                affine = np.diag([*(*header.get_zooms(), 1, 1)[:3] * np.array([-1, -1, 1]), 1])
            affine[:3] *= MILLIMETRES.get(header.get_xyzt_units()[0], 1.0)
    return array, affine[REVERSED]


def write_nifti(
    path: Path, shape: tuple[int, ...], dtype: Any, affine: Doubles, slabs: Iterable[NDArray[Any]]
) -> None:
    """``slabs`` are the image's parts along its first axis."""
    import nibabel

    kind: Any = nibabel.Nifti1Header if max(shape) < 1 << 15 else nibabel.Nifti2Header
    header = kind()
    header.set_data_dtype(dtype)
    header.set_data_shape(shape[::-1])
    header.set_qform(affine[REVERSED], code="scanner")
    header.set_sform(affine[REVERSED], code="scanner")
    header.set_xyzt_units("mm")
    header.set_slope_inter(1, 0)
    packed = suffix_of(path) == ".nii.gz"
    with (
        path.open("wb") as raw,
        gzip.GzipFile("", "wb", 1, raw, mtime=0) if packed else raw as file,
    ):
        header.write_to(file)
        file.write(bytes(int(header.get_data_offset()) - file.tell()))
        for slab in slabs:
            for plane in slab:
                file.write(np.ascontiguousarray(plane, dtype).data)
