"""The voxel grid."""

import math
from collections.abc import Sequence

import numpy as np

from pyrecon import _checks, _core, _memory
from pyrecon._checks import Doubles, Shape
from pyrecon._value import Value


class Grid(Value):
    """A box of voxels ``(z, y, x)``, or of pixels ``(y, x)``.

    ``spacing`` and ``center`` are one number for all axes, or one for each.
    """

    shape: Shape
    spacing: tuple[float, ...]
    center: tuple[float, ...]

    def __init__(
        self,
        shape: Sequence[int],
        spacing: float | Sequence[float] = 1.0,
        center: float | Sequence[float] = 0.0,
    ) -> None:
        lengths = _checks.shape("shape", shape)
        if len(lengths) not in (2, 3):
            raise ValueError(f"shape must be (y, x) or (z, y, x), got {lengths}")
        self._set(
            shape=lengths,
            spacing=_checks.positive_per_axis("spacing", spacing, len(lengths)),
            center=_checks.per_axis("center", center, len(lengths)),
        )
        least, most = min(self.spacing), max(self.spacing)
        if (
            least < 1e-12
            or most > min(1e12, 1e6 * least)
            or max(map(abs, self.center)) > 1e9 * least
        ):
            raise ValueError(
                "voxels must measure from 1e-12 to 1e12, within a factor of a million of each "
                "other, and lie within 1e9 of their size from the origin; got the spacing "
                f"{self.spacing} and the center {self.center}"
            )

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def origin(self) -> tuple[float, ...]:
        """The centre of the first voxel."""
        axes = zip(self.center, self.shape, self.spacing, strict=True)
        return tuple(center - (n - 1) / 2 * step for center, n, step in axes)

    def coordinates(self) -> tuple[Doubles, ...]:
        """The voxel centres along each axis."""
        axes = zip(self.origin, self.shape, self.spacing, strict=True)
        return tuple(first + step * np.arange(n, dtype=np.float64) for first, n, step in axes)

    @property
    def _axes(self) -> tuple[str, ...]:
        return ("z", "y", "x")[-self.ndim :]

    def _native(self) -> _core.Grid:
        if math.prod(self.shape) > 1 << 50 or max(self.shape) > 1 << 22:  # kernels count in float32
            _memory.require_array(self.shape, 4, "an image")
            raise ValueError(
                f"a grid may have at most {1 << 22:,} voxels along an axis: {self.shape}"
            )
        if self.ndim == 3:
            return _core.Grid(self.shape, self.spacing, self.origin, False)
        return _core.Grid((1, *self.shape), (1.0, *self.spacing), (0.0, *self.origin), True)


def checked_grid(grid: object) -> Grid:
    return _checks.instance("grid", grid, Grid, "a pyrecon.Grid")


def affine_of(grid: Grid) -> Doubles:
    """From an index (z, y, x, 1) to a point (z, y, x, 1)."""
    affine = np.diag([*(grid.spacing[-1],) * (3 - grid.ndim), *grid.spacing, 1.0])
    affine[3 - grid.ndim : 3, 3] = grid.origin
    return affine
