"""Rays that belong to no detector."""

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core
from pyrecon._checks import Doubles, Shape
from pyrecon.geometry.base import Geometry, in_3d


class Lines(Geometry):
    """The segments from ``starts`` to ``ends``, each ``(..., 3)`` in (z, y, x) or ``(..., 2)``.

    The projections take the leading shape, and solvers treat its first axis as the view.
    """

    starts: Doubles
    ends: Doubles

    def __init__(self, starts: ArrayLike, ends: ArrayLike) -> None:
        first, last = _checks.doubles("starts", starts), _checks.doubles("ends", ends)
        if first.shape != last.shape or first.ndim < 2 or first.shape[-1] not in (2, 3):
            raise ValueError(
                "starts and ends must have one shape, (..., 2) or (..., 3); "
                f"got {first.shape} and {last.shape}"
            )
        points = (first == last).all(axis=-1)
        if points.any():
            index = tuple(int(i) for i in np.argwhere(points)[0])
            raise ValueError(f"line {index} has no length: it starts where it ends")
        self._set(starts=first, ends=last)

    @property
    def shape(self) -> Shape:
        return tuple(self.starts.shape[:-1])

    @property
    def ndim(self) -> int:
        return int(self.starts.shape[-1])

    def rays(self) -> tuple[Doubles, Doubles]:
        """The starts, and the unit directions towards the ends."""
        directions = self.ends - self.starts
        return self.starts.copy(), directions / np.linalg.norm(directions, axis=-1, keepdims=True)

    def _native(self, samples: int = 1) -> _core.Beam:
        return _core.Beam.segments(
            self.shape[0], in_3d(np.stack([self.starts, self.ends], axis=-2))
        )
