"""Operators whose weights a compiled engine works out."""

import math
from abc import abstractmethod

import numpy as np

from pyrecon import _core
from pyrecon._checks import Bools, Floats, Indices
from pyrecon.operators.base import Operator, Update

_CACHE_LINE = 16  # floats


class CompiledOperator(Operator):
    _engine: _core.Engine

    @property
    @abstractmethod
    def _separation(self) -> int:
        """A step along the data's last axis at which bins share no coefficient."""

    @property
    @abstractmethod
    def _unit_weight(self) -> float:
        """The weight of a ray through the middle of one basis function."""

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
        self._engine.back(
            views,
            y,
            weights,
            update.least_divisor,
            update.relaxation,
            update.gain,
            update.nonnegative,
            x,
        )

    def _bin_order(self) -> Indices:
        width = self.range_shape[-1]
        columns = np.argsort(np.arange(width) % self._separation, kind="stable")
        bins = np.arange(math.prod(self._data_shape[1:]), dtype=np.int64)
        return bins.reshape(-1, width).T[columns].ravel()

    def _kaczmarz(
        self,
        x: Floats,
        data: Floats,
        mask: Bools | None,
        views: Indices,
        update: Update,
        cutoff: float,
    ) -> float:
        least_norm = max((cutoff * self._unit_weight) ** 2, 1e-30)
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
