"""FBP and FDK of one slab, from the rows that see it."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from pyrecon.geometry import Grid
from pyrecon.geometry.base import Beam, OutOfView
from pyrecon.geometry.orbit import DivergentOrbit, Orbit
from pyrecon.pipeline.slabs.parts import Parts
from pyrecon.solvers import fbp


def check_circular(geometry: Beam) -> None:
    if not isinstance(geometry, Orbit) or geometry.detector_tilt or getattr(geometry, "pitch", 0):
        raise ValueError(
            "fbp in slabs needs a circular orbit with an upright detector, so that a slab has rows "
            "of its own; sirt takes any geometry"
        )


def rows_seeing(orbit: Orbit, grid: Grid) -> slice:
    z, y, x = grid.coordinates()
    scales = [1.0]
    if isinstance(orbit, DivergentOrbit):
        corner = math.hypot(np.abs(y).max(), np.abs(x).max())
        if corner >= orbit.source_to_axis:
            return slice(0, orbit.rows)
        scales = [orbit.source_to_detector / (orbit.source_to_axis + s * corner) for s in (-1, 1)]
    rows = (orbit.center_row or 0) + np.outer(z[[0, -1]], scales) / orbit._pixel[0]
    first, end = np.clip([rows.min() - 2, rows.max() + 3], 0, orbit.rows).astype(int).tolist()
    return slice(first, end)


def filter_slab(parts: Parts, options: dict[str, Any], slab: int) -> None:
    orbit, grid = parts.geometry, parts.grid_of(slab)
    assert isinstance(orbit, Orbit)
    rows, image = rows_seeing(orbit, grid), None
    if rows.stop > rows.start:
        band = orbit.replace(rows=rows.stop - rows.start, center_row=orbit.center_row - rows.start)
        data: Any = parts.read("data", slice(None), rows)
        with suppress(OutOfView):
            image = fbp(band, data, grid, **options).image
    parts.save(np.zeros(grid.shape, np.float32) if image is None else image, "image", 0, slab)
