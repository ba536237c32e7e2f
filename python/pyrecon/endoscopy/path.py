"""A planned path, and the cameras along it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Doubles
from pyrecon.endoscopy import curves

_FRONT = (0.0, 1.0, 0.0)


@dataclass(frozen=True, eq=False)
class Camera:
    """Where a picture is taken.

    Attributes:
        position: A fractional index (z, y, x).
        direction: Where it looks, along the array's axes but in mm.
        up: Likewise, towards the top of the picture.
        light: The distance in mm at which the headlight has half its strength; by default it suits
            the lumen at that place.
    """

    position: ArrayLike
    direction: ArrayLike
    up: ArrayLike = _FRONT
    light: float | None = None


@dataclass(frozen=True)
class Line:
    """A fine polyline in mm, with the lumen's radius, and where to look when going each way."""

    places: Doubles
    radii: Doubles
    ahead: Doubles
    behind: Doubles

    def table(self, back: bool = False) -> Doubles:
        rows = np.column_stack([self.places, self.behind if back else self.ahead, self.radii])
        return rows[::-1] if back else rows


def _shared(one: Doubles, other: Doubles) -> int:
    """How many rows two branches start with alike; the first always counts."""
    count = min(len(one), len(other))
    apart = np.abs(one[:count, :6] - other[:count, :6]).max(axis=1) > 1e-6
    return max(1, int(apart.argmax())) if apart.any() else count


def _resampled(table: Doubles, step: float) -> tuple[Doubles, Doubles]:
    along = curves.arc_lengths(table[:, :3])
    wanted = curves.even_steps(along[-1], step)
    rows = curves.interpolated(wanted, along, table)
    rows[:, 3:6] = curves.unit(rows[:, 3:6])
    return rows, wanted


class Path:
    """A way through a lumen, at even steps in mm. With several ends it visits each in turn, and
    backs out to the fork in between, as an endoscope does.

    Attributes:
        points: (n, 3) fractional indices.
        distances: How far each is along the path, in mm.
        radii: The distance from each to the wall, in mm.
        directions: Unit vectors in which the camera looks, along the array's axes but in mm.
        spacing: The voxels' size.
    """

    def __init__(self, lines: Sequence[Line], spacing: Doubles) -> None:
        self._lines, self.spacing = list(lines), tuple(spacing.tolist())
        # Depth first: each next branch is the one that parts from the last one the latest.
        waiting, order = list(range(1, len(lines))), [0]
        tables = [line.table() for line in lines]
        while waiting:
            order.append(max(waiting, key=lambda n: _shared(tables[order[-1]], tables[n])))
            waiting.remove(order[-1])
        legs = [tables[0]]
        for one, other in pairwise(tables[n] for n in order):
            fork = _shared(one, other)
            legs += [one[fork - 1 : -1][::-1], other[fork:]]
        self._table, self._last = np.concatenate(legs), lines[order[-1]]
        rows, self.distances = _resampled(self._table, spacing.min() / 2)
        self.points, self.directions, self.radii = rows[:, :3] / spacing, rows[:, 3:6], rows[:, 6]

    @property
    def length(self) -> float:
        """In mm."""
        return float(self.distances[-1])

    @cached_property
    def ups(self) -> Doubles:
        """Unit vectors across the directions, which neither roll nor flip."""
        return curves.carried(self.directions, np.array(_FRONT))

    @cached_property
    def branches(self) -> tuple["Path", ...]:
        """The path from the start to each end, in the order of the ends."""
        return tuple(Path([line], np.array(self.spacing)) for line in self._lines)

    def cameras(
        self, step: float, *, up: ArrayLike = _FRONT, return_trip: bool = False, turn: int = 40
    ) -> list[Camera]:
        """Cameras ``step`` mm apart, or a little less. ``up`` is the first one's.

        For the ``return_trip`` the camera turns round on the spot in ``turn`` pictures, and goes
        back to the start. It then sees what was hidden behind folds.
        """
        step, first = _checks.positive("step", step), _checks.doubles("up", up)
        if first.shape != (3,):
            raise ValueError(f"up must be (z, y, x), got {up!r}")
        rows = _resampled(self._table, step)[0]
        if return_trip:
            back = _resampled(self._last.table(back=True), step)[0]
            start, end = rows[-1, 3:6], back[0, 3:6]
            aside = np.cross(start, curves.carried(rows[:, 3:6], first)[-1])
            angles = (
                np.pi
                * np.sin(np.linspace(0, np.pi / 2, _checks.count("turn", turn) + 2)[1:-1, None])
                ** 2
            )
            turning = np.repeat(rows[-1:], turn, axis=0)
            swing = np.cos(angles) * np.where(angles < np.pi / 2, start, -end)
            turning[:, 3:6] = curves.unit(swing + np.sin(angles) * aside)
            rows = np.concatenate([rows, turning, back])
        # Like a real one, the light adapts to the room, but slowly.
        usual = float(np.median(self.radii)) + min(self.spacing)
        room = np.maximum(curves.blurred(rows[:, 6:], min(usual / step, len(rows)))[:, 0], 0)
        frames = zip(rows, curves.carried(rows[:, 3:6], first), 1.1 * (room + usual), strict=True)
        return [Camera(row[:3] / self.spacing, row[3:6], top, light) for row, top, light in frames]

    def __repr__(self) -> str:
        ends = f", {len(self._lines)} ends" if len(self._lines) > 1 else ""
        return f"<Path: {self.length:.1f} mm in {len(self.points)} points{ends}>"
