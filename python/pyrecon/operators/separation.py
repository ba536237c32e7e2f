"""How far apart detector columns must be to share no basis function."""

import itertools

import numpy as np

from pyrecon._checks import Doubles
from pyrecon.geometry.base import Beam
from pyrecon.geometry.grid import Grid


def column_separation(geometry: Beam, grid: Grid, reach: float, strips: bool) -> int:
    """A step in columns at which no point of the grid is within ``reach`` of both columns' rays.

    A column's rays lie in a plane. The planes of a view are parallel, or turn about the line
    through the source along the rows.
    """
    frames = geometry._frames()
    up = _unit(frames.up)
    # The planes are closest at a detector's ends, if they are not evenly spaced.
    last = geometry.columns - 0.5
    points, rays = geometry._rays_at(np.zeros(1), np.array([-0.5, 0.5, last - 1, last]))
    if geometry._parallel:
        steps = np.stack([frames.across, *(points[:, 0, i + 1] - points[:, 0, i] for i in (0, 2))])
        gaps = np.abs((steps * _unit(np.cross(frames.source, up))).sum(axis=-1))
        return _steps(2 * reach / gaps.min(), strips, geometry.columns)

    normals = _unit(np.cross(rays[:, 0], up[:, None]))
    gaps = np.linalg.norm(normals[:, ::2] - normals[:, 1::2], axis=-1).min(axis=1)

    # The grid's corners bound its distance from that line.
    half = np.array(grid.shape) * grid.spacing / 2
    corners = np.zeros((2**grid.ndim, 3))
    corners[:, -grid.ndim :] = grid.center + half * list(
        itertools.product((-1, 1), repeat=grid.ndim)
    )
    offsets = corners - frames.source[:, None]
    offsets -= (offsets * up[:, None]).sum(axis=-1, keepdims=True) * up[:, None]
    towards = _unit(offsets.mean(axis=1))
    distances = (offsets * towards[:, None]).sum(axis=-1).min(axis=1)
    if not (distances > 2 * reach).all():
        return geometry.columns
    return _steps((2 * np.arcsin(reach / distances) / gaps).max(), strips, geometry.columns)


def _steps(columns: float, strips: bool, most: int) -> int:
    return int(min(columns + 1 + strips, most))


def _unit(vectors: Doubles) -> Doubles:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    result: Doubles = vectors / np.maximum(lengths, 1e-300)
    return result
