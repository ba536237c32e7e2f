"""Filtered back projection."""

from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core, _memory
from pyrecon._checks import Doubles, Floats
from pyrecon._runtime import ahead, chunks, progress_bar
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
_BATCH_VIEWS = (32, 64)  # at least, and for a large image, which each batch passes over
_FOURIER_BATCH = 1 << 25  # bins; but at most half the slices, which bounds the copies
ENGINES = ("direct", "fourier")
_FOURIER_FROM = (512, 256)  # pixels along each side of a slice, and views
_WIDEST_FOURIER = 4  # times the detector, from the axis


def fbp(
    geometry: Geometry,
    data: ArrayLike,
    grid: Grid,
    filter: str = "ramp",
    *,
    cutoff: float = 1.0,
    truncated: bool = False,
    progress: bool = False,
    engine: str | None = None,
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
        engine: For parallel rays, "direct" or "fourier". By default the second, for slices of at
            least 512 × 512 pixels from at least 256 views; see docs/reconstruct.md.
    """
    _memory.require_array(checked_grid(grid).shape, 4, "an image")
    checked_geometry(geometry)
    fourier = takes_fourier(geometry, grid, engine)
    if geometry._family == "panels":
        panels = cast(PetPanels, geometry)
        if truncated:
            raise ValueError("the 3D reprojection method needs the whole object within the panels")
        given = _checks.shaped("data", data, geometry.shape, "geometry", geometry._axes)
        values = _checks.floats("data", np.where(panels.measured, given, np.float32(0)))

        def plain(level: Geometry, rows: Floats, onto: Grid) -> Floats:
            return fbp(level, rows, onto, filter, cutoff=cutoff, engine="direct").image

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

    def add(views: Floats, batch: slice, onto: Grid, out: Floats) -> None:
        filtered, place = ramp(views, shares[batch], cosines), (center, scale, onto._native())
        _core.filtered_back(scan.detector, scan.poses[batch], filtered, *place, fourier, out)

    heights = grid.coordinates()[0] if parallel and grid.ndim == 3 else None
    if fourier:
        views = scan.views(values, every := slice(None))
        if heights is None:
            add(views, every, grid, image)
            return Result(image)
        with progress_bar(progress, len(heights), "FBP", "slice") as advance:
            count = min(len(heights) // 2, _FOURIER_BATCH // (len(views) * scan.columns))
            for part in chunks(len(heights), 1, count):
                onto = grid.replace(shape=image[part].shape)
                add(_at_slices(views, scan, heights[part]), every, onto, image[part])
                advance(onto.shape[0])
        return Result(image)
    bins = scan.rows * scan.columns
    count = _BATCH_VIEWS[image.size >= 8 * _BATCH_VIEWS[1] * bins]
    with progress_bar(progress, len(angles), "FBP") as advance:
        batches = chunks(len(angles), 1, max(count, _BATCH // bins // 16 * 16))
        # From a file, the next batch is read and corrected meanwhile.
        read: Any = ahead if lazy and _core.threads() > 1 else map
        for batch, views in zip(batches, read(partial(scan.views, values), batches), strict=True):
            add(views if heights is None else _at_slices(views, scan, heights), batch, grid, image)
            advance(len(views))
    return Result(image)


def takes_fourier(geometry: Geometry, grid: Grid, engine: str | None) -> bool:
    """The rule does not look at the number of slices, so a slab is done as the whole would be."""
    beam = geometry._beam
    able = beam is not None and beam._parallel and geometry._family != "panels"
    if engine is not None and _checks.choice("engine", engine, ENGINES) == "fourier" and not able:
        raise ValueError(
            f"the fourier engine needs parallel rays across the z axis, which this "
            f"{type(geometry).__name__} lacks; leave engine (--engine) out"
        )
    if engine is not None or beam is None or not able:
        return engine == "fourier"
    if min(grid.shape[-2:]) < _FOURIER_FROM[0] or geometry.shape[0] < _FOURIER_FROM[1]:
        return False
    reach = max(np.abs(places).max() for places in grid.coordinates()[-2:])
    width = np.linalg.norm(beam._frames().across, axis=1).min() * beam.columns
    return bool(reach <= _WIDEST_FOURIER * width / 2)


def _at_slices(views: Floats, scan: Upright, heights: Doubles) -> Floats:
    """Parallel views with one row for each of those heights."""
    rows = heights / scan.steps[0] + scan.center[0]
    own = round(rows[0]) + np.arange(len(rows))
    if own[0] >= 0 and own[-1] < scan.rows and np.allclose(rows, own, rtol=0, atol=1e-6):
        return views[:, own[0] : own[-1] + 1]
    seen = np.abs(rows - (scan.rows - 1) / 2) <= scan.rows / 2 + 1e-6
    rows = np.clip(rows, 0, scan.rows - 1)
    below = rows.astype(np.int64)
    upper = ((rows - below) * seen).astype(np.float32)[:, None]
    blended: Floats = views[:, below] * (seen[:, None] - upper).astype(np.float32)
    blended += views[:, np.minimum(below + 1, scan.rows - 1)] * upper
    return blended
