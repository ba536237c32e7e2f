"""An image on a digital space."""

from dataclasses import dataclass

import numpy as np

from pyrecon._checks import Bools, Doubles, Floats, Indices
from pyrecon.segmentation.space import Space


@dataclass(frozen=True)
class Picture:
    """The values of a space's spels, as a flat array, and those that take part."""

    space: Space
    values: Floats
    mask: Bools | None

    def usable(self, spels: Indices) -> Indices:
        """With −1 for those outside the mask."""
        return spels if self.mask is None else np.where(self.mask[spels], spels, -1)

    def pairs(self, region: Indices) -> tuple[Doubles, Doubles]:
        """The values at both ends of each link within a region."""
        ends = self.space.neighbours_of(region)
        starts, steps = np.nonzero(np.isin(ends, region))
        first, second = self.values[region[starts]], self.values[ends[starts, steps]]
        return first.astype(np.float64), second.astype(np.float64)
