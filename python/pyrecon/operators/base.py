"""The linear map from coefficients to projections, as users and solvers see it."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import _checks, _memory
from pyrecon._checks import Bools, Floats, Indices, Shape
from pyrecon._runtime import chunks
from pyrecon._value import Value
from pyrecon.geometry.grid import Grid

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


@dataclass(frozen=True)
class Update:
    """How a correction is added to packed coefficients."""

    relaxation: float = 1.0
    gain: Floats | None = None
    nonnegative: bool = False
    least_divisor: float = 0.0  # a smaller one, other than 0, counts as this

    def apply(self, x: Floats, change: Floats, divisor: Floats | None = None) -> None:
        """In NumPy, for operators with no kernel of their own. It uses up ``divisor``."""
        if divisor is not None:
            change = change * reciprocal(divisor, floor=self.least_divisor)
        x += np.float32(self.relaxation) * (change if self.gain is None else change * self.gain)
        if self.nonnegative:
            np.maximum(x, 0, out=x)


class Operator(Value, ABC):
    """A system matrix A.

    Solvers work through the private methods, on *packed* coefficients: a flat array in the
    operator's own order, whose padding must stay zero. A *view* is an index along the first axis
    of the projections in `_data_shape`.
    """

    @property
    @abstractmethod
    def domain_shape(self) -> Shape:
        """The shape of the coefficients."""

    @property
    @abstractmethod
    def range_shape(self) -> Shape:
        """The shape of the projections."""

    def forward(self, x: ArrayLike) -> Floats:
        """The projections A x."""
        self._require(1, 1, "projecting")
        packed = self._pack(self._checked_domain("x", x))
        return self._project(packed, self._all_views()).reshape(self.range_shape)

    def back(self, y: ArrayLike) -> Floats:
        """The back projection Aᵀ y: the exact transpose of `forward`."""
        self._require(2, 0, "projecting back")
        data = _checks.floats("y", self._shaped_range("y", y))
        return self._unpack(self._back(data, self._all_views()))

    def as_scipy(self) -> "LinearOperator":
        """A SciPy ``LinearOperator`` on flattened arrays."""
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator(
            (math.prod(self.range_shape), math.prod(self.domain_shape)),
            matvec=lambda x: self.forward(np.asarray(x).reshape(self.domain_shape)).ravel(),
            rmatvec=lambda y: self.back(np.asarray(y).reshape(self.range_shape)).ravel(),
            dtype=np.float32,
        )

    @property
    def _data_shape(self) -> Shape:
        """`range_shape`, with all views on the first axis."""
        return self.range_shape

    @property
    def _measured(self) -> Bools | None:
        """In `range_shape`, the bins that the scanner has, unless it has all."""
        return None

    def _used(self, mask: ArrayLike | None) -> Bools | None:
        """The bins that a solver's ``mask`` leaves it, in `_data_shape`; None for all."""
        used = None if mask is None else _checks.booleans("mask", self._shaped_range("mask", mask))
        if self._measured is None:
            return used
        measured = np.ascontiguousarray(self._measured).reshape(self._data_shape)
        return measured if used is None else used & measured

    def _require(self, images: float, scans: float, what: str) -> None:
        """Room for that many arrays of coefficients and of projections."""
        size = images * math.prod(self.domain_shape) + scans * math.prod(self.range_shape)
        _memory.require(
            4 * size, f"{what} with an image of {self.domain_shape} and data of {self.range_shape}"
        )

    def _all_views(self) -> Indices:
        return np.arange(self._data_shape[0], dtype=np.int64)

    def _project(self, x: Floats, views: Indices) -> Floats:
        y = np.empty((len(views), *self._data_shape[1:]), np.float32)
        self._project_into(x, views, y)
        return y

    def _back(self, y: Floats, views: Indices) -> Floats:
        x = self._zeros()
        self._add_back(x, y, views, Update())
        return x

    def _ones(self) -> Floats:
        return self._pack(np.ones(self.domain_shape, np.float32))

    def _images(self, x: Floats) -> Floats:
        """Packed voxels as (group, z, y, x, lane), where only a batch has several of those."""
        return self._unpack(x).reshape(1, *(1, 1, *self.domain_shape)[-3:], 1)

    def _from_images(self, images: Floats) -> Floats:
        return self._pack(images.reshape(self.domain_shape))

    @property
    def _base(self) -> "Operator":
        """The projector or matrix that it is made from."""
        return self

    def _voxel_sizes(self, user: str) -> tuple[float, ...]:
        """Raises unless the coefficients are the voxels of an image; ``user`` needs that."""
        base = self._base
        if base is not self:
            return base._voxel_sizes(user)
        if len(self.domain_shape) > 3:
            raise ValueError(f"{user} needs an image of up to 3 axes, not {self.domain_shape}")
        return (1.0,) * len(self.domain_shape)

    def _on(self, grid: Grid) -> "Operator":
        """The same measurement of other voxels."""
        raise ValueError(f"a {type(self).__name__} has no grid to change")

    def _matrix(self, most: int) -> Any:
        """As compressed rows; None if that would take more than about ``most`` weights."""
        return None

    def _checked_domain(self, name: str, x: ArrayLike) -> Floats:
        return _checks.floats(name, _checks.shaped(name, x, self.domain_shape, "operator"))

    def _shaped_range(self, name: str, y: ArrayLike) -> Any:
        """Projections that have `range_shape`, in `_data_shape`."""
        return _checks.shaped(name, y, self.range_shape, "operator")

    def _start(self, start: ArrayLike) -> Floats:
        """Coefficients from a solver's ``start``."""
        if np.ndim(start) == 0:
            return np.full(self.domain_shape, _checks.number("start", start), np.float32)
        return self._checked_domain("start", start)

    def _region(self, region: ArrayLike) -> Bools:
        """The coefficients that a solver's ``region`` lets change."""
        array = _checks.shaped("region", region, self.domain_shape, "operator")
        return _checks.booleans("region", array)

    def _image(self, coefficients: Floats) -> Floats:
        return coefficients

    def _warn_if_incomplete(self) -> None:
        """Warns if the rays cannot determine the image."""

    @property
    def _grazing(self) -> float:
        """A ray whose weights sum to less than this only grazes the basis, and measures noise."""
        return 0.0

    def _view_angles(self) -> _checks.Doubles | None:
        """A direction for each view, where views have one."""
        return None

    @abstractmethod
    def _zeros(self) -> Floats:
        """Packed zeros."""

    @abstractmethod
    def _pack(self, coefficients: Floats) -> Floats:
        """A packed copy."""

    @abstractmethod
    def _unpack(self, x: Floats) -> Floats:
        """A copy in ``domain_shape``."""

    @abstractmethod
    def _project_into(self, x: Floats, views: Indices, out: Floats) -> None:
        """out = A x, for those views only."""

    @abstractmethod
    def _add_back(
        self, x: Floats, y: Floats, views: Indices, update: Update, weights: Floats | None = None
    ) -> None:
        """x += relaxation · gain · Aᵀy. Given ``weights``, Aᵀy is divided by Aᵀweights."""

    @abstractmethod
    def _bin_order(self) -> Indices:
        """The order in which `_kaczmarz` takes the bins of a view."""

    @abstractmethod
    def _kaczmarz(
        self,
        x: Floats,
        data: Floats,
        mask: Bools | None,
        views: Indices,
        update: Update,
        cutoff: float,
    ) -> float:
        """ART's step for each ray of those views. Returns the sum of the squared residuals."""


def checked_operator(operator: object) -> Operator:
    if not isinstance(operator, Operator):
        raise TypeError(
            "A must be a pyrecon.Projector(geometry, basis) or MatrixOperator(matrix), "
            f"got {type(operator).__name__}"
        )
    return operator


def take_views(array: NDArray[Any], views: Indices) -> NDArray[Any]:
    """Without a copy, where the views are consecutive."""
    if len(views) == 1 or (np.diff(views) == 1).all():
        return array[views[0] : views[-1] + 1]
    return array[views]


def reciprocal(values: Floats, least: float = 0.0, floor: float = 0.0) -> Floats:
    """Turns ``values`` into 1 / max(values, floor) where they are above ``least``, else into 0."""
    flat = values.reshape(-1)
    for part in chunks(flat.size, 1, 1 << 16):
        flat[part][flat[part] <= max(least, float(np.finfo(np.float32).tiny))] = np.inf
    if floor:
        np.maximum(values, floor, out=values)
    return np.reciprocal(values, out=values)
