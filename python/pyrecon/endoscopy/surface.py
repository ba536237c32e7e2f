"""The lumen's wall, and pictures of it."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import _checks, _core
from pyrecon._checks import Doubles, Floats, Indices
from pyrecon._runtime import extra
from pyrecon.endoscopy import curves, field
from pyrecon.endoscopy.lumen import Lumen, distance_map
from pyrecon.endoscopy.path import Camera
from pyrecon.geometry import Grid

Pixels = NDArray[np.uint8]
_LARGEST_PICTURE = 8192


def _vector(name: str, value: ArrayLike) -> Doubles:
    vector = _checks.doubles(name, value)
    if vector.shape != (3,) or (name != "position" and not vector.any()):
        raise ValueError(f"the camera's {name} must be a vector (z, y, x), got {value!r}")
    return vector


class Surface:
    """The smooth wall of a hollow object. It is closed where the object leaves the volume.

    Args:
        mask: True in the lumen.
        spacing: The voxels' size in mm.
        image: The values that the mask was made from. Their partial volumes place the wall to a
            small part of a voxel; without them it is the smoothest that agrees with the mask.
        mirrored: The array's axes (x, y, z) are left-handed in the world.
    """

    def __init__(
        self,
        mask: ArrayLike,
        spacing: Any = 1.0,
        *,
        image: ArrayLike | None = None,
        mirrored: bool = False,
    ) -> None:
        self._lumen = lumen = Lumen(mask, spacing)
        if math.prod(lumen.shape) >= (1 << 31) - 1:
            raise ValueError(f"the object's box, {lumen.shape}, has too many voxels to render")
        self._mirrored = _checks.flag("mirrored", mirrored)
        found = None if image is None else field.from_values(lumen, lumen.cropped_image(image))
        self._field = field.from_mask(lumen) if found is None else found

    def _scene(self, values: Floats) -> tuple[Floats, Floats]:
        """The values, and how far a ray may leap from each voxel."""
        from scipy.ndimage import minimum_filter

        # A spline is a weighted mean of values up to 2 voxels away. In a voxel all but 1/16 of the
        # weight is on its own 3³, so it is positive there if that much cannot outweigh them.
        spacing = self._lumen.spacing
        clear = minimum_filter(values, 3, mode="nearest") > -values.min() / 15
        leaps = distance_map(clear, spacing) - np.float32(np.linalg.norm(spacing))
        return values, np.where(clear, np.maximum(leaps, np.float32(1e-30)), np.float32(0))

    @cached_property
    def _inside(self) -> tuple[Floats, Floats]:
        return self._scene(self._field)

    @cached_property
    def _outside(self) -> tuple[Floats, Floats]:
        return self._scene(-self._field)

    def _frame(self, camera: Camera) -> tuple[Doubles, Doubles, Doubles, Doubles]:
        """The place in the box in mm, and unit vectors ahead, down and to the right."""
        _checks.instance("camera", camera, Camera, "a pyrecon.endoscopy.Camera")
        place = (_vector("position", camera.position) - self._lumen.corner) * self._lumen.spacing
        ahead = curves.unit(_vector("direction", camera.direction))
        up = curves.perpendicular(ahead, _vector("up", camera.up))
        right = np.cross(up, ahead)  # as the components are (z, y, x), this is ahead × up
        return place, ahead, -up, -right if self._mirrored else right

    def _cast(
        self, camera: Camera, size: int, field_of_view: float, outside: bool = False
    ) -> tuple[Pixels, Floats]:
        if _checks.count("size", size) > _LARGEST_PICTURE:
            raise ValueError(f"size must be at most {_LARGEST_PICTURE}, got {size}")
        if not 0 < _checks.number("field_of_view", field_of_view) < np.pi:
            raise ValueError(f"field_of_view is in radians, from 0 to under π; got {field_of_view}")
        lumen, (place, ahead, down, right) = self._lumen, self._frame(camera)
        pitch = 2 * math.tan(field_of_view / 2) / size
        corner = ahead - (size - 1) / 2 * pitch * (down + right)
        light = camera.light
        if light is None:
            light = 2.2 * float(lumen.radii(place[None] / lumen.spacing)[0] + lumen.spacing.min())
        colours, depths = np.empty((size, size, 3), np.uint8), np.empty((size, size), np.float32)
        _core.cast_rays(
            Grid(lumen.shape, lumen.spacing.tolist())._native(),
            *(self._outside if outside else self._inside),
            [vector.tolist() for vector in (place, corner, pitch * down, pitch * right)],
            _checks.positive("light", light),
            size * (100 if outside else 0.58),
            colours,
            depths,
        )
        return colours, depths

    def render(self, camera: Camera, size: int = 512, field_of_view: float = 1.92) -> Pixels:
        """An endoscope's picture from within, as (size, size, 3) bytes with black corners.

        ``field_of_view`` is the angle from side to side, in radians; by default 110°.
        """
        return self._cast(camera, size, field_of_view)[0]

    def depths(self, camera: Camera, size: int = 512, field_of_view: float = 1.92) -> Floats:
        """For each pixel of that picture, the distance to the wall in mm; infinite in corners."""
        return self._cast(camera, size, field_of_view)[1]

    def mesh(self) -> tuple[Doubles, Indices]:
        """Vertices (n, 3) as fractional indices, and triangles (m, 3).

        Seen from outside, their corners go anticlockwise if the axes (x, y, z) are right-handed.
        """
        from scipy.ndimage import convolve1d

        measure = extra("skimage.measure", "endoscopy", "a surface mesh")
        values = self._field
        for axis in range(3):  # the spline at the voxel centres
            values = convolve1d(values, np.array([1, 4, 1]) / 6, axis, mode="nearest")
        if values.max() <= 0:
            values = self._field
        vertices, triangles, _, _ = measure.marching_cubes(values, 0.0, allow_degenerate=False)
        return vertices.astype(np.float64) + self._lumen.corner, triangles.astype(np.int64)
