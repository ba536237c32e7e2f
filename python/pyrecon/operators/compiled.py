"""Operators whose weights a compiled engine works out."""

import math
from abc import abstractmethod

import numpy as np

from pyrecon import _core
from pyrecon._checks import Bools, Floats, Indices
from pyrecon.operators.base import Update
from pyrecon.operators.packed import Both, Packed, RowAction, Sweep

_CACHE_LINE = 16  # floats


class CompiledOperator(Packed, RowAction):
    _engine: _core.Engine
    _unit_weight: float  # of a ray through the middle of one basis function

    @property
    @abstractmethod
    def _separation(self) -> int:
        """A step along the data's last axis at which bins share no coefficient."""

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

    @property
    def _places(self) -> tuple[int, ...]:
        return tuple(self._engine.places)

    def _project_into(self, x: Floats, views: Indices, out: Floats) -> None:
        self._engine.forward(views, x, out)

    def _add_back(
        self, x: Floats, y: Floats, views: Indices, update: Update, weights: Floats | None = None
    ) -> None:
        rule = update.least_divisor, update.relaxation, update.gain, update.nonnegative
        self._engine.back(views, y, weights, *rule, x)

    def _project_both(self, xs: Both, views: Indices) -> Both:
        first, second = np.empty((2, len(views), *self._data_shape[1:]), np.float32)
        self._engine.forward_both(views, *xs, first, second)
        return first, second

    def _back_both(self, ys: Both, views: Indices) -> Both:
        xs = self._zeros(), self._zeros()
        self._engine.back_both(views, *ys, *xs)
        return xs

    def _column_shares(self) -> Floats | None:
        """The part of its correction that a ray of each column makes, unless all make the whole."""
        return None

    def _bin_order(self) -> Indices:
        width = self.range_shape[-1]
        columns = np.argsort(np.arange(width) % self._separation, kind="stable")
        bins = np.arange(math.prod(self._data_shape[1:]), dtype=np.int64)
        return bins.reshape(-1, width).T[columns].ravel()

    def _sweep(self, data: Floats, mask: Bools | None, cutoff: float) -> Sweep:
        least_norm = (max(cutoff, 1e-15) * self._unit_weight) ** 2
        shares = self._column_shares()

        def sweep(x: Floats, views: Indices, update: Update) -> float:
            rule = max(least_norm, 1e-37), update.relaxation, update.gain, update.nonnegative
            return self._engine.kaczmarz(views, self._separation, data, mask, *rule, shares, x)

        return sweep
