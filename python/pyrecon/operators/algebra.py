"""Multiples, subsets, transposes and products of operators."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Bools, Floats, Indices
from pyrecon.operators.base import ALGEBRA, Operator, shapes_of
from pyrecon.operators.basis import Basis
from pyrecon.operators.composed import Composed, OnBins
from pyrecon.operators.functions import FunctionOperator, as_packed
from pyrecon.operators.packed import (
    BIN_TRAITS,
    Packed,
    RowAction,
    Sweep,
    Traits,
    bins_of,
    rows_of,
    spread_views,
)


class Multiple(OnBins, RowAction):
    """``factor * operator``"""

    factor: float

    def __init__(self, operator: Operator, factor: float) -> None:
        self._wrap(operator, factor=_checks.number("an operator's factor", factor))

    @cached_property
    def _traits(self) -> Traits:
        known = self._inner._traits
        negative = known.negative if self.factor >= 0 else None
        return replace(known, unit_weight=known.unit_weight * abs(self.factor), negative=negative)

    def _changed(self, y: Floats, views: Indices) -> Floats:
        return y * np.float32(self.factor)

    def _matrix(self, most: int) -> Any:
        matrix = self._inner._matrix(most)
        return None if matrix is None else matrix * self.factor

    def _bin_order(self) -> Indices:
        return rows_of(self._inner)._bin_order()

    def _sweep(self, data: Floats, mask: Bools | None, cutoff: float) -> Sweep:
        if not self.factor:
            raise ValueError("the operator is multiplied by 0, so no ray meets any pixel")
        sweep = rows_of(self._inner)._sweep(data / np.float32(self.factor), mask, cutoff)
        return lambda x, views, update: self.factor**2 * sweep(x, views, update)


class Subset(OnBins, RowAction):
    """``operator.subset(views)``"""

    views: Indices

    def __init__(self, operator: Operator, views: ArrayLike | slice) -> None:
        self._wrap(operator)
        count, *bins = self._data_shape
        index: Any = views if isinstance(views, slice) else np.atleast_1d(views)
        try:
            chosen = self._all_views()[index]
        except IndexError:
            chosen = np.empty(0, np.int64)
        if chosen.ndim != 1 or not chosen.size:
            raise ValueError(f"views must pick some of the views 0 to {count - 1}, got {views!r}")
        chosen.flags.writeable = False
        self._set(views=chosen)
        self._set_shapes(self.domain_shape, (len(chosen), *bins))

    _shaped_range = Packed._shaped_range

    @cached_property
    def _traits(self) -> Traits:
        known = self._inner._traits
        arrays = {name: self._inner._per_bin(getattr(known, name)) for name in BIN_TRAITS}
        arrays["angles"] = known.angles
        taken = {name: own[self.views] for name, own in arrays.items() if np.ndim(own)}
        return replace(known, views=None, **taken)

    def _own(self, views: Indices) -> Indices:
        return self.views[views]

    def _matrix(self, most: int) -> Any:
        matrix, bins = self._inner._matrix(most), math.prod(self.range_shape[1:])
        return None if matrix is None else matrix[bins_of(self.views, bins)]

    def _bin_order(self) -> Indices:
        return rows_of(self._inner)._bin_order()

    def _sweep(self, data: Floats, mask: Bools | None, cutoff: float) -> Sweep:
        if len(np.unique(self.views)) < len(self.views):
            raise ValueError("art needs a subset that holds each view once; or use sart")
        rows, count = rows_of(self._inner), self._inner._data_shape[0]
        used = None if mask is None else spread_views(mask, self.views, count)
        sweep = rows._sweep(spread_views(data, self.views, count), used, cutoff)
        return lambda x, views, update: sweep(x, self.views[views], update)


class Transpose(FunctionOperator):
    """``operator.T``"""

    operator: Operator

    def __init__(self, operator: Operator) -> None:
        super().__init__(operator.back, operator.forward, *shapes_of(operator)[::-1])
        self._set(operator=operator)

    @property
    def T(self) -> Operator:
        return self.operator

    def forward(self, x: ArrayLike, out: Floats | None = None) -> Floats:
        return as_packed(self.operator).back(x, out)

    def back(self, y: ArrayLike, out: Floats | None = None) -> Floats:
        return as_packed(self.operator).forward(y, out)


class Product(Composed):
    """``left @ operator``"""

    left: Operator
    _left: Packed

    def __init__(self, left: Operator, operator: Operator) -> None:
        self._wrap(operator, left=left, _left=as_packed(left))
        if self._left.domain_shape != self.range_shape:
            raise ValueError(
                f"in A @ B, B gives the shape {self.range_shape}, but A takes "
                f"{self._left.domain_shape}"
            )
        self._set_shapes(self.domain_shape, self._left.range_shape, self._left._data_shape)

    _shaped_range = Packed._shaped_range

    @cached_property
    def _traits(self) -> Traits:
        """A factor that keeps the shape, and has no basis, leaves the other's traits in force."""
        left, right = self._left, self._inner
        outer, inner = left._traits, right._traits
        known = replace(outer, basis=inner.basis, image=inner.image, unit_weight=0.0, planar=False)
        if type(inner.basis) is Basis and right.domain_shape == right.range_shape:
            gain = np.abs(right._project(right._ones(), right._all_views())).max()
            known = replace(outer, unit_weight=outer.unit_weight * gain)
        elif type(outer.basis) is Basis and left.domain_shape == left.range_shape:
            unit = np.abs(left.forward(np.broadcast_to(inner.unit_weight, left.domain_shape)))
            known = replace(inner, unit_weight=unit)
        positive = outer.negative is False and inner.negative is False
        return replace(known, negative=False if positive else None)

    def _project_into(self, x: Floats, views: Indices, out: Floats) -> None:
        between = self._inner._project(x, self._inner._all_views()).reshape(self._left.domain_shape)
        self._left._project_into(self._left._pack(between), views, out)

    def _back(self, y: Floats, views: Indices) -> Floats:
        between = self._left._unpack(self._left._back(y, views)).reshape(self._inner._data_shape)
        return self._inner._back(between, self._inner._all_views())


ALGEBRA.update(multiple=Multiple, subset=Subset, transpose=Transpose, product=Product)
