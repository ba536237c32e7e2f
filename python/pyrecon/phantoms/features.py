"""A feature in its sphere, and the voxels of each (Furuie section 3.1)."""

import itertools
from collections.abc import Sequence

import numpy as np

from pyrecon import _checks
from pyrecon._checks import Bools, Indices
from pyrecon._value import Value
from pyrecon.geometry import Grid
from pyrecon.phantoms.ellipsoids import Ellipsoid


class Feature(Value):
    """An ellipsoid at the centre of a sphere. The rest of that sphere is its background.

    Args:
        center: (z, y, x).
        sphere_radius: The sphere's.
        radii: Its own half axes, before it is rotated.
        angles: Its rotation about (z, y, x), as for an `Ellipsoid`.
        value: What it adds to the activity: above 0 if it is hot, below if it is cold.
        sphere_value: What the whole sphere adds.
    """

    center: tuple[float, ...]
    sphere_radius: float
    radii: tuple[float, ...]
    angles: tuple[float, ...]
    value: float
    sphere_value: float

    def __init__(
        self,
        center: Sequence[float],
        sphere_radius: float,
        radii: float | Sequence[float],
        angles: float | Sequence[float] = 0.0,
        value: float = 0.0,
        sphere_value: float = 0.0,
    ) -> None:
        self._set(
            center=_checks.per_axis("center", center, 3),
            sphere_radius=_checks.positive("sphere_radius", sphere_radius),
            radii=_checks.positive_per_axis("radii", radii, 3),
            angles=_checks.per_axis("angles", angles, 3),
            value=_checks.number("value", value),
            sphere_value=_checks.number("sphere_value", sphere_value),
        )

    @property
    def kind(self) -> str:
        """One of "hot", "cold" and "normal"."""
        return "hot" if self.value > 0 else "cold" if self.value < 0 else "normal"

    @property
    def _shapes(self) -> tuple[Ellipsoid, Ellipsoid]:
        return (
            Ellipsoid(self.center, self.radii, self.value, self.angles),
            Ellipsoid(self.center, self.sphere_radius, self.sphere_value),
        )

    def voxels(self, grid: Grid, least_vertices: int = 5) -> tuple[Indices, Indices]:
        """Flat indices of the voxels in the feature, and of the sphere's other ones.

        A voxel is in a shape if its centre and ``least_vertices`` of its vertices are.
        """
        if grid.ndim != 3:
            raise ValueError("features are 3D, but the grid is 2D")
        near = [
            np.flatnonzero(np.abs(along - middle) <= self.sphere_radius)
            for along, middle in zip(grid.coordinates(), self.center, strict=True)
        ]
        # Centres and vertices in turn along each axis, from the feature's centre.
        z, y, x = np.ix_(
            *(
                first + step * (own[:1].sum() + np.arange(-1, 2 * len(own)) / 2) - middle
                for own, first, step, middle in zip(
                    near, grid.origin, grid.spacing, self.center, strict=True
                )
            )
        )

        def members(shape: Ellipsoid) -> Bools:
            axes = shape.rotation.T / np.array(shape.radii)[:, None]

            def inside(part: slice) -> Bools:
                at = (z[part], y[:, part], x[..., part])
                squares = sum(
                    sum(a * p for a, p in zip(axis, at, strict=True)) ** 2 for axis in axes
                )
                return np.asarray(squares <= 1 + 1e-9)

            vertices = inside(slice(0, None, 2)).astype(np.int8)
            corners = itertools.product((slice(None, -1), slice(1, None)), repeat=3)
            enough: Bools = np.sum([vertices[c] for c in corners], axis=0) >= least_vertices
            return inside(slice(1, None, 2)) & enough

        feature, sphere = map(members, self._shapes)
        indices = np.ravel_multi_index(np.ix_(*near), grid.shape)
        return np.asarray(indices)[feature], np.asarray(indices)[sphere & ~feature]
