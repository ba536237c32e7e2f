"""A prior, and the form in which a solver steps against it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core
from pyrecon._checks import Floats, Shape
from pyrecon._value import Value

Terms = tuple[float, Floats, Floats]  # a value, its gradient, and curvatures that bound it


@dataclass(frozen=True)
class Voxelling:
    """An image's voxels, and where `pack` puts them: the first one's place, and each axis' step."""

    shape: Shape
    spacing: tuple[float, ...]
    size: int
    places: tuple[int, ...]
    pack: Callable[[Floats], Floats]
    unpack: Callable[[Floats], Floats]

    @classmethod
    def plain(cls, shape: Shape, spacing: tuple[float, ...]) -> Self:
        z, y, x = (1, 1, *shape)[-3:]
        return cls(
            shape, spacing, z * y * x, (0, y * x, x, 1), np.ravel, lambda v: v.reshape(shape).copy()
        )


@dataclass(frozen=True)
class Penalty:
    """R on packed arrays: ``factor`` times the kernel's, or else what ``outside`` works out."""

    kernel: _core.Penalty
    factor: float = 1.0
    outside: Callable[[Floats], Terms] | None = None

    @classmethod
    def of_function(cls, size: int, unit: float, terms: Callable[[Floats], Terms]) -> Self:
        """The kernel then only takes the step, and measures it in that ``unit``."""
        return cls(_core.Penalty(size, (1, 1, size), 0, (0, 0), "quadratic", unit, 0, []), 0, terms)

    def terms(self, x: Floats) -> Terms:
        if self.outside is not None:
            return self.outside(x)
        gradient, curvatures = np.zeros_like(x), np.zeros_like(x)
        value, factor = self.kernel.terms(x, gradient, curvatures), np.float32(self.factor)
        return self.factor * value, factor * gradient, factor * curvatures


class Prior(Value, ABC):
    """A penalty R(x), which is small for the images that one expects."""

    # A solver multiplies R by strength · _weight · value^(2 − _degree) · voxels^_order, for the
    # image's typical value, and the voxels in a fixed part of its width.
    _weight: ClassVar[float]
    _degree: ClassVar[int] = 1
    _order: ClassVar[float] = 1
    _with_noise: ClassVar[float] = 1  # the power of the noise with which the best strength grows
    _positive: ClassVar[bool] = False  # whether it takes no negative values

    def _settled(self, value: float, voxels: float) -> Self:
        """With what was left to the data chosen, for that typical value and so many voxels."""
        return self

    @abstractmethod
    def _penalty(self, voxels: Voxelling, unit: float) -> Penalty:
        """``unit`` is a typical value of the image."""

    def _terms(self, image: ArrayLike, spacing: Any) -> tuple[float, Floats]:
        x = _checks.floats("image", image)
        if not 1 <= x.ndim <= 3:
            raise ValueError(f"image must have 1 to 3 axes, got the shape {x.shape}")
        if self._positive and x.min() < 0:
            raise ValueError(f"{type(self).__name__} needs an image with no negative values")
        voxels = Voxelling.plain(x.shape, _checks.positive_per_axis("spacing", spacing, x.ndim))
        value, gradient, _ = self._penalty(voxels, float(np.abs(x).max()) or 1).terms(x.ravel())
        return value, gradient.reshape(x.shape)

    def value(self, image: ArrayLike, spacing: Any = 1.0) -> float:
        """R(image), on voxels of that size along each axis."""
        return self._terms(image, spacing)[0]

    def gradient(self, image: ArrayLike, spacing: Any = 1.0) -> Floats:
        """The derivative of `value` by each voxel."""
        return self._terms(image, spacing)[1]
