"""The PI geometry (Carvalho section 3.1)."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Doubles, Indices
from pyrecon.geometry.base import Beam, Frames, turning_axes
from pyrecon.geometry.grid import Grid, checked_grid
from pyrecon.geometry.helix import Helix
from pyrecon.geometry.radians import checked_angles, warn_if_degrees


class PiHelix(Beam):
    """A helix whose detector lies on its own cylinder, exactly between two of its turns.

    That is the Tam-Danielsson window, in which each point is seen over just half a turn. The ray at
    fan angle γ from the source at angle b ends at angle b + π − 2γ, at the height
    z_source + q − γ · pitch / π. Columns divide the fan evenly, and rows divide q from −pitch / 2
    to pitch / 2.

    Args:
        angles: b for each view, in radians. The source is at z = pitch · b / 2π.
        rows: Detector rows.
        columns: Detector columns.
        radius: The helix's.
        pitch: The feed along z in one turn.
        fan_angle: The fan's full width, in radians.
    """

    angles: Doubles
    rows: int
    radius: float
    pitch: float
    fan_angle: float
    _family = "helix"

    def __init__(
        self,
        angles: ArrayLike,
        *,
        rows: int,
        columns: int,
        radius: float,
        pitch: float,
        fan_angle: float,
    ) -> None:
        self._set(
            angles=checked_angles(angles, helical=True),
            rows=_checks.count("rows", rows),
            columns=_checks.count("columns", columns),
            radius=_checks.positive("radius", radius),
            pitch=_checks.number("pitch", pitch),
            fan_angle=_checks.positive("fan_angle", fan_angle),
        )
        if self.pitch == 0:
            raise ValueError("pitch must not be 0: it is also the height of the PI detector")
        if self.fan_angle >= np.pi:
            raise ValueError(
                f"fan_angle must be under π; {fan_angle} looks like degrees, so use np.deg2rad"
            )
        warn_if_degrees("fan_angle", self.fan_angle, usual=1.9)

    @classmethod
    def covering(
        cls, grid: Grid, *, radius: float | None = None, pitch: float | None = None
    ) -> "PiHelix":
        """A scan that sees all of ``grid``, and resolves its voxels.

        By default it has the proportions of Carvalho's: a fan of 42°, and a cone of ±9.5°.
        """
        if checked_grid(grid).ndim != 3:
            raise ValueError("a helix scans a 3D grid, but this one is 2D")
        halves = np.multiply(grid.shape, grid.spacing) / 2
        corner = math.hypot(*(halves + np.abs(grid.center))[1:])
        radius = 2.8 * corner if radius is None else _checks.positive("radius", radius)
        if radius <= 1.05 * corner:
            raise ValueError(
                f"the helix's radius, {radius:g}, must clear the object's, {corner:.4g}"
            )
        pitch = 2 * radius / 3 if pitch is None else _checks.number("pitch", pitch)
        if pitch == 0:
            raise ValueError("pitch must not be 0: it is also the height of the PI detector")
        fan = 2 * math.asin(corner / radius)
        columns = max(8, math.ceil(radius * fan / min(grid.spacing[1:])))
        step = np.pi / columns
        half_arc = 2 * np.pi * halves[0] / abs(pitch) + np.pi / 2 + fan
        views = math.ceil(half_arc / step)
        return cls(
            2 * np.pi * grid.center[0] / pitch + step * np.arange(-views, views + 1),
            rows=max(4, math.ceil(abs(pitch) / 2 / grid.spacing[0])),
            columns=columns,
            radius=radius,
            pitch=pitch,
            fan_angle=fan,
        )

    @property
    def _parallel(self) -> bool:
        return False

    @property
    def _views(self) -> int:
        return len(self.angles)

    @property
    def _view_angles(self) -> Doubles:
        return self.angles

    def _settings(self) -> dict[str, Any]:
        return {
            "beam": "pi",
            "angles_deg": np.rad2deg(self.angles),
            "source_to_axis": self.radius,
            "pitch": self.pitch,
            "fan_angle_deg": np.rad2deg(self.fan_angle),
        }

    def _helix(self) -> Helix:
        columns = np.arange(self.columns, dtype=np.float64)
        fan, (_, ahead, height) = self._fan_angles(columns), self._layout(columns).T
        scales = ahead / np.cos(fan) / (abs(self.pitch) / self.rows)
        path = (self.angles, self.radius, self.pitch)
        return Helix(*path, self.rows, fan, -height, scales, windowed=True)

    def _fan_angles(self, columns: Doubles) -> Doubles:
        return (columns - (self.columns - 1) / 2) * (self.fan_angle / self.columns)

    def _with_views(self, views: Indices) -> "PiHelix":
        return self.replace(angles=self.angles[views])

    def _frames(self) -> Frames:
        across, ahead, up = turning_axes(self.angles)
        source = -self.radius * ahead
        source[:, 0] = self.pitch * self.angles / (2 * np.pi)
        return Frames(source, source, across, ahead, up * (abs(self.pitch) / self.rows))

    def _layout(self, columns: Doubles) -> Doubles:
        fan = self._fan_angles(columns)
        chord = 2 * self.radius * np.cos(fan)
        height = -(self.rows - 1) / 2 - np.sign(self.pitch) * fan * self.rows / np.pi
        return np.stack([chord * np.sin(fan), chord * np.cos(fan), height], axis=-1)
