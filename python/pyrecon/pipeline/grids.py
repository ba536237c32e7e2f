"""The grid that the settings shape, spacing and center choose."""

import numpy as np

from pyrecon import _checks, io
from pyrecon._settings import Settings
from pyrecon.geometry import Grid, default_grid
from pyrecon.geometry.grid import checked_grid
from pyrecon.pipeline.settings import GRID


def grid_of(scan: io.Scan, settings: Settings, direct: bool) -> Grid:
    """What is not given keeps the scan's field of view.

    Unless the method is ``direct``, that has to hold all that a padded scan's rays cross.
    """
    if "grid" in settings:
        if clash := settings.keys() & GRID.keys():
            raise ValueError(f"give only one of grid and {min(clash)}")
        return checked_grid(settings["grid"])
    ndim = scan.geometry.ndim
    shape, spacing, center = map(settings.get, GRID)
    if shape is not None and spacing is not None and np.ndim(shape):
        grid = Grid(shape, spacing)
    else:
        own = None if scan.settings.get("pad") and not direct else scan.grid
        grid = own or default_grid(scan.geometry)
        extents = np.multiply(grid.shape, grid.spacing)
        if spacing is None and shape is not None:
            # Voxels keep their proportions, and the grid its width.
            width = _checks.count("shape", shape if np.ndim(shape) == 0 else max(shape[-2:]))
            spacing = np.multiply(grid.spacing, max(grid.shape[-2:]) / width)
            if np.ndim(shape) == 0 and grid.shape[0] < max(grid.shape) / 16:
                spacing[0] = grid.spacing[0]  # a few slices stay as they are
        sizes = _checks.positive_per_axis(
            "spacing", grid.spacing if spacing is None else spacing, ndim
        )
        fitted = [max(1, round(extent / size)) for extent, size in zip(extents, sizes, strict=True)]
        if shape is not None:
            fitted = shape if np.ndim(shape) else [*fitted[:-2], shape, shape]
        if len(fitted) != ndim:
            raise ValueError(f"--shape needs {ndim} numbers for this scan, got {len(fitted)}")
        grid = Grid(fitted, sizes, grid.center)
    return grid if center is None else grid.replace(center=center)
