"""The grid that a scan covers."""

import numpy as np

from pyrecon import _checks
from pyrecon.geometry.base import Beam, Geometry, checked_geometry
from pyrecon.geometry.grid import Grid


def default_grid(geometry: Geometry, spacing: float | tuple[float, ...] | None = None) -> Grid:
    """A grid on the z axis that is as wide and as high as the detector's view of that axis.

    Its voxels are the size of a bin at the axis, unless ``spacing`` is given. A detector that
    is shifted far to one side covers a field as wide as twice its longer part. For PET panels it is
    the middle half of the scanner's length, which all tilts see well.
    """
    geometry = checked_geometry(geometry)._sizing()
    rows, columns = geometry.rows or 1, geometry.columns
    points, directions = geometry._rays_at(
        np.array([-0.5, (rows - 1) / 2, rows - 0.5]),
        np.array([-0.5, columns / 2 - 1, (columns - 1) / 2, columns / 2, columns - 0.5]),
    )
    level = (directions[..., 1:] ** 2).sum(axis=-1)
    if level.min() < 1e-6:
        raise ValueError("some rays run along the z axis; give the grid's shape and spacing")
    # Where each ray passes the z axis: how far to the side, and how high.
    aside = (points[..., 2] * directions[..., 1] - points[..., 1] * directions[..., 2]) / level**0.5
    along = -(points[..., 1:] * directions[..., 1:]).sum(axis=-1) / level
    heights = (points[..., 0] + along * directions[..., 0])[:, ::2, 2]

    width = _tidy(np.median(np.abs(aside[:, 1, 3] - aside[:, 1, 1])))
    height = _tidy(np.median(np.ptp(heights, axis=1)) / rows)
    if abs(height - width) < 1e-3 * width:
        height = width = max(height, width)
    if not _is_upright(geometry):
        raise ValueError(
            "the detector's rows do not run along z; give the grid's shape and spacing"
        )
    near, far = np.median(np.sort(np.abs(aside[:, 1, [0, 4]]), axis=1), axis=0)
    diameter = 2 * far if far > 1.25 * near else max(near + far, columns * width)

    low, high = np.median(heights, axis=0)
    centers = heights.mean(axis=1)
    helix = geometry._helix()
    covered = helix.covered(float(np.ptp(helix.fan))) if helix else (0.0, 0.0)
    if covered[0] < covered[1]:
        low, high = covered
    elif np.ptp(centers) > abs(high - low) / 2:
        # A helix sees the ends of its range from too few directions.
        low, high = centers.min(), centers.max()
    sizes = (height, width, width)[-geometry.ndim :]
    if spacing is not None:
        sizes = _checks.positive_per_axis("spacing", spacing, geometry.ndim)
    extents = (abs(high - low), diameter, diameter)[-geometry.ndim :]
    shape = [max(1, round(extent / size)) for extent, size in zip(extents, sizes, strict=True)]
    center = round((low + high) / 2 / height, 6) * height + 0.0
    return Grid(shape, sizes, (center, 0.0, 0.0)[-geometry.ndim :])


def _is_upright(geometry: Beam) -> bool:
    up = geometry._frames().up
    return bool((np.abs(up[:, 0]) > np.hypot(up[:, 1], up[:, 2])).all())


def _tidy(value: float) -> float:
    return float(f"{value:.9g}")
