"""How a set of angles covers the circle."""

from dataclasses import dataclass

import numpy as np

from pyrecon._checks import Doubles

_SAME = 1e-5  # radians


@dataclass(frozen=True)
class Arc:
    """The part of a circle that views cover, in any order, unevenly or repeatedly.

    Attributes:
        positions: Each view's angle from the start of the arc.
        shares: The angle that each view stands for. They sum to ``length``.
        closed: Whether the views go all the way round.
    """

    positions: Doubles
    shares: Doubles
    length: float
    closed: bool

    @classmethod
    def of(cls, angles: Doubles, period: float) -> "Arc":
        turned = (angles - angles[0] + _SAME) % period
        order = np.argsort(turned, kind="stable")
        fresh = np.diff(turned[order], prepend=-1.0) > _SAME
        distinct = turned[order][fresh]
        group = np.empty(len(angles), np.int64)
        group[order] = np.cumsum(fresh) - 1

        after = np.diff(distinct, append=distinct[0] + period)
        before = np.roll(after, 1)
        last = int(after.argmax())
        first = (last + 1) % len(after)
        # One gap that stands far out from the others lies between a scan's two ends.
        closed = len(after) < 3 or after[last] < max(3 * np.sort(after)[-2], np.deg2rad(8))
        if not closed:
            after[last], before[first] = before[last], after[first]
        shares = (before + after) / 2
        positions = (distinct - distinct[first]) % period + before[first] / 2
        repeats = np.bincount(group)
        return cls(positions[group], (shares / repeats)[group], float(shares.sum()), bool(closed))
