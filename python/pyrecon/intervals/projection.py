"""The interval projector (Kucharczak et al. eq. 9), with no sort.

Each pixel's cell is ``support`` pixels wide, so cells overlap. The Choquet integral over a tube is
then the plain integral of the largest value whose cell covers each point, and its dual that of the
least.
"""

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core
from pyrecon._checks import Bools, Floats
from pyrecon.intervals.directed import Interval
from pyrecon.operators.base import Operator
from pyrecon.operators.functions import as_packed
from pyrecon.operators.packed import Packed


class Extremes:
    """Takes packed images of ``A`` to packed ones of ``operator``, whose projections are bounds."""

    def __init__(self, A: Packed, support: int, across_slices: bool | None) -> None:
        if _checks.count("support", support) not in (2, 3):
            raise ValueError(f"support is the width of a cell in pixels, 2 or 3; got {support}")
        ndim = len(A._traits.basis._voxel_sizes("an interval projection"))
        self._A, self._support, self.operator = A, support, A
        across_slices = not A._traits.planar if across_slices is None else across_slices
        self._along = [ndim == 3 and _checks.flag("across_slices", across_slices), ndim > 1, True]
        if support == 2:  # the cells' borders pass through the pixels' centres
            self.operator = A._grown(self._along[-ndim:])

    def __call__(self, x: Floats, largest: bool, free: Bools | None = None) -> Floats:
        """Only ``free`` voxels, which are packed too, have wide cells. The others are known."""
        if free is None:
            return self.operator._from_images(self._filtered(x, largest))
        found = self._filtered(
            np.where(free, x, np.float32(-np.inf if largest else np.inf)), largest
        )
        if self._support == 3:
            return np.where(free, self._A._from_images(found), x)
        return self.operator._from_images(
            np.where(np.isinf(found), self._filtered(x, largest), found)
        )

    def _filtered(self, x: Floats, largest: bool) -> Floats:
        images = self._A._images(x)
        growth = (0, *(along and self._support == 2 for along in self._along), 0)
        result = np.empty(np.add(images.shape, growth), np.float32)
        _core.extremes(images, self._along, self._support, largest, result)
        return result


def project(
    A: Operator, image: Interval | ArrayLike, support: int = 3, *, across_slices: bool | None = None
) -> Interval:
    """The least and largest projections of ``image`` under any interpolation between its pixels.

    ``support`` is the width in pixels of the interpolation kernels, 2 or 3. With
    ``Voxels(grid, "strip")`` this is exactly the paper's Choquet integral. Cells of 2 reach
    half a pixel beyond the grid, and those of 3 are cut off at it. In 3D they reach
    ``across_slices`` too, except by default in a stack of parallel planes, where no ray does.
    """
    A = as_packed(A)
    extremes = Extremes(A, support, across_slices)
    given = (image.lower, image.upper) if isinstance(image, Interval) else (image, image)
    lower, upper = (
        extremes.operator._project(
            extremes(A._pack(A._checked_domain("image", bound)), largest), A._all_views()
        )
        for bound, largest in zip(given, (False, True), strict=True)
    )
    return Interval(lower, upper)
