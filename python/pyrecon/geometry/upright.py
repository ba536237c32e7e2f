"""A scan about the z axis, restated on a detector that stands upright and faces that axis."""

from dataclasses import dataclass

import numpy as np

from pyrecon import _core
from pyrecon._checks import Doubles, Floats
from pyrecon.geometry.base import Beam, Geometry, turning_axes


@dataclass(frozen=True)
class Upright:
    """The form that analytic methods work in.

    Attributes:
        detector: "parallel", "flat" or "curved".
        poses: The source's (angle, radius, height) in each view.
        center: The (row, column) of the central ray.
        steps: A bin's height and width; for divergent rays, at unit distance from the source.
        resampling: The arguments of the kernel that brings views here, unless they are already.
    """

    detector: str
    poses: Doubles
    rows: int
    columns: int
    center: tuple[float, float]
    steps: tuple[float, float]
    resampling: tuple[Doubles, float, tuple[float, float]] | None = None

    @property
    def offsets(self) -> Doubles:
        """Each column's position from the central ray, in columns."""
        return np.arange(self.columns, dtype=np.float64) - self.center[1]

    @property
    def fan_angles(self) -> Doubles:
        u = self.offsets * self.steps[1]
        return {"parallel": 0 * u, "flat": np.arctan(u), "curved": u}[self.detector]

    def cosines(self) -> Doubles:
        """Of the angle between each (row, column)'s ray and the central ray."""
        if self.detector == "parallel":
            return np.ones((1, self.columns))
        v = (np.arange(self.rows)[:, None] - self.center[0]) * self.steps[0]
        cosine = np.cos(self.fan_angles)
        result: Doubles = cosine / np.hypot(1, v * cosine if self.detector == "flat" else v)
        return result

    def views(self, data: Floats, part: slice) -> Floats:
        """Those views of the scan's ``data``, as (view, row, column) on this detector."""
        views = data[part] if data.ndim == 3 else data[part, None]
        if self.resampling is None:
            return views
        matrices, arc, center = self.resampling
        out = np.empty((len(views), self.rows, self.columns), np.float32)
        _core.rectify(views, matrices[part], arc, center, out)
        return out

    def profile(self, data: Floats) -> Doubles:
        """Each column's sum over the rows of some views."""
        some = (self.views(data, slice(n, n + 1)) for n in range(0, len(data), 1 + len(data) // 64))
        return np.asarray(sum(view.sum(axis=(0, 1), dtype=np.float64) for view in some))


def upright(geometry: Geometry) -> Upright:
    if (beam := geometry._beam) is None:
        raise ValueError(
            f"{type(geometry).__name__} has no detector that turns about the z axis, which an "
            "analytic method needs; use an iterative solver such as sart or cgls"
        )
    poses, steps = _poses(beam), beam._upright_steps
    if steps is None:
        return _resampled(beam, poses)
    detector = "parallel" if beam._parallel else "curved" if beam._column_angle else "flat"
    return Upright(detector, poses, beam.rows or 1, beam.columns, beam._center, steps)


def _poses(geometry: Beam) -> Doubles:
    z, y, x = geometry._frames().source.T
    radii = np.hypot(y, x)
    if geometry._parallel:
        if np.abs(z).max() > 1e-3 * radii.min():
            raise ValueError(
                "the parallel rays are not perpendicular to the z axis, which an analytic method "
                "needs; use an iterative solver such as sart or cgls"
            )
        angles, radii, z = np.arctan2(-x, y), np.ones_like(z), np.zeros_like(z)
    else:
        if np.ptp(radii) > 0.1 * radii.max():
            raise ValueError(
                "the source does not circle the z axis, which an analytic method needs; use an "
                "iterative solver such as sart or cgls"
            )
        angles = np.arctan2(x, -y)
    given = geometry._view_angles
    return np.stack([np.unwrap(angles) if given is None else given, radii, z], axis=1)


def _resampled(geometry: Beam, poses: Doubles) -> Upright:
    across, ahead, up = turning_axes(poses[:, 0])
    rows, columns = geometry.rows or 1, geometry.columns

    # Where the real detector's middle row and column fall on the upright one, as (v, u).
    def marks(count: int) -> Doubles:
        return np.array([0, count / 2 - 1, (count - 1) / 2, count / 2, count - 1])

    points, directions = geometry._rays_at(marks(rows), marks(columns))
    local = np.einsum(
        "vrci,vji->jvrc",
        points if geometry._parallel else directions,
        np.stack([up, across, ahead], 1),
    )
    seen = local[:2] if geometry._parallel else local[:2] / local[2]
    spans = []
    for line, other in ((seen[0, :, :, 2], seen[1, :, :, 2]), (seen[1, :, 2], seen[0, :, 2])):
        step = np.median(np.hypot(line[:, 3] - line[:, 1], other[:, 3] - other[:, 1]))
        spans.append((float(step), line[:, ::4], other[:, ::4]))  # the first and last bins
    if np.median(np.abs(seen[1, :, 2, 3] - seen[1, :, 2, 1])) < 0.7 * spans[1][0]:
        spans = [(step, other, line) for step, line, other in reversed(spans)]  # on its side
    (dv, vs, _), (du, us, _) = spans
    v0, v1 = np.median(vs.min(axis=1)), np.median(vs.max(axis=1))
    u0, u1 = np.median(us.min(axis=1)), np.median(us.max(axis=1))

    frames = geometry._frames()
    corner = v0 * up + u0 * across
    if geometry._parallel:
        normal, corner = frames.source, corner - frames.anchor
    else:
        normal, corner = frames.anchor - frames.source, corner + ahead
    matrices = np.linalg.solve(
        np.stack([frames.up, frames.across, normal], axis=2),
        np.stack([dv * up, du * across, corner], axis=2),
    )
    if geometry._parallel:
        matrices[:, 2] = (0, 0, 1)
    if arc := geometry._column_angle:
        matrices[:, 1] *= arc
    return Upright(
        "parallel" if geometry._parallel else "flat",
        poses,
        round((v1 - v0) / dv) + 1,
        round((u1 - u0) / du) + 1,
        (-v0 / dv, -u0 / du),
        (dv, du),
        (np.ascontiguousarray(matrices), arc, geometry._center),
    )
