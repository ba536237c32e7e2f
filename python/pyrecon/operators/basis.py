"""What an operator's coefficients stand for."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Bools, Floats, Shape
from pyrecon._value import Value


class Basis(Value):
    """Coefficients of some ``shape`` that are the image themselves, on no grid.

    `Voxels` and `Blobs` change the answers that differ for them.
    """

    shape: Shape = ()
    _grazing = 0.0  # a ray that weighs less than this part of a central one measures only noise
    _rings = False  # whether a sharp edge gives small negative projections beside it
    _strips = False  # whether a bin weighs its whole width
    _interpolates = False  # whether rays weigh it by Joseph's model

    def __init__(self, shape: Shape) -> None:
        self._set(shape=shape)

    def _start(self, start: ArrayLike) -> Floats:
        """Coefficients from a solver's ``start``."""
        if np.ndim(start) == 0:
            return np.full(self.shape, _checks.number("start", start), np.float32)
        return _checks.floats("start", _checks.shaped("start", start, self.shape, "operator"))

    def _region(self, region: ArrayLike) -> Bools:
        """The coefficients that a solver's ``region`` lets change."""
        return _checks.booleans("region", _checks.shaped("region", region, self.shape, "operator"))

    def _image(self, coefficients: Floats) -> Floats:
        return coefficients

    def _fitted(self, image: Floats, order: Any) -> Floats:
        """Coefficients for an image, refined by sweeps through its slices in ``order(count)``.

        With no order they have the image's signs.
        """
        return self._start(image)

    def _voxel_sizes(self, user: str) -> tuple[float, ...]:
        """Raises unless the coefficients are the voxels of an image; ``user`` needs that."""
        if len(self.shape) > 3:
            raise ValueError(f"{user} needs an image of up to 3 axes, not {self.shape}")
        return (1.0,) * len(self.shape)
