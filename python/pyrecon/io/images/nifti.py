"""NIfTI-1 and NIfTI-2, and Analyze's pairs of files."""

import math
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from pyrecon import _memory
from pyrecon._checks import Doubles, Shape
from pyrecon.io.containers.raw import Slabs, Stored, blocks_of, write_packed
from pyrecon.io.files import reading, replacing, suffix_of, warn
from pyrecon.io.world import REVERSED, is_sheared, millimetres

SUFFIXES = (".nii", ".nii.gz")


def holds(path: Path) -> bool:
    paired = suffix_of(path) in (".hdr", ".img") and path.with_suffix(".hdr").is_file()
    return not path.is_dir() and (paired or suffix_of(path) in SUFFIXES)


def plain_place(path: Path) -> tuple[Path, int, str] | None:
    """Of a .nii whose values are not scaled: its file, their offset and their byte order."""
    import nibabel

    with reading(path, "NIfTI"):
        image: Any = nibabel.load(path, mmap=False)
    stored = image.dataobj
    plain = (stored.slope, stored.inter) == (1, 0) and stored.dtype.kind in "iuf"
    return (path, int(stored.offset), stored.dtype.str[0]) if plain else None


def read(path: Path, values: bool = True) -> Stored:
    import nibabel

    with reading(path, "NIfTI"):
        image: Any = nibabel.load(path, mmap=False)
        stored = image.dataobj
        scaled = (stored.slope, stored.inter) != (1, 0)
        size = math.prod(map(int, image.shape)) * stored.dtype.itemsize
        if suffix_of(path) == ".nii" and size + stored.offset > path.stat().st_size:
            raise ValueError(
                f"it is truncated: its {' × '.join(map(str, image.shape))} voxels take "
                f"{size / 1e9:.3g} GB, and it has {path.stat().st_size:,} bytes"
            )
        each = (stored.dtype.itemsize + 16 * scaled) * values
        _memory.require_array(image.shape, each, f"{path}, an image")
        blank = np.zeros((), stored.dtype)
        array = (np.asanyarray(stored) if values else np.broadcast_to(blank, image.shape)).T
        with image.file_map.get("header", image.file_map["image"]).get_prepare_fileobj() as file:
            unmended = type(image.header).from_fileobj(file, check=False)
        affine, doubts = _placement(image, unmended)
    for doubt in doubts:
        warn(path, doubt)
    if "xyzt_units" in unmended:
        unit = {1: "m", 3: "um"}.get(unmended["xyzt_units"] & 7)
    else:
        unit = unmended["vox_units"].item().decode("latin-1").strip("\0 .")
    affine[:3] *= millimetres(unit, path)
    return array, affine[REVERSED]


def _placement(image: Any, unmended: Any) -> tuple[Doubles, list[str]]:
    """By the sform, else the qform, else the voxels' size; and what speaks against that."""
    header, affine, doubts = image.header, np.array(image.affine, np.float64), []
    long = np.flatnonzero(np.array(image.shape[:3]) > 1)
    sizes = unmended["pixdim"][1 + long]
    sform, qform = (header.get(f"{form}_code", 0) for form in ("sform", "qform"))
    if not sform and (sizes <= 0).any():
        doubts.append(f"its pixdim is {sizes}; signs are dropped, and 0 is taken as 1")
    if "sform_code" not in header:
        if orient := unmended["orient"].item().strip(b"\x000"):
            doubts.append(f"its orient is {orient[0] % 48}, but it is placed as if transverse")
    elif not (sform or qform):  # as ITK and 3D Slicer place it
        affine = np.diag([*(*header.get_zooms(), 1, 1)[:3] * np.array([-1, -1, 1]), 1])
    elif sform:
        own = np.linalg.norm(affine[:3, :3], axis=0)
        other = header.get_qform() if qform and not is_sheared(affine) else affine
        alike = np.allclose(affine, other, atol=own.min() / 50)
        if not (alike and np.allclose(own[long], sizes, 1e-3)):
            doubts.append(
                "its sform differs from its qform or pixdim; the sform is used, but ITK and "
                "3D Slicer may place the file elsewhere"
            )
    return affine, doubts


def write(target: Path, shape: Shape, dtype: np.dtype[Any], affine: Doubles, slabs: Slabs) -> None:
    import nibabel

    if is_sheared(affine):
        warn(target, "the axes are not at right angles, which 3D Slicer honours only in .nrrd")
    kind: Any = nibabel.Nifti1Header if max(shape) < 1 << 15 else nibabel.Nifti2Header
    header = kind(endianness="<")
    header.set_data_dtype(dtype)
    header.set_data_shape(shape[::-1])
    header.set_qform(affine[REVERSED], code="scanner")
    header.set_sform(affine[REVERSED], code="scanner")
    header.set_xyzt_units("mm")
    header.set_slope_inter(1, 0)
    header.set_data_offset(header.single_vox_offset)
    blocks = chain([header.binaryblock + bytes(4)], blocks_of(slabs, dtype))
    with replacing(target) as partial, partial.open("wb") as file:
        if suffix_of(target) == ".nii.gz":
            write_packed(file, blocks)
        else:
            file.writelines(blocks)
