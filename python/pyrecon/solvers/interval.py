"""A result with an interval for each voxel."""

import numpy as np

from pyrecon._checks import Floats
from pyrecon.solvers.result import History, Result


class IntervalResult(Result):
    """A reconstruction with an interval for each voxel. Its image is their ``center``.

    Attributes:
        lower: The lower bounds.
        upper: The upper bounds.
        runaway: Whether the solver stopped early, since the intervals were growing without bound.
    """

    def __init__(self, bounds: tuple[Floats, Floats], history: History, runaway: bool) -> None:
        self.lower, self.upper = np.minimum(*bounds), np.maximum(*bounds)
        super().__init__((self.lower + self.upper) / 2, history)
        self.runaway = runaway
        self._bounds = bounds  # as directed intervals, to go on from

    @property
    def center(self) -> Floats:
        return self.image

    @property
    def radius(self) -> Floats:
        return np.asarray((self.upper - self.lower) / 2, np.float32)
