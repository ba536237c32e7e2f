"""A hollow organ's voxels, cropped, with the distance maps that paths and surfaces need."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import _checks, _core
from pyrecon._checks import Bools, Doubles, Floats, Indices
from pyrecon.geometry import Grid

_MARGIN = 4  # voxels of wall all round


def distance_map(mask: Bools, spacing: Doubles) -> Floats:
    """From each True voxel to the nearest centre of a False one."""
    distances = np.empty(mask.shape, np.float32)
    _core.distance_map(Grid(mask.shape, spacing.tolist())._native(), mask, distances)
    return distances


class Routes:
    """The cheapest ways from one voxel to all others."""

    def __init__(self, costs: Floats, spacing: Doubles, source: Indices, diagonal: bool) -> None:
        self.totals = np.empty(costs.shape)
        self._steps = np.zeros(costs.shape, np.uint8)
        grid = Grid(costs.shape, spacing.tolist())._native()
        first = int(np.ravel_multi_index(tuple(source), costs.shape))
        _core.cheapest_routes(grid, costs, first, diagonal, self.totals, self._steps)

    def chain(self, end: Indices) -> Indices:
        voxels = [tuple(end.tolist())]
        while (code := int(self._steps[voxels[-1]])) != 13:
            z, y, x = voxels[-1]
            voxels.append((z + code // 9 - 1, y + code // 3 % 3 - 1, x + code % 3 - 1))
        return np.array(voxels[::-1])


class Lumen:
    """Its arrays are a box around the object, whose first voxel is at the index ``corner``."""

    def __init__(self, mask: ArrayLike, spacing: Any) -> None:
        array = _checks.real_array("mask", mask)
        if array.ndim != 3:
            raise ValueError(f"mask must be 3D, but has shape {array.shape}")
        if array.dtype != np.bool_:
            inside = array != 0
            if inside.any() and not (array[inside] == array.flat[inside.argmax()]).all():
                raise ValueError("mask holds several values; pick one object, as in labels == 1")
            array = inside
        self.spacing = np.array(_checks.positive_per_axis("spacing", spacing, 3))
        if self.spacing.max() > 1e3 * self.spacing.min():
            raise ValueError(f"a voxel's sides may differ by a factor of 1000 here; got {spacing}")
        self.full_shape = array.shape
        slices, flat = array.any(axis=(1, 2)), np.asarray(array.any(axis=0))
        if not slices.any():
            raise ValueError("the object is empty: the mask is False everywhere")
        used = [np.flatnonzero(line) for line in (slices, flat.any(axis=1), flat.any(axis=0))]
        self.corner = np.array([line[0] for line in used]) - _MARGIN
        self.shape = tuple(int(line[-1] - line[0]) + 1 + 2 * _MARGIN for line in used)
        self.mask: Bools = self.cropped(array, "constant")

    def cropped(self, array: NDArray[Any], beyond: Any) -> NDArray[Any]:
        """The box of a whole volume; ``beyond`` is how `numpy.pad` fills it outside."""
        low, high = self.corner, self.corner + self.shape
        box = tuple(map(slice, np.maximum(low, 0), high))
        widths = np.maximum([-low, high - self.full_shape], 0).T
        return np.ascontiguousarray(np.pad(array[box], widths, beyond))

    def cropped_image(self, image: ArrayLike) -> Floats:
        values = _checks.shaped("image", image, self.full_shape, "mask")
        return _checks.floats("image", self.cropped(values, "edge"))

    @cached_property
    def depths(self) -> Floats:
        return distance_map(self.mask, self.spacing)

    def radii(self, points: Doubles) -> Doubles:
        """The distance to the wall, which lies about half a voxel before its first centres."""
        from scipy.ndimage import map_coordinates

        depths: Doubles = map_coordinates(self.depths, points.T, np.float64, order=1)
        return np.maximum(depths - float(self.spacing.min()) / 2, 0.0)

    def holds(self, points: Doubles) -> Bools:
        voxels = np.clip(np.rint(points).astype(np.int64), 0, np.subtract(self.shape, 1))
        inside: Bools = self.mask[tuple(np.moveaxis(voxels, -1, 0))]
        return inside

    def gap(self, point: Doubles, voxels: Bools) -> str:
        """How far the nearest of those voxels is, in words."""
        others = np.argwhere(voxels)
        distances = np.linalg.norm((others - point) * self.spacing, axis=1)
        nearest = others[distances.argmin()] + self.corner
        return f"{distances.min():.1f} mm away, at {nearest.tolist()}"
