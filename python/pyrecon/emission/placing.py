"""An image from another scanner, on the voxels of a reconstruction."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon import _checks
from pyrecon._checks import Doubles, Shape
from pyrecon.geometry import Grid
from pyrecon.geometry.grid import affine_of
from pyrecon.operators.composed import FWHM


def frame_of(place: Any) -> tuple[Shape, Doubles]:
    """The shape and the affine of a `Grid` or a `Volume`."""
    if isinstance(place, Grid):
        return place.shape, affine_of(place)
    if not hasattr(place, "affine"):
        raise TypeError(f"grid must be a Grid or a Volume, got {type(place).__name__}")
    return place.array.shape, place.affine


def placed(name: str, image: Any, onto: Any, labels: bool) -> NDArray[Any]:
    """``image`` is a `Volume`, or an array that is there already. Voxels outside it get NaN."""
    from scipy import ndimage

    if not hasattr(image, "affine"):
        array = _checks.floats(name, image)
        return array if onto is None else _checks.shaped(name, array, frame_of(onto)[0], "grid")
    array = _checks.floats(name, image.array)
    if onto is None:
        return array
    shape, affine = frame_of(onto)
    array = array.reshape((1, *array.shape)[-3:])
    matrix = np.linalg.solve(image.affine, affine)
    if len(shape) == 2:
        matrix[:3, 0] = 0
        if len(array) == 1:  # two slices need not state the same height
            matrix[0] = 0
    if not labels:  # so that detail finer than the new voxels does not alias
        steps = np.linalg.norm(matrix[:3, :3], axis=1)
        array = ndimage.gaussian_filter(array, np.sqrt(np.maximum(steps**2 - 1, 0)) / FWHM)
    options = {"output_shape": (1, *shape)[-3:], "matrix": matrix}
    values = ndimage.affine_transform(array, order=0 if labels else 1, mode="nearest", **options)
    inside = ndimage.affine_transform(
        np.ones(array.shape, np.uint8), order=0, mode="grid-constant", **options
    )
    if not inside.any():
        raise ValueError(
            f"{name} and the reconstruction do not overlap; are they in the same world frame?"
        )
    return np.where(inside, values, np.float32(np.nan)).reshape(shape)
