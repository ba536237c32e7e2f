"""Between voxels and the points of a lattice."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import _checks
from pyrecon._checks import Doubles, Floats, Indices
from pyrecon.geometry import Grid, Lattice


def _checked(lattice: object) -> Lattice:
    return _checks.instance("lattice", lattice, Lattice, "a pyrecon.Lattice")


def _places(points: Grid, within: Grid) -> list[Doubles]:
    """Along each axis, the fractional indices in ``within`` of the grid ``points``."""
    axes = zip(points.coordinates(), within.origin, within.spacing, strict=True)
    return [(x - origin) / step for x, origin, step in axes]


def _linear(values: Floats, places: list[Doubles]) -> Floats:
    for axis, place in enumerate(places):
        last = values.shape[axis] - 1
        below = np.clip(np.floor(place), 0, last).astype(np.int64)
        share = np.clip(place - below, 0, 1).astype(np.float32)
        low = values.take(below, axis)
        values = values.take(np.minimum(below + 1, last), axis)
        values -= low
        values *= share.reshape(-1, *(1,) * (values.ndim - 1 - axis))
        values += low
    return values


def to_lattice(image: ArrayLike, lattice: Lattice) -> Floats:
    """An image on ``lattice.grid``, interpolated linearly. For blobs, use `Blobs.sample`."""
    grid = _checked(lattice).grid
    voxels = _checks.floats("image", _checks.shaped("image", image, grid.shape, "grid", grid._axes))
    layers = [_linear(voxels, _places(layer, grid)) for layer in lattice.layers]
    return np.reshape(layers, lattice.shape)


def to_voxels(values: ArrayLike, lattice: Lattice, *, nearest: bool = False) -> NDArray[Any]:
    """A lattice's values on its grid: interpolated, or for labels from the ``nearest`` point."""
    array = _checks.shaped("values", values, _checked(lattice).shape, "lattice")
    if nearest:
        return array.ravel()[nearest_spels(lattice)]
    layers = lattice.layers
    parts = _checks.floats("values", array).reshape(len(layers), *layers[0].shape)
    total = np.zeros(lattice.grid.shape, np.float32)
    for part, layer in zip(parts, layers, strict=True):
        total += _linear(part, _places(lattice.grid, layer))
    return total / np.float32(len(layers))


def nearest_spels(lattice: Lattice, voxels: tuple[Indices, ...] | None = None) -> Indices:
    """The lattice's nearest point to each voxel, or to the listed ones."""
    grid, size = lattice.grid, int(np.prod(lattice.layers[0].shape))
    voxels = np.ix_(*map(np.arange, grid.shape)) if voxels is None else voxels
    best: Any = np.inf
    spels: Any = 0
    for number, layer in enumerate(lattice.layers):
        squares: Any = np.float32(0)
        found: Any = 0
        for axis, place in enumerate(_places(grid, layer)):
            index = np.clip(np.rint(place), 0, layer.shape[axis] - 1)
            gap = (place - index) * layer.spacing[axis] / grid.spacing[axis]
            squares = squares + (gap**2).astype(np.float32)[voxels[axis]]
            found = found * layer.shape[axis] + index.astype(np.int64)[voxels[axis]]
        spels = np.where(squares < best, found + number * size, spels)
        best = np.minimum(squares, best)
    return np.asarray(spels)
