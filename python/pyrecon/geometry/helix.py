"""What a helical scan sees, whichever detector it has."""

import warnings
from dataclasses import dataclass

import numpy as np

from pyrecon._checks import Doubles
from pyrecon.geometry.grid import Grid


@dataclass(frozen=True)
class Helix:
    """For each column: its fan angle, the row level with the source, and rows for a unit slope.

    A ``windowed`` detector sees each point over just half a turn. A detector's tilt is left out.
    """

    angles: Doubles
    radius: float
    pitch: float
    rows: int
    fan: Doubles
    center_rows: Doubles
    row_scales: Doubles
    windowed: bool

    def _edges(self) -> tuple[float, float]:
        """The heights at which the detector's edges see the axis, from the source's."""
        center, scale = (np.interp(0, self.fan, v) for v in (self.center_rows, self.row_scales))
        low, high = (np.array([-0.5, self.rows - 0.5]) - center) * self.radius / scale
        return float(low), float(high)

    def pitch_problem(self) -> str | None:
        low, high = self._edges()
        if abs(self.pitch) <= 2 * (high - low) * (1 + 1e-6):
            return None
        return (
            f"the pitch, {abs(self.pitch):g}, is too large for the detector: it sees "
            f"{high - low:g} of the axis, so each point is in view for less than half a turn; the "
            f"pitch may be {2 * (high - low):g} at the most"
        )

    def covered(self, spare: float = 0.0) -> tuple[float, float]:
        """The part of the axis that is seen over half a turn, and ``spare`` radians more."""
        low, high = self._edges()
        heights = self.pitch * self.angles / (2 * np.pi)
        feed = abs(self.pitch) * (np.pi + spare) / (2 * np.pi)
        return float(heights.min()) + feed + low, float(heights.max()) - feed + high

    def warn_if_incomplete(self, grid: Grid, spare: float = 0.0) -> None:
        heights, (low, high) = grid.coordinates()[0], self.covered(spare)
        problem = self.pitch_problem()
        slack = grid.spacing[0] / 2
        if problem is None and (heights[0] < low - slack or heights[-1] > high + slack):
            seen = f"z from {low:.4g} to {high:.4g}" if low < high else "no z"
            problem = (
                f"the grid spans z from {heights[0]:.4g} to {heights[-1]:.4g}, outside the scanned "
                f"range: the helix covers {seen} completely (its source is at pitch · angle / 2π)"
            )
        if problem:
            warnings.warn(problem, stacklevel=5)
