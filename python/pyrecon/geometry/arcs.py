"""How a set of angles covers the circle."""

from dataclasses import dataclass

import numpy as np

from pyrecon._checks import Bools, Doubles

_SAME = 1e-5  # radians
_LEAST_GAP = np.deg2rad(8)


def are_gaps(steps: Doubles) -> Bools:
    """Which steps between neighbouring views are wide, and stand far out from the usual ones."""
    ordered = np.sort(steps)[::-1]
    few = ordered[: max(1, len(steps) // 4) + 1]
    least = min([6 * few[-1], *few[:-1][few[:-1] >= 3 * few[1:]]])
    gaps: Bools = steps >= max(least, _LEAST_GAP)
    # Tight clusters are a few views, each taken several times.
    if gaps.sum() > 1 and steps[~gaps].sum() < np.deg2rad(1) * gaps.sum():
        gaps = (steps == ordered[0]) & (ordered[0] >= 3 * ordered[1])
    return gaps


@dataclass(frozen=True)
class Arc:
    """The part of a circle that views cover, in any order, unevenly or repeatedly.

    Attributes:
        positions: Each view's angle from the start of the arc.
        shares: The angle that each view stands for. They sum to ``length``.
        closed: Whether the views go all the way round. If not, the widest gap lies between the
            scan's two ends, and no view stands for it. Other gaps go to the views beside them.
        gaps: The (start, width) of each stretch that has no views, the widest first.
    """

    positions: Doubles
    shares: Doubles
    length: float
    closed: bool
    gaps: Doubles

    @classmethod
    def of(cls, angles: Doubles, period: float, closed: bool = False) -> "Arc":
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
        wide = are_gaps(after) & (len(after) > 2)
        usual = after[~wide].max()
        ends = np.flatnonzero(wide)[np.argsort(-after[wide], kind="stable")]
        lead, trail = (np.minimum(np.roll(after, n), usual)[ends] / 2 for n in (1, -1))
        widths = after[ends] - lead - trail
        closed |= not wide[last] or after[last] < min(3 * np.sort(after)[-2], np.pi / 2)
        if not closed:
            after[last], before[first] = 2 * lead[0], 2 * trail[0]
        shares = (before + after) / 2
        positions = (distinct - distinct[first]) % period + before[first] / 2
        repeats = np.bincount(group)
        gaps = np.stack([positions[ends] + lead, widths], axis=1)
        length = float(shares.sum())
        return cls(positions[group], (shares / repeats)[group], length, bool(closed), gaps)

    def clearance(self, positions: Doubles) -> Doubles:
        """The angle to the nearest gap on a whole circle, which is negative within one."""
        nearest = np.full(np.shape(positions), np.inf)
        for start, width in self.gaps:
            nearest = np.minimum(nearest, apart(positions, start + width / 2) - width / 2)
        return nearest


def apart(angles: Doubles, other: float) -> Doubles:
    """The shorter way round the circle."""
    return np.abs((angles - other + np.pi) % (2 * np.pi) - np.pi)
