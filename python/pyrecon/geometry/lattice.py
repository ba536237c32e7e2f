"""Lattices other than the voxel centres (Carvalho section 3.6)."""

import math
from functools import cached_property

import numpy as np

from pyrecon import _checks
from pyrecon._checks import Doubles, Shape
from pyrecon._value import Value
from pyrecon.geometry.grid import Grid, checked_grid

KINDS = ("sc", "bcc", "fcc", "hex")

# The sides of a cell in voxels, and the points in it. Each side is the longest at which the lattice
# still carries every frequency that the voxels carry in all directions.
_CELLS: dict[tuple[str, int], tuple[tuple[float, ...], list[tuple[float, ...]]]] = {
    ("sc", 2): ((1, 1), [(0, 0)]),
    ("hex", 2): ((2, 2 / math.sqrt(3)), [(0, 0), (0.5, 0.5)]),
    ("sc", 3): ((1, 1, 1), [(0, 0, 0)]),
    ("bcc", 3): ((math.sqrt(2),) * 3, [(0, 0, 0), (0.5, 0.5, 0.5)]),
    ("fcc", 3): ((math.sqrt(3),) * 3, [(0, 0, 0), (0, 0.5, 0.5), (0.5, 0, 0.5), (0.5, 0.5, 0)]),
}


class Lattice(Value):
    """Points that fill the box of ``grid``, and resolve as much as its voxels do.

    ``kind`` is "sc" (simple cubic: the voxel centres), "bcc" (body-centred cubic, with 29% fewer
    points) or "fcc" (face-centred cubic, 23% fewer). In 2D the last two both mean "hex", the
    hexagonal lattice. With voxels that are not cubes, the lattice is stretched as they are.
    """

    grid: Grid
    kind: str

    def __init__(self, grid: Grid, kind: str = "bcc") -> None:
        kind = _checks.choice("lattice", kind, KINDS)
        if checked_grid(grid).ndim == 2 and kind != "sc":
            kind = "hex"
        if (kind, grid.ndim) not in _CELLS:
            raise ValueError("the hexagonal lattice is 2D; in 3D use 'bcc' or 'fcc'")
        self._set(grid=grid, kind=kind)

    @cached_property
    def layers(self) -> tuple[Grid, ...]:
        """The simple lattices that it is the union of. They differ only by a shift."""
        sides, points = _CELLS[self.kind, self.grid.ndim]
        spacing = np.multiply(sides, self.grid.spacing)
        shape = [math.ceil(n / side) for n, side in zip(self.grid.shape, sides, strict=True)]
        shifts = (points - np.mean(points, axis=0)) * spacing
        return tuple(Grid(shape, spacing.tolist(), shift + self.grid.center) for shift in shifts)

    @property
    def shape(self) -> Shape:
        """Of an array with a value for each point: the grid's for "sc", else (layer, z, y, x)."""
        layers = self.layers
        return layers[0].shape if len(layers) == 1 else (len(layers), *layers[0].shape)

    def points(self) -> Doubles:
        """Their positions, of shape ``shape + (ndim,)``."""
        meshes = [np.meshgrid(*layer.coordinates(), indexing="ij") for layer in self.layers]
        return np.moveaxis(np.array(meshes, np.float64), 1, -1).reshape(*self.shape, self.grid.ndim)
