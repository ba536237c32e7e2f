"""Interfile's images, as version 3.3 and STIR have them."""

from pathlib import Path
from typing import Any

import numpy as np

from pyrecon._checks import Doubles, Shape
from pyrecon.geometry.grid import Grid, affine_of
from pyrecon.io.containers import interfile
from pyrecon.io.containers.raw import Slabs, Stored, blocks_of
from pyrecon.io.files import warn

SUFFIXES = interfile.IMAGE_SUFFIXES
# For each of the file's axes z, y and x, the array's, from 1; negative if it is reversed.
_OWN_ORDER = "pyrecon array axes version 1"


def _reordering(order: Any, stored: Shape) -> Doubles:
    """From the array's indices to the file's."""
    matrix = np.eye(4)
    matrix[:3] = np.sign(order)[:, None] * matrix[abs(order) - 1]
    matrix[:3, 3] = (order < 0) * (np.array(stored) - 1)
    return matrix


def read(path: Path) -> Stored:
    header = interfile.Header(path)
    if header.holds_projections:
        raise header.error("it holds projections, not an image")
    labels = "".join(
        header.word(f"matrix axis label [{n}]", axis) for n, axis in enumerate("xyz", 1)
    )
    if labels != "xyz" or header.count("matrix size [4]", default=1) > 1:
        raise header.error("an image's axes must be x, y and z")
    slices = header.count(
        "matrix size [3]", "number of slices", "total number of images", default=1
    )
    shape = (slices, header.count("matrix size [2]"), header.count("matrix size [1]"))
    dx, dy = (header.length(f"scaling factor (mm/pixel) [{axis}]") for axis in (1, 2))
    apart = header.length(
        "centre-centre slice separation (pixels)", "slice thickness (pixels)", default=1
    )
    dz = header.length("scaling factor (mm/pixel) [3]", default=apart * dx)
    array, affine = header.values(shape), affine_of(Grid(shape, (dz, dy, dx)))
    if header.word("type of data") == "pet":  # STIR has a voxel's centre on the axis
        affine[1:3, 3] = (-(shape[1] // 2) * dy, -(shape[2] // 2) * dx)
    elif slices > 1 and not header.has("matrix size [3]"):
        header.expect("type of data", "tomographic other", "its pictures are read as slices")
    header.expect("slice orientation", "transverse transaxial", "it is placed as if transverse")
    affine[0, 3] = 0
    for axis in range(3):
        affine[axis, 3] = header.number(
            f"first pixel offset (mm) [{3 - axis}]", default=affine[axis, 3]
        )
    order = np.array(header.numbers(_OWN_ORDER) if header.has(_OWN_ORDER) else (1, 2, 3))
    if sorted(abs(order)) != [1, 2, 3]:
        raise header.error(f"{_OWN_ORDER!r} must be 1, 2 and 3, in any order and with any signs")
    array = np.flip(array, tuple(np.flatnonzero(order < 0))).transpose(np.argsort(abs(order)))
    flat = len(array) == 1 and header.number("number of dimensions", default=3) == 2
    affine = header.to_world() @ affine @ _reordering(order.astype(int), shape)
    return array[0] if flat else array, affine


def write(target: Path, shape: Shape, dtype: np.dtype[Any], affine: Doubles, slabs: Slabs) -> None:
    """The values are put in the order that a patient's position implies, for other programs."""
    axes = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    nearest, order = abs(axes).argmax(axis=1), np.arange(1, 4)
    possible = len({*nearest}) == 3 and (len(shape) == 3 or nearest[0] == 0)
    if possible and not interfile.position_of(axes):
        order = (nearest + 1) * np.where(axes[range(3), nearest] < 0, 1, -1)
    stored = tuple((1, *shape)[-3:][axis] for axis in abs(order) - 1)
    affine = affine @ np.linalg.inv(_reordering(order, stored))
    sizes, to_world = np.linalg.norm(affine[:3, :3], axis=0), np.eye(4)
    to_world[:3, :3] = affine[:3, :3] / sizes
    first = np.linalg.solve(to_world[:3, :3], affine[:3, 3])
    keys: dict[str, Any] = {
        "!type of data": "PET",
        "!PET STUDY (General)": "",
        "!PET data type": "Image",
        **interfile.frame_keys(to_world),
        "process status": "Reconstructed",
        "number of dimensions": len(shape),
    }
    if interfile.OWN_FRAME in keys:
        warn(target, "Interfile has no oblique axes, so other programs will misplace the image")
    if (order != (1, 2, 3)).any():
        keys[_OWN_ORDER] = order.tolist()
    for number, name in enumerate("xyz", 1):
        keys[f"matrix axis label [{number}]"] = name
        keys[f"!matrix size [{number}]"] = stored[-number]
        keys[f"scaling factor (mm/pixel) [{number}]"] = float(sizes[-number])
        keys[f"first pixel offset (mm) [{number}]"] = float(first[-number])
    with interfile.created(target, dtype, keys | {"number of time frames": 1}) as file:
        done = 0
        for slab in slabs if abs(order[0]) == 1 else [np.concatenate(list(slabs))]:
            part = slab.reshape(-1, *shape[-2:]).transpose(abs(order) - 1)
            start = done if order[0] > 0 else stored[0] - done - len(part)
            file.seek(start * part[0].size * dtype.itemsize)
            file.writelines(blocks_of(np.flip(part, tuple(np.flatnonzero(order < 0))), dtype))
            done += len(part)
