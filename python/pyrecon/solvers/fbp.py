"""Filtered back projection."""

from functools import partial
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core, _memory
from pyrecon._checks import Floats
from pyrecon._runtime import chunks, progress_bar
from pyrecon._stack import Stack
from pyrecon.geometry.base import Geometry, checked_geometry
from pyrecon.geometry.grid import Grid, checked_grid
from pyrecon.geometry.panels import PetPanels
from pyrecon.geometry.upright import Upright, upright
from pyrecon.solvers.filters import RampFilter
from pyrecon.solvers.helical_fbp import helical_fbp
from pyrecon.solvers.redundancy import redundancy_weights
from pyrecon.solvers.reprojection_fbp import reprojection_fbp
from pyrecon.solvers.result import Result

_BATCH = 1 << 21  # bins back projected at a time
_LEAST_BATCH_VIEWS = 32


def fbp(
    geometry: Geometry,
    data: ArrayLike,
    grid: Grid,
    filter: str = "ramp",
    *,
    cutoff: float = 1.0,
    truncated: bool = False,
    progress: bool = False,
) -> Result:
    """Filtered back projection, in the form that the geometry needs.

    That is FBP for parallel and fan beams, FDK for a circular cone, PI-original for a `PiHelix`,
    weighted FBP for a helical `ConeBeam`, and the 3D reprojection method for `PetPanels`.

    Views may come in any order, unevenly or repeated. On a circle, short scans, and full turns with
    a detector that is shifted to one side, are weighted so that each line counts once. A tilted
    detector or a `VectorBeam` that circles the z axis is resampled first. Voxels that some views do
    not see get no meaningful value.

    Args:
        geometry: The scanner.
        data: Line integrals, of shape ``geometry.shape``.
        grid: Where to reconstruct.
        filter: "ramp" (or "ram-lak"), "shepp-logan", "cosine", "hamming" or "hann", from the
            sharpest to the smoothest.
        cutoff: The highest frequency kept, as a part of the detector's Nyquist frequency.
        truncated: The object is wider than the detector. Each row is then carried on beyond its
            ends, which removes the bright rim.
        progress: Show a progress bar.
    """
    _memory.require_array(checked_grid(grid).shape, 4, "an image")
    if checked_geometry(geometry)._family == "panels":
        panels = cast(PetPanels, geometry)
        if truncated:
            raise ValueError("the 3D reprojection method needs the whole object within the panels")
        given = _checks.shaped("data", data, geometry.shape, "geometry", geometry._axes)
        values = _checks.floats("data", np.where(panels.measured, given, np.float32(0)))

        def plain(level: Geometry, rows: Floats, onto: Grid) -> Floats:
            return fbp(level, rows, onto, filter, cutoff=cutoff).image

        return Result(reprojection_fbp(panels, values, grid, plain, filter, cutoff, progress))
    # A circular scan that is still on disk is read a batch of views at a time.
    lazy = isinstance(data, Stack) and geometry._family == "rays"
    values = cast(Floats, data) if lazy else geometry._checked_data(data)
    if geometry.ndim == grid.ndim:
        geometry._check_scale(grid)
    geometry, values = geometry._evened(values)
    if geometry._family == "helix":
        geometry, values = geometry._untilted(values)
    if helix := geometry._helix():
        geometry._check_grid(grid, margin=helix.radius / helix.row_scales.min())
        ramps = partial(RampFilter, window=filter, cutoff=cutoff, truncated=truncated)
        return Result(helical_fbp(helix, values, grid, ramps, progress))
    scan = upright(geometry)
    angles, radii, heights = scan.poses.T
    geometry._check_grid(grid, margin=max(scan.steps) * radii.max())
    if np.ptp(heights) > 0.1 * scan.rows * scan.steps[0] * radii.mean():
        raise ValueError(
            "the source moves along z; describe a helix as a ConeBeam with a pitch, or use an "
            "iterative solver"
        )
    parallel = scan.detector == "parallel"
    profile = partial(scan.profile, values)
    shares, margins = redundancy_weights(angles, scan.fan_angles, scan.offsets, parallel, profile)
    shares = (shares * radii[:, None]).astype(np.float32)
    cosines = scan.cosines().astype(np.float32)
    arc = scan.detector == "curved"
    ramp = RampFilter(scan.columns, scan.steps[1], filter, cutoff, arc, truncated, margins)
    image = np.zeros(grid.shape, np.float32)
    center = (scan.center[0], scan.center[1] + margins[0])
    scale = (1 / scan.steps[0], 1 / scan.steps[1])
    bins = scan.rows * scan.columns
    with progress_bar(progress, len(angles), "FBP") as advance:
        for batch in chunks(len(angles), bins, max(_BATCH, _LEAST_BATCH_VIEWS * bins)):
            views = scan.views(values, batch)
            if parallel and grid.ndim == 3:
                views = _at_slices(views, scan, grid)
            filtered = ramp(views, shares[batch], cosines)
            poses = scan.poses[batch]
            _core.filtered_back(
                scan.detector, poses, filtered, center, scale, grid._native(), image
            )
            advance(len(views))
    return Result(image)


def _at_slices(views: Floats, scan: Upright, grid: Grid) -> Floats:
    """Parallel views with one row for each slice of the grid."""
    rows = grid.coordinates()[0] / scan.steps[0] + scan.center[0]
    if len(rows) == scan.rows and np.allclose(rows, np.arange(scan.rows), rtol=0, atol=1e-6):
        return views
    seen = np.abs(rows - (scan.rows - 1) / 2) <= scan.rows / 2 + 1e-6
    rows = np.clip(rows, 0, scan.rows - 1)
    below = rows.astype(np.int64)
    upper = ((rows - below) * seen).astype(np.float32)[:, None]
    blended: Floats = views[:, below] * (seen[:, None] - upper).astype(np.float32)
    blended += views[:, np.minimum(below + 1, scan.rows - 1)] * upper
    return blended
