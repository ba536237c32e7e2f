"""The rebinned 3D PET scanner of Furuie et al. (sections 3.2 and 4.4)."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from pyrecon import _checks
from pyrecon._checks import Bools, Doubles, Shape
from pyrecon.geometry.base import Beam, Frames, turning_axes
from pyrecon.geometry.parallel import ParallelBeam
from pyrecon.geometry.radians import warn_if_degrees

_STEEPEST = math.radians(75)


class PetPanels(Beam):
    """Square bins on a panel across parallel rays, which turns about z and tilts.

    Projections are (tilt, view, row, column). At tilt t and angle b, rays run along
    (z, y, x) = (sin t, cos t cos b, −cos t sin b), and columns as in a `ParallelBeam`. Only the
    rays with both ends on the cylinder of detectors are `measured`, and solvers use no others.
    Where a solver counts views, it counts the panels of all tilts in turn.

    Args:
        tilts: An odd number, so that the middle one is level.
        views: At each tilt, evenly over half a turn.
        rows: Of a panel.
        columns: Of a panel.
        pixel_size: A bin's side.
        tilt_step: In radians; by default 3.75°.
        diameter: Of the cylinder of detectors.
        height: Its length along z.
    """

    tilts: int
    views: int
    rows: int
    pixel_size: float
    tilt_step: float
    diameter: float
    height: float
    _family = "panels"

    def __init__(
        self,
        *,
        tilts: int = 15,
        views: int = 96,
        rows: int = 90,
        columns: int = 128,
        pixel_size: float = 2.0,
        tilt_step: float = math.radians(3.75),
        diameter: float = 420.0,
        height: float = 256.0,
    ) -> None:
        counts = {"tilts": tilts, "views": views, "rows": rows, "columns": columns}
        sizes = {"pixel_size": pixel_size, "tilt_step": tilt_step}
        sizes |= {"diameter": diameter, "height": height}
        self._set(**{name: _checks.count(name, value) for name, value in counts.items()})
        self._set(**{name: _checks.positive(name, value) for name, value in sizes.items()})
        if self.tilts % 2 == 0:
            raise ValueError(f"tilts must be odd, so that one is level; got {tilts}")
        if (steepest := self.tilts // 2 * self.tilt_step) > _STEEPEST:
            raise ValueError(
                f"the tilts reach {math.degrees(steepest):.0f}°, and may reach 75°; tilt_step is "
                "in radians"
            )
        warn_if_degrees("tilt_step", self.tilt_step * (self.tilts > 1), usual=0.5)
        if self.columns * self.pixel_size > self.diameter:
            raise ValueError(
                f"a panel is {self.columns * self.pixel_size:g} wide, which is more than the "
                f"scanner's diameter, {self.diameter:g}"
            )

    @property
    def shape(self) -> Shape:
        return (self.tilts, self.views, self.rows, self.columns)

    @property
    def angles(self) -> Doubles:
        """Of the views, in radians."""
        return np.arange(self.views, dtype=np.float64) * np.pi / self.views

    @property
    def tilt_angles(self) -> Doubles:
        return (np.arange(self.tilts, dtype=np.float64) - self.tilts // 2) * self.tilt_step

    @cached_property
    def measured(self) -> Bools:
        """True for each bin whose ray meets the detectors at both ends."""
        u, v = ((np.arange(n) - (n - 1) / 2) * self.pixel_size for n in (self.columns, self.rows))
        t = np.abs(self.tilt_angles)[:, None, None, None]
        limits = self.height / 2 * np.cos(t) - np.sin(t) * np.sqrt(self.diameter**2 / 4 - u**2)
        return np.broadcast_to(np.abs(v)[:, None] <= limits, self.shape)

    def rays(self) -> tuple[Doubles, Doubles]:
        """Each bin's centre, on a panel through the origin, and its ray's unit direction."""
        points, directions = super().rays()
        points -= np.einsum("...i,...i", points, directions)[..., None] * directions
        return points, directions

    @property
    def _axes(self) -> tuple[str, ...]:
        return ("tilt", "view", "row", "column")

    @property
    def _data_shape(self) -> Shape:
        return (self._views, self.rows, self.columns)

    @property
    def _parallel(self) -> bool:
        return True

    @property
    def _views(self) -> int:
        return self.tilts * self.views

    @property
    def _pixel(self) -> tuple[float, float]:
        return (self.pixel_size, self.pixel_size)

    def _frames(self) -> Frames:
        # The same rays meet an upright panel whose rows are farther apart.
        across, ahead, up = turning_axes(np.tile(self.angles, self.tilts))
        t = np.repeat(self.tilt_angles, self.views)[:, None]
        rays = np.cos(t) * ahead + np.sin(t) * up
        size = self.pixel_size
        return Frames(rays, np.zeros_like(up), size * across, ahead, size / np.cos(t) * up)

    @property
    def _measured(self) -> Bools:
        return self.measured

    def _facts(self) -> dict[str, Any]:
        facts = {f"scanner {k}": v for k, v in self._arguments().items() if k != "tilt_step"}
        facts["scanner tilt_step_deg"] = np.rad2deg(self.tilt_step)
        return facts | {"measured bins": f"{self.measured[:, 0].sum() * self.views:,}"}

    def _sizing(self) -> Beam:
        slices = max(1, min(self.rows, round(self.height / 2 / self.pixel_size)))
        return ParallelBeam([0.0], columns=self.columns, rows=slices, pixel_size=self.pixel_size)
