"""A geometry joined to a basis."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core
from pyrecon._checks import Bools, Doubles, Floats, Indices, Shape
from pyrecon.geometry.base import Beam, Geometry, checked_geometry
from pyrecon.geometry.grid import Grid
from pyrecon.operators.base import Operator, Update
from pyrecon.operators.separation import column_separation
from pyrecon.operators.voxels import Voxels

_CACHE_LINE = 16  # floats


class Projector(Operator):
    """The line integrals of ``basis`` along the rays of ``geometry``.

    A `Grid` stands for ``Voxels(grid)``. No matrix is stored: kernels work out the weights.
    """

    geometry: Geometry
    basis: Voxels
    _engine: _core.Engine

    def __init__(self, geometry: Geometry, basis: Voxels | Grid) -> None:
        if isinstance(basis, Grid):
            basis = Voxels(basis)
        _checks.instance("basis", basis, Voxels, "pyrecon.Voxels or a Grid")
        checked_geometry(geometry)._check_grid(basis.grid)
        self._set(geometry=geometry, basis=basis, _engine=basis._engine(geometry._native()))

    @property
    def domain_shape(self) -> Shape:
        return self.basis.shape

    @property
    def range_shape(self) -> Shape:
        return self.geometry.shape

    def _shaped_range(self, name: str, y: ArrayLike) -> Any:
        return _checks.shaped(name, y, self.range_shape, "geometry", self.geometry._axes)

    def _view_angles(self) -> Doubles | None:
        return getattr(self.geometry, "angles", None)

    def _aligned(self, spare: Floats) -> Floats:
        skip = -(spare.ctypes.data // 4) % _CACHE_LINE
        return spare[skip : skip + self._engine.size]

    def _zeros(self) -> Floats:
        return self._aligned(np.zeros(self._engine.size + _CACHE_LINE, np.float32))

    def _pack(self, coefficients: Floats) -> Floats:
        x = self._aligned(np.empty(self._engine.size + _CACHE_LINE, np.float32))
        self._engine.pack(coefficients, x)
        return x

    def _unpack(self, x: Floats) -> Floats:
        coefficients = np.empty(self.domain_shape, np.float32)
        self._engine.unpack(x, coefficients)
        return coefficients

    def _project_into(self, x: Floats, views: Indices, out: Floats) -> None:
        self._engine.forward(views, x, out)

    def _add_back(
        self, x: Floats, y: Floats, views: Indices, update: Update, weights: Floats | None = None
    ) -> None:
        self._engine.back(views, y, weights, update.relaxation, update.gain, update.nonnegative, x)

    @cached_property
    def _separation(self) -> int:
        if not isinstance(self.geometry, Beam):
            return math.prod(self.range_shape[1:])
        strips = self.basis.model == "strip"
        return column_separation(self.geometry, self.basis.grid, self.basis._reach, strips)

    def _bin_order(self) -> Indices:
        bins = np.arange(math.prod(self.range_shape[1:]), dtype=np.int64)
        if not isinstance(self.geometry, Beam):
            return bins
        columns = np.argsort(np.arange(self.geometry.columns) % self._separation, kind="stable")
        return bins.reshape(-1, self.geometry.columns).T[columns].ravel()

    def _kaczmarz(
        self,
        x: Floats,
        data: Floats,
        mask: Bools | None,
        views: Indices,
        update: Update,
        cutoff: float,
    ) -> float:
        least_norm = max((cutoff * self.basis._unit_weight) ** 2, 1e-30)
        return self._engine.kaczmarz(
            views,
            self._separation,
            data,
            mask,
            least_norm,
            update.relaxation,
            update.gain,
            update.nonnegative,
            x,
        )
