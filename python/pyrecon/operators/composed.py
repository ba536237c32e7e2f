"""Operators made from another: factors for each bin, and blurs on either side."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Doubles, Floats, Indices, Shape
from pyrecon.operators.base import Operator, Update
from pyrecon.operators.functions import as_packed
from pyrecon.operators.packed import Packed, Traits

FWHM = math.sqrt(8 * math.log(2))  # in deviations


class Gaussian:
    """Along an array's last axes, with zeros beyond its ends; so it is its own transpose."""

    def __init__(self, fwhm: Any, sizes: Sequence[float]) -> None:
        self.fwhm = _checks.per_axis("fwhm", fwhm, len(sizes))
        if min(self.fwhm) < 0 or max(np.divide(self.fwhm, sizes)) > 1e4:
            raise ValueError(f"fwhm must be a width of 0 or more, in the bins' unit; got {fwhm}")
        self._kernels: list[Doubles] = []
        for deviation in np.divide(self.fwhm, sizes) / FWHM:
            steps = np.arange(-math.ceil(3.5 * deviation), math.ceil(3.5 * deviation) + 1)
            kernel = np.exp(-0.5 * (steps / max(deviation, 1e-9)) ** 2)
            self._kernels.append(kernel / kernel.sum())

    def __call__(self, array: Floats) -> Floats:
        from scipy.ndimage import correlate1d

        for axis, kernel in enumerate(self._kernels, array.ndim - len(self._kernels)):
            if len(kernel) > 1:
                array = correlate1d(array, kernel, axis, mode="constant")
        return array

    @property
    def taps(self) -> int:
        return math.prod(map(len, self._kernels))

    def matrix(self, shape: Shape) -> Any:
        from scipy import sparse

        parts = [sparse.eye_array(math.prod(shape[: len(shape) - len(self._kernels)]))]
        for length, kernel in zip(shape[-len(self._kernels) :], self._kernels, strict=True):
            offsets = np.arange(len(kernel)) - len(kernel) // 2
            kept = np.abs(offsets) < length
            parts.append(
                sparse.diags_array(kernel[kept], offsets=offsets[kept], shape=(length,) * 2)
            )
        return reduce(lambda a, b: sparse.kron(a, b, "csr"), parts).astype(np.float32)


class Composed(Packed):
    """Has the shapes, layout and traits of ``operator``, where a subclass does not change them."""

    operator: Operator
    _inner: Packed

    def _wrap(self, operator: Operator, **attributes: Any) -> None:
        inner = as_packed(operator)
        self._set(operator=operator, _inner=inner, **attributes)
        self._set_shapes(inner.domain_shape, inner.range_shape, inner._data_shape)

    @cached_property
    def _traits(self) -> Traits:
        return self._inner._traits

    def _grown(self, voxels: list[bool]) -> Self:
        return self.replace(operator=self._inner._grown(voxels))

    def _shaped_range(self, name: str, y: ArrayLike) -> Any:
        return self._inner._shaped_range(name, y)

    def _zeros(self) -> Floats:
        return self._inner._zeros()

    def _ones(self) -> Floats:
        return self._inner._ones()

    def _pack(self, coefficients: Floats) -> Floats:
        return self._inner._pack(coefficients)

    def _unpack(self, x: Floats) -> Floats:
        return self._inner._unpack(x)

    @property
    def _places(self) -> tuple[int, ...]:
        return self._inner._places


class OnBins(Composed):
    """A choice of views, or a symmetric map on each view's bins, after ``operator``."""

    def _own(self, views: Indices) -> Indices:
        return views

    def _changed(self, y: Floats, views: Indices) -> Floats:
        return y

    def _project_into(self, x: Floats, views: Indices, out: Floats) -> None:
        self._inner._project_into(x, self._own(views), out)
        out[...] = self._changed(out, views)

    def _add_back(
        self, x: Floats, y: Floats, views: Indices, update: Update, weights: Floats | None = None
    ) -> None:
        weights = None if weights is None else self._changed(weights, views)
        self._inner._add_back(x, self._changed(y, views), self._own(views), update, weights)


