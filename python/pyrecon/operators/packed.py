"""Operators as solvers see them. `functions.as_packed` makes one of any other."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import _checks, _memory
from pyrecon._checks import Bools, Doubles, Floats, Indices, Shape
from pyrecon._value import Value
from pyrecon.operators.base import Operator, Update, checked_out
from pyrecon.operators.basis import Basis

Sweep = Callable[[Floats, Indices, Update], float]
Both = tuple[Floats, Floats]
BIN_TRAITS = ("measured", "unit_weight", "taper")


@dataclass(frozen=True)
class Traits:
    """What is known of an operator beyond its weights.

    One that is made from another copies the whole record, so that nothing is dropped by oversight.
    `BIN_TRAITS` are each one value, or an array that broadcasts to the projections.
    """

    basis: Basis
    image: Callable[[Floats], Floats]  # from coefficients
    measured: Any = True  # whether the scanner has the bin
    unit_weight: Any = 0.0  # of its ray through the middle of one basis function; 0 if unknown
    taper: Any = 1.0  # the share of its correction that a block of views makes
    angles: Doubles | None = None  # a direction for each view
    views: list[Indices] | None = None  # the bins of each, if flat data hold whole views
    pixel: tuple[float, ...] | None = None  # the size of a bin
    planar: bool = False  # whether each ray stays within a slice
    negative: bool | None = None  # whether some weight is; None if unknown
    warn: Callable[[], None] = lambda: None  # if the rays cannot determine the image

    @property
    def by_views(self) -> bool:
        """Whether the data are a detector's views, of which some cost less than all."""
        return (self.angles is not None or self.pixel is not None) and not self.basis._rings


