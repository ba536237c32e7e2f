"""Weights that hide the edge of a shifted detector from the algebraic solvers."""

import numpy as np

from pyrecon._checks import Doubles, Floats
from pyrecon.geometry.base import Geometry

_SHIFTED = 0.05  # one side is longer than the other by this part of the detector's width
_WIDEST_GAP = 1.0  # radians between views, in a scan that goes round


def edge_taper(geometry: Geometry) -> Floats | float:
    """For each column of a shifted detector that goes round the z axis; for any other, 1.

    Its short side ends inside the object, so each view's correction would leave a step there. The
    opposite views measure those lines too, so the correction can fade out towards that edge.
    """
    if (beam := geometry._beam) is None:
        return 1.0

    def passing(columns: Doubles) -> tuple[Doubles, Doubles]:
        """Each ray's signed distance from the axis, and its bearing, as (view, column)."""
        points, rays = beam._rays_at(np.array([((beam.rows or 1) - 1) / 2]), columns)
        bearings = np.arctan2(rays[:, 0, :, 1], rays[:, 0, :, 2])
        y, x = points[:, 0, :, 1], points[:, 0, :, 2]
        return x * np.sin(bearings) - y * np.cos(bearings), bearings

    edges, bearings = passing(np.array([-0.5, beam.columns - 0.5]))
    near, far = sorted(np.median(edges, axis=0), key=abs)
    width, turn = abs(far - near), np.sort(bearings[:, 0])
    if (
        near * far >= 0
        or abs(far + near) <= _SHIFTED * width
        or np.ptp(edges, axis=0).max() > 0.1 * width
        or np.diff(turn, append=turn[0] + 2 * np.pi).max() > _WIDEST_GAP
    ):
        return 1.0
    inwards = np.abs(np.median(passing(np.arange(float(beam.columns)))[0], axis=0) - near)
    rise = np.clip(inwards / min(2 * abs(near), abs(far + near)), 0, 1)
    return np.asarray(np.sin(np.pi / 2 * rise) ** 2, np.float32)
