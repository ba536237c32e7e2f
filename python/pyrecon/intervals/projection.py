"""The interval projector (Kucharczak et al. eq. 9), with no sort.

Each pixel's cell is ``support`` pixels wide, so cells overlap. The Choquet integral over a tube is
then the plain integral of the largest value whose cell covers each point, and its dual that of the
least.
"""

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core
from pyrecon._checks import Floats
from pyrecon.intervals.directed import Interval
from pyrecon.operators.base import Operator, checked_operator


class Extremes:
    """Takes packed images of ``A`` to packed ones of ``operator``, whose projections are bounds."""

    def __init__(self, A: Operator, support: int) -> None:
        if _checks.count("support", support) not in (2, 3):
            raise ValueError(f"support is the width of a cell in pixels, 2 or 3; got {support}")
        ndim = len(A._voxel_sizes("an interval projection"))
        self._A, self._support, self.operator = A, support, A
        self._along = [axis >= 3 - ndim for axis in range(3)]
        if support == 2:  # the cells' borders pass through the pixels' centres
            grid = getattr(getattr(A._base, "basis", None), "grid", None)
            if grid is None:
                raise ValueError("support=2 needs a Projector, since it shifts the grid")
            self.operator = A._on(grid.replace(shape=[length + 1 for length in grid.shape]))

    def __call__(self, x: Floats, largest: bool) -> Floats:
        images = self._A._images(x)
        growth = (0, *(along and self._support == 2 for along in self._along), 0)
        result = np.empty(np.add(images.shape, growth), np.float32)
        _core.extremes(images, self._along, self._support, largest, result)
        return self.operator._from_images(result)


def project(A: Operator, image: Interval | ArrayLike, support: int = 3) -> Interval:
    """The least and largest projections of ``image`` under any interpolation between its pixels.

    ``support`` is the width in pixels of the interpolation kernels, 2 or 3. With
    ``Voxels(grid, "strip")`` this is exactly the paper's Choquet integral.
    """
    extremes = Extremes(checked_operator(A), support)
    given = (image.lower, image.upper) if isinstance(image, Interval) else (image, image)
    lower, upper = (
        extremes.operator._project(
            extremes(A._pack(A._checked_domain("image", bound)), largest), A._all_views()
        )
        for bound, largest in zip(given, (False, True), strict=True)
    )
    return Interval(lower, upper)