class Packed(Value, Operator):
    """Works on some views at a time, and on *packed* coefficients: a flat array in the operator's
    own order, by default C order, whose padding must stay zero.

    A subclass calls `_set_shapes`, and defines `_project_into`, and `_back` or `_add_back`.
    """

    _data_shape: Shape  # `range_shape`, with all views on the first axis

    def _set_shapes(self, domain: Shape, projections: Shape, data: Shape | None = None) -> None:
        self._set(domain_shape=domain, range_shape=projections, _data_shape=data or projections)

    def forward(self, x: ArrayLike, out: Floats | None = None) -> Floats:
        self._require(1, out is None, "projecting")
        out, packed = checked_out(out, self.range_shape), self._pack(self._checked_domain("x", x))
        self._project_into(packed, self._all_views(), np.asarray(out).reshape(self._data_shape))
        return out

    def back(self, y: ArrayLike, out: Floats | None = None) -> Floats:
        self._require(2, 0, "projecting back")
        out = None if out is None else checked_out(out, self.domain_shape)
        data = _checks.floats("y", self._shaped_range("y", y))
        found = self._unpack(self._back(data, self._all_views()))
        if out is None:
            return found
        out[...] = found
        return out

    @cached_property
    def _traits(self) -> Traits:
        basis = Basis(self.domain_shape)
        return Traits(basis, basis._image)

    def _per_bin(self, values: Any) -> Any:
        """One of `BIN_TRAITS` as one value, or else in `_data_shape`."""
        if np.ndim(values) == 0:
            return values
        return np.broadcast_to(values, self.range_shape).reshape(self._data_shape)

    # Users' arguments

    def _require(self, images: float, scans: float, what: str) -> None:
        """Room for that many arrays of coefficients and of projections."""
        size = images * math.prod(self.domain_shape) + scans * math.prod(self.range_shape)
        _memory.require(
            4 * size, f"{what} with an image of {self.domain_shape} and data of {self.range_shape}"
        )

    def _checked_domain(self, name: str, x: ArrayLike) -> Floats:
        return _checks.floats(name, _checks.shaped(name, x, self.domain_shape, "operator"))

    def _shaped_range(self, name: str, y: ArrayLike) -> Any:
        """Projections that have `range_shape`, in `_data_shape`."""
        return _checks.shaped(name, y, self.range_shape, "operator").reshape(self._data_shape)

    def _used(self, mask: ArrayLike | None) -> Bools | None:
        """The bins that a solver's ``mask`` leaves it, in `_data_shape`; None for all."""
        used = None if mask is None else _checks.booleans("mask", self._shaped_range("mask", mask))
        if self._traits.measured is True:
            return used
        measured = np.ascontiguousarray(self._per_bin(self._traits.measured))
        return measured if used is None else used & measured

    def _start(self, start: ArrayLike) -> Floats:
        return self._traits.basis._start(start)

    def _region(self, region: ArrayLike) -> Bools:
        return self._traits.basis._region(region)

    # The layout

    def _zeros(self) -> Floats:
        return np.zeros(math.prod(self.domain_shape), np.float32)

    def _ones(self) -> Floats:
        return self._pack(np.ones(self.domain_shape, np.float32))

    def _pack(self, coefficients: Floats) -> Floats:
        """A packed copy."""
        return coefficients.flatten()

    def _unpack(self, x: Floats) -> Floats:
        """A copy in ``domain_shape``."""
        return x.reshape(self.domain_shape).copy()

    @property
    def _places(self) -> tuple[int, ...]:
        """Where the first voxel is packed, and the steps along z, y and x."""
        _, y, x = (1, 1, *self.domain_shape)[-3:]
        return 0, y * x, x, 1

    def _images(self, x: Floats) -> Floats:
        """Packed voxels as (group, z, y, x, lane), where only a batch has several of those."""
        return self._unpack(x).reshape(1, *(1, 1, *self.domain_shape)[-3:], 1)

    def _from_images(self, images: Floats) -> Floats:
        return self._pack(images.reshape(self.domain_shape))

    # The weights

    def _all_views(self) -> Indices:
        return np.arange(self._data_shape[0], dtype=np.int64)

    @abstractmethod
    def _project_into(self, x: Floats, views: Indices, out: Floats) -> None:
        """out = A x, for those views only."""

    def _project(self, x: Floats, views: Indices) -> Floats:
        y = np.empty((len(views), *self._data_shape[1:]), np.float32)
        self._project_into(x, views, y)
        return y

    def _back(self, y: Floats, views: Indices) -> Floats:
        x = self._zeros()
        self._add_back(x, y, views, Update())
        return x

    def _project_both(self, xs: Both, views: Indices) -> Both:
        """Some engines work out the weights once for both."""
        return self._project(xs[0], views), self._project(xs[1], views)

    def _back_both(self, ys: Both, views: Indices) -> Both:
        return self._back(ys[0], views), self._back(ys[1], views)

    def _add_back(
        self, x: Floats, y: Floats, views: Indices, update: Update, weights: Floats | None = None
    ) -> None:
        """x += relaxation · gain · Aᵀy. Given ``weights``, Aᵀy is divided by Aᵀweights."""
        divisor = None if weights is None else self._back(weights, views)
        update.apply(x, self._back(y, views), divisor)

    def _matrix(self, most: int) -> Any:
        """As compressed rows; None if it has none, or they would take over ``most`` weights."""
        return None

    def _grown(self, voxels: list[bool]) -> Self:
        """The same measurement of a grid that is longer by so many voxels along each axis."""
        raise ValueError("support=2 needs a Projector, since it shifts the grid")


class RowAction(ABC):
    """The ability to correct the image by one ray at a time."""

    @abstractmethod
    def _bin_order(self) -> Indices:
        """The order in which a sweep takes the bins of a view."""

    @abstractmethod
    def _sweep(self, data: Floats, mask: Bools | None, cutoff: float) -> Sweep:
        """sweep(x, views, update) makes ART's steps, and returns the summed squared residuals."""


def rows_of(A: Operator) -> RowAction:
    if not isinstance(A, RowAction):
        raise ValueError(
            f"art works on single rays, and takes no {type(A).__name__}: it needs the rows of a "
            "Projector or MatrixOperator, or of a multiple or subset of one. Use sart or cgls"
        )
    return A


def take_views(array: NDArray[Any], views: Indices) -> NDArray[Any]:
    """Without a copy, where the views are consecutive."""
    if len(views) == 1 or (np.diff(views) == 1).all():
        return array[views[0] : views[-1] + 1]
    return array[views]


def spread_views(values: NDArray[Any], views: Indices, count: int) -> NDArray[Any]:
    """The transpose of `take_views`, from an array of ``count`` views."""
    whole = np.zeros((count, *values.shape[1:]), values.dtype)
    if np.bincount(views).max() > 1:
        np.add.at(whole, views, values)
    else:
        whole[views] = values
    return whole


def bins_of(views: Indices, bins: int) -> Indices:
    """The rows of the matrix for those views, of ``bins`` each."""
    return (views[:, None] * bins + np.arange(bins)).ravel()