def not_negative(name: str, array: Any, advice: str = "") -> Any:
    """The array, with 0 for what only rounding has made negative."""
    if (least := array.min()) >= 0:
        return array
    peak = array.max() if array.max() > 0 else 1e-6  # zeros and rounding tell no scale
    if -least > min(1e-6 * peak, 0.5):  # a whole count is never rounding
        raise ValueError(
            f"{name} must not be negative, but {np.count_nonzero(array < 0):,} of its "
            f"{array.size:,} values are, down to {least:.4g}{advice}"
        )
    return array.clip(min=0)


def bin_values(name: str, values: ArrayLike, shape: Shape) -> Floats:
    """Numbers of 0 or more, in an array that broadcasts to ``shape``."""
    array = _checks.floats(name, values)
    if array.ndim > len(shape) or any(
        n not in (1, m) for n, m in zip(array.shape[::-1], shape[::-1], strict=False)
    ):
        _checks.shaped(name, array, shape, "operator")
    return np.asarray(not_negative(name, array))


class Scaled(OnBins):
    """``operator`` with each bin times its factor: a detector's efficiency, the chance to survive
    attenuation, or 0 for a bin that is not measured. ``factors`` broadcast to the projections."""

    factors: Floats

    def __init__(self, operator: Operator, factors: ArrayLike) -> None:
        self._wrap(operator)
        self._set(factors=bin_values("factors", factors, self.range_shape).copy())
        self.factors.flags.writeable = False

    @cached_property
    def _traits(self) -> Traits:
        known = self._inner._traits
        return replace(known, unit_weight=known.unit_weight * self.factors)

    def _changed(self, y: Floats, views: Indices) -> Floats:
        leading = self.range_shape[: 1 + len(self.range_shape) - y.ndim]
        factors: Floats = np.broadcast_to(self.factors, self.range_shape)
        return y * factors[np.unravel_index(views, leading)]

    def _matrix(self, most: int) -> Any:
        matrix = self._inner._matrix(most)
        factors = np.broadcast_to(self.factors, self.range_shape).reshape(-1, 1)
        return None if matrix is None else matrix.multiply(factors).tocsr()


class DetectorBlur(OnBins):
    """``operator``, and then a Gaussian blur within each view.

    ``fwhm`` is one width, or (along rows, along columns), in the unit of the geometry's
    ``pixel_size``; where it has none, in bins. What is blurred off the detector is lost.
    """

    fwhm: tuple[float, ...]
    _blur: Gaussian

    def __init__(self, operator: Operator, fwhm: float | Sequence[float]) -> None:
        self._wrap(operator)
        if (axes := len(self._data_shape) - 1) == 0:
            raise ValueError("flat data have no detector to blur on; give the matrix a data_shape")
        blur = Gaussian(fwhm, (self._traits.pixel or (1.0,) * axes)[-axes:])
        self._set(fwhm=blur.fwhm, _blur=blur)

    def _changed(self, y: Floats, views: Indices) -> Floats:
        return self._blur(y)

    def _matrix(self, most: int) -> Any:
        matrix = self._inner._matrix(most // self._blur.taps * 2)
        return None if matrix is None else self._blur.matrix(self.range_shape) @ matrix


class ImageBlur(Composed):
    """A Gaussian blur of the voxels, and then ``operator``. A solver's image is the blurred one.

    ``fwhm`` is one width or one for each axis, in the grid's unit; for a matrix, in pixels.
    """

    fwhm: tuple[float, ...]
    _blur: Gaussian

    def __init__(self, operator: Operator, fwhm: float | Sequence[float]) -> None:
        self._wrap(operator)
        blur = Gaussian(fwhm, self._inner._traits.basis._voxel_sizes("a blur of the image"))
        self._set(fwhm=blur.fwhm, _blur=blur)

    def _blurred(self, x: Floats) -> Floats:
        return self._pack(self._blur(self._unpack(x)))

    @cached_property
    def _traits(self) -> Traits:
        known, blur = self._inner._traits, self._blur
        return replace(known, image=lambda coefficients: known.image(blur(coefficients)))

    def _project_into(self, x: Floats, views: Indices, out: Floats) -> None:
        self._inner._project_into(self._blurred(x), views, out)

    def _back(self, y: Floats, views: Indices) -> Floats:
        return self._blurred(self._inner._back(y, views))

    def _matrix(self, most: int) -> Any:
        matrix = self._inner._matrix(int(most / self._blur.taps**0.5))
        return None if matrix is None else matrix @ self._blur.matrix(self.domain_shape)
