"""The grid that --shape, --spacing and --center choose."""

from typing import Any

import click
import numpy as np

from pyrecon import _checks, io
from pyrecon.cli import options
from pyrecon.geometry import Grid, default_grid

grid_options = options.together(
    click.option("--shape", type=options.Numbers(int), metavar="Z,Y,X", help="The grid's voxels."),
    click.option(
        "--spacing", type=options.Numbers(float), metavar="MM", help="Their size, or Z,Y,X."
    ),
    click.option(
        "--center", type=options.Numbers(float), metavar="Z,Y,X", help="The grid's centre."
    ),
)


def grid_of(scan: io.Scan, flags: dict[str, Any]) -> Grid:
    """What is not given keeps the scan's field of view."""
    ndim = scan.geometry.ndim
    shape, spacing, center = (flags[name] for name in ("shape", "spacing", "center"))
    if shape is not None and spacing is not None and np.ndim(shape):
        grid = Grid(shape, spacing)
    else:
        grid = scan.grid or default_grid(scan.geometry)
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
