"""An object that is wider than the detector."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from pyrecon._checks import Doubles, Floats
from pyrecon._settings import Setting, count, spelled, switch
from pyrecon._stack import Chunk, Selection
from pyrecon.corrections.glance import glance, middle_row
from pyrecon.corrections.raw import RawScan
from pyrecon.geometry import Geometry, default_grid
from pyrecon.geometry.arcs import Arc
from pyrecon.preprocessing.padding import pad_rows
from pyrecon.solvers.redundancy import _SHIFTED

SETTINGS = {
    "pad": switch("Carry each row on beyond the detector, for an object that is wider."),
    "pad_width": Setting(count, "COLUMNS", "By so many, after binning; by default estimated."),
}


def _layout(geometry: Geometry) -> tuple[float, list[int]]:
    """The axis column, and those end columns that should be air: not an offset scan's short one."""
    beam = geometry._sizing()
    last = beam.columns - 1
    points, rays = beam._rays_at(np.array([beam._center[0]]), np.array([0.0, last]))
    aside = np.median(points[..., 2] * rays[..., 1] - points[..., 1] * rays[..., 2], axis=0)[0]
    axis = float(last * aside[0] / (aside[0] - aside[1])) if np.ptp(aside) else last / 2
    turn = Arc.of(np.arctan2(rays[:, 0, 0, 1], rays[:, 0, 0, 2]), 2 * np.pi)
    full = turn.closed or turn.gaps[0, 1] < np.pi / 2
    if full and abs(last - 2 * axis) > _SHIFTED * beam.columns:
        return axis, [0 if 2 * axis > last else last]
    return axis, [0, last]


def is_cut(geometry: Geometry, sinogram: Doubles, sides: Callable[[Iterable[bool]], bool]) -> bool:
    """Whether ``any`` or ``all`` of the sides that should be air are not, in a quarter of views."""
    ends = np.quantile([sinogram[:, :3], sinogram[:, -3:]], 0.75, axis=1).min(axis=1)
    noise = np.median(np.abs(np.diff(sinogram)))
    shaded = ends > max(0.1 * np.quantile(sinogram, 0.99), 2 * noise, 0)
    return bool(shaded.any()) and sides(shaded[min(end, 1)] for end in _layout(geometry)[1])


def _width(scan: RawScan, axis: float, ends: list[int]) -> int:
    """To the rim of the uniform cylinder whose shadow falls as the mean of the views does."""
    profile = np.maximum(middle_row(scan, 24).mean(axis=0), 0) ** 2
    offsets, reach = np.abs(np.arange(len(profile)) - axis), 0.0
    for end in ends:
        # The square of that shadow is a straight line over the square of the offset.
        inner = offsets <= max(offsets[end] / 2, offsets.min())
        fall = max(profile[inner].mean() - profile[end], 1e-30)
        span = max(offsets[end] ** 2 - np.mean(offsets[inner] ** 2), 0)
        reach = max(reach, np.sqrt(offsets[end] ** 2 + span * profile[end] / fall) - offsets[end])
    radius = offsets.max() + 1
    most = 2 * radius
    if step := scan.geometry._sizing()._column_angle:  # an arc must stay short of a half circle
        most = min(most, 1.4 / step - radius)
    return max(1, round(min(max(reach, radius / 16), most)))


def _padded(width: int, axis: float, chunk: Chunk) -> Floats:
    return pad_rows(chunk.values, width, axis)


def step(scan: RawScan) -> None:
    asked = scan.settings.get("pad", "pad_width" in scan.settings or None)
    if asked is None and (views := glance(scan)) is not None and is_cut(scan.geometry, views, all):
        scan.notes.append(
            "the detector's sides are not air; if the object is wider than the view, "
            f"{spelled('pad')} removes the bright rim, as does truncated (--truncated) for fbp"
        )
    if not asked:
        return
    if scan.emission or scan.geometry._beam is None:
        raise ValueError(f"{spelled('pad')} needs a CT scan on a detector of rows and columns")
    (axis, ends), columns = _layout(scan.geometry), scan.data.columns
    width = scan.settings.get("pad_width") or _width(scan, axis, ends)
    before, after = width * (0 in ends), width * (columns - 1 in ends)
    scan.grid = scan.grid or default_grid(scan.geometry)
    scan.geometry = scan.geometry._window(range(scan.data.rows), range(-before, columns + after))
    scan.apply(partial(_padded, width, axis), margin=width)
    scan.data = Selection(scan.data, columns=slice(width - before, width + columns + after))
    scan.found |= {"pad": True, "pad_width": width}
    where = "either side" if before and after else "the long side of the offset detector"
    scan.notes.append(f"padded {where} with {width} columns")
