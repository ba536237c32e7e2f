"""Operators made from another: factors for each bin, and blurs on either side."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Bools, Doubles, Floats, Indices, Shape
from pyrecon.geometry import Grid
from pyrecon.operators.base import Operator, Update, checked_operator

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


class Composed(Operator):
    """Leaves to ``operator`` all that a subclass does not change."""

    operator: Operator

    @property
    def domain_shape(self) -> Shape:
        return self.operator.domain_shape

    @property
    def range_shape(self) -> Shape:
        return self.operator.range_shape

    @property
    def _data_shape(self) -> Shape:
        return self.operator._data_shape

    @property
    def _measured(self) -> Bools | None:
        return self.operator._measured

    @property
    def _base(self) -> Operator:
        return self.operator._base

    def _on(self, grid: Grid) -> Operator:
        return self.replace(operator=self.operator._on(grid))

    def _shaped_range(self, name: str, y: ArrayLike) -> Any:
        return self.operator._shaped_range(name, y)

    def _start(self, start: ArrayLike) -> Floats:
        return self.operator._start(start)

    def _region(self, region: ArrayLike) -> Bools:
        return self.operator._region(region)

    def _image(self, coefficients: Floats) -> Floats:
        return self.operator._image(coefficients)

    def _warn_if_incomplete(self) -> None:
        self.operator._warn_if_incomplete()

    def _view_angles(self) -> Doubles | None:
        return self.operator._view_angles()

    def _zeros(self) -> Floats:
        return self.operator._zeros()

    def _pack(self, coefficients: Floats) -> Floats:
        return self.operator._pack(coefficients)

    def _unpack(self, x: Floats) -> Floats:
        return self.operator._unpack(x)

    def _bin_order(self) -> Indices:
        raise ValueError(
            f"art works on single rays, and takes no {type(self).__name__}; use another solver"
        )

    def _kaczmarz(self, *arguments: Any) -> float:
        return float(self._bin_order().size)


class _OnBins(Composed):
    """A symmetric map on each view's bins, after ``operator``."""

    def _changed(self, y: Floats, views: Indices) -> Floats:
        raise NotImplementedError

    def _project_into(self, x: Floats, views: Indices, out: Floats) -> None:
        self.operator._project_into(x, views, out)
        out[...] = self._changed(out, views)

    def _add_back(
        self, x: Floats, y: Floats, views: Indices, update: Update, weights: Floats | None = None
    ) -> None:
        weights = None if weights is None else self._changed(weights, views)
        self.operator._add_back(x, self._changed(y, views), views, update, weights)


def bin_values(name: str, values: ArrayLike, shape: Shape) -> Floats:
    """Numbers of 0 or more, in an array that broadcasts to ``shape``."""
    array = _checks.floats(name, values)
    if array.ndim > len(shape) or any(
        n not in (1, m) for n, m in zip(array.shape[::-1], shape[::-1], strict=False)
    ):
        _checks.shaped(name, array, shape, "operator")
    if array.min() < 0:
        raise ValueError(
            f"{name} must not be negative, but {np.count_nonzero(array < 0):,} of its "
            f"{array.size:,} values are, down to {array.min():.4g}"
        )
    return array


class Scaled(_OnBins):
    """``operator`` with each bin times its factor: a detector's efficiency, the chance to survive
    attenuation, or 0 for a bin that is not measured. ``factors`` broadcast to the projections."""

    factors: Floats

    def __init__(self, operator: Operator, factors: ArrayLike) -> None:
        values = bin_values("factors", factors, checked_operator(operator).range_shape).copy()
        values.flags.writeable = False
        self._set(operator=operator, factors=values)

    def _changed(self, y: Floats, views: Indices) -> Floats:
        leading = self.range_shape[: 1 + len(self.range_shape) - y.ndim]
        factors: Floats = np.broadcast_to(self.factors, self.range_shape)
        return y * factors[np.unravel_index(views, leading)]

    def _matrix(self, most: int) -> Any:
        matrix = self.operator._matrix(most)
        factors = np.broadcast_to(self.factors, self.range_shape).reshape(-1, 1)
        return None if matrix is None else matrix.multiply(factors).tocsr()


class DetectorBlur(_OnBins):
    """``operator``, and then a Gaussian blur within each view.

    ``fwhm`` is one width, or (along rows, along columns), in the unit of the geometry's
    ``pixel_size``; where it has none, in bins. What is blurred off the detector is lost.
    """

    fwhm: tuple[float, ...]
    _blur: Gaussian

    def __init__(self, operator: Operator, fwhm: float | Sequence[float]) -> None:
        axes = len(checked_operator(operator)._data_shape) - 1
        if axes == 0:
            raise ValueError("flat data have no detector to blur on; give the matrix a data_shape")
        pixel = getattr(getattr(operator._base, "geometry", None), "_pixel", (1.0,) * axes)
        blur = Gaussian(fwhm, pixel[-axes:])
        self._set(operator=operator, fwhm=blur.fwhm, _blur=blur)

    def _changed(self, y: Floats, views: Indices) -> Floats:
        return self._blur(y)

    def _matrix(self, most: int) -> Any:
        matrix = self.operator._matrix(most // self._blur.taps * 2)
        return None if matrix is None else self._blur.matrix(self.range_shape) @ matrix


class ImageBlur(Composed):
    """A Gaussian blur of the voxels, and then ``operator``. A solver's image is the blurred one.

    ``fwhm`` is one width or one for each axis, in the grid's unit; for a matrix, in pixels.
    """

    fwhm: tuple[float, ...]
    _blur: Gaussian

    def __init__(self, operator: Operator, fwhm: float | Sequence[float]) -> None:
        blur = Gaussian(fwhm, checked_operator(operator)._voxel_sizes("a blur of the image"))
        self._set(operator=operator, fwhm=blur.fwhm, _blur=blur)

    def _blurred(self, x: Floats) -> Floats:
        return self._pack(self._blur(self._unpack(x)))

    def _image(self, coefficients: Floats) -> Floats:
        return self.operator._image(self._blur(coefficients))

    def _project_into(self, x: Floats, views: Indices, out: Floats) -> None:
        self.operator._project_into(self._blurred(x), views, out)

    def _add_back(
        self, x: Floats, y: Floats, views: Indices, update: Update, weights: Floats | None = None
    ) -> None:
        def back(values: Floats) -> Floats:
            sums = self._zeros()
            self.operator._add_back(sums, values, views, Update())
            return self._blurred(sums)

        update.apply(x, back(y), None if weights is None else back(weights))

    def _matrix(self, most: int) -> Any:
        matrix = self.operator._matrix(int(most / self._blur.taps**0.5))
        return None if matrix is None else matrix @ self._blur.matrix(self.domain_shape)
