"""Where each view sees a voxel."""

import numpy as np

from pyrecon._checks import Doubles
from pyrecon.geometry.base import Beam, in_3d
from pyrecon.geometry.grid import Grid


def is_flat(beam: Beam) -> bool:
    """Whether its bins are at even steps on a plane."""
    layout = beam._layout(np.arange(-1.0, beam.columns + 1))
    bends = np.abs(np.diff(layout, 2, axis=0)).max()
    return bool(bends <= 1e-9 * np.abs(np.diff(layout, axis=0)).max())


def _in_indices(grid: Grid) -> tuple[Doubles, Doubles]:
    return in_3d(np.array(grid.origin)), np.array((1.0, *grid.spacing)[-3:])


def _matrices(start: Doubles, axes: list[Doubles]) -> Doubles:
    """From a point to its coordinates along three ``axes`` from ``start``."""
    inverse = np.linalg.inv(np.stack(axes, axis=2))
    return np.concatenate([inverse, -inverse @ start[..., None]], axis=2)


def flat_views(beam: Beam, grid: Grid) -> tuple[Doubles, list[Doubles]]:
    """In the grid's indices: the matrices from (z, y, x, 1) to (row · w, column · w, w), where w is
    positive in front of the source; and the source or the rays' direction, the direction of the
    first bin's ray, and the steps from row to row and from column to column."""
    frames, (origin, spacing) = beam._frames(), _in_indices(grid)
    axes = np.stack([frames.across, frames.ahead, frames.up], axis=1)
    first, second = (frames.anchor + at @ axes for at in beam._layout(np.array([0.0, 1.0])))
    steps = [frames.up / spacing, (second - first) / spacing]
    if beam._parallel:
        ray = frames.source / spacing
        matrices = _matrices((first - origin) / spacing, [*steps, ray])
        matrices[:, 2] = (0, 0, 0, 1)
        return matrices, [ray, ray, *steps]
    source, ray = (frames.source - origin) / spacing, (first - frames.source) / spacing
    return _matrices(source, [*steps, ray]), [source, ray, *steps]


def curved_views(beam: Beam, grid: Grid) -> tuple[Doubles, Doubles]:
    """For columns at even angles: matrices to (height, aside, depth), and the kernels' Curve."""
    frames, (origin, spacing) = beam._frames(), _in_indices(grid)
    width, columns = np.linalg.norm(frames.across[0]), np.linspace(-0.5, beam.columns - 0.5, 5)
    aside, depth, height = beam._layout(columns).T
    depth = depth + (frames.anchor[0] - frames.source[0]) @ frames.ahead[0]
    fan = np.arctan2(aside * width, depth)
    # A cylinder around the source has the depth D cos γ, and one through it D cos² γ.
    around = np.ptp(depth / np.cos(fan)) <= np.ptp(depth / np.cos(fan) ** 2)
    near, far = (depth[0] / np.cos(fan[0]), 0) if around else (0, depth[0] / np.cos(fan[0]) ** 2)
    scale, skew = beam.columns / (fan[-1] - fan[0]), (height[0] - height[-1]) / beam.columns
    curve = np.array([scale, -0.5 - fan[0] * scale, near, far, skew / 2 - height[0], skew])
    axes = [axis / spacing for axis in (frames.up, frames.across / width, frames.ahead)]
    return _matrices((frames.source - origin) / spacing, axes), curve
