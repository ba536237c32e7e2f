"""One operator for many realizations, which lie side by side in the SIMD lanes."""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core
from pyrecon._checks import Bools, Floats, Indices
from pyrecon.operators.packed import Packed, bins_of

LANES = _core.batch_lanes
_MOST_WEIGHTS = 25_000_000  # of a stored matrix; a larger one would not beat the usual kernels


class Batch(Packed):
    """Coefficients are (realization, ...), and packed as (group, coefficient, lane). Projections
    are (view, group, bin, lane), from `side_by_side`. Spare lanes hold zeros."""

    operator: Packed
    count: int
    _groups: int
    _stored: Any
    _blocks: dict[tuple[bytes, bool], _core.BatchRows]

    def __init__(self, operator: Packed, count: int) -> None:
        groups = -(-count // LANES)
        fits = groups * math.prod(operator.range_shape) < 1 << 31
        stored = operator._matrix(_MOST_WEIGHTS) if fits and count > 4 else None
        self._set(operator=operator, count=count, _groups=groups, _stored=stored, _blocks={})
        (views, *bins), known = operator._data_shape, operator._traits
        self._set_shapes((count, *operator.domain_shape), (views, groups, math.prod(bins), LANES))

        def images(every: Floats) -> Floats:
            return np.stack([known.image(one) for one in every])

        self._set(_traits=replace(known, measured=True, image=images))

    def _in_lanes(self, array: Floats) -> Floats:
        """From (realization, ...) to (group, flat index, lane)."""
        padded = np.zeros((self._groups * LANES, math.prod(array.shape[1:])), np.float32)
        padded[: self.count] = array.reshape(self.count, -1)
        return padded.reshape(self._groups, LANES, -1).transpose(0, 2, 1)

    def side_by_side(self, projections: Floats) -> Floats:
        every = np.broadcast_to(projections, (self.count, *self.operator.range_shape))
        groups = self._in_lanes(every).reshape(self._groups, self.range_shape[0], -1, LANES)
        return np.ascontiguousarray(groups.swapaxes(0, 1))

    def _start(self, start: ArrayLike) -> Floats:
        if np.shape(start) == self.domain_shape:
            return _checks.floats("start", start)
        return np.broadcast_to(self.operator._start(start), self.domain_shape)

    def _region(self, region: ArrayLike) -> Bools:
        return np.broadcast_to(self.operator._region(region), self.domain_shape)

    def _zeros(self) -> Floats:
        return np.zeros(self._groups * math.prod(self.operator.domain_shape) * LANES, np.float32)

    def _pack(self, coefficients: Floats) -> Floats:
        return self._in_lanes(coefficients).flatten()

    def _unpack(self, x: Floats) -> Floats:
        every = x.reshape(self._groups, -1, LANES).transpose(0, 2, 1).copy()
        return every.reshape(-1, *self.operator.domain_shape)[: self.count]

    def _images(self, x: Floats) -> Floats:
        return x.reshape(self._groups, *(1, 1, *self.operator.domain_shape)[-3:], LANES)

    def _from_images(self, images: Floats) -> Floats:
        return images.ravel()

    def _grown(self, voxels: list[bool]) -> Self:
        return self.replace(operator=self.operator._grown(voxels))

    def _block(self, views: Indices, transposed: bool) -> _core.BatchRows:
        key, bins = (views.tobytes(), transposed), self.range_shape[2]
        if key not in self._blocks:
            rows = self._stored[bins_of(views, bins)]
            rows = rows.T.tocsr() if transposed else rows
            indices = rows.indices
            if transposed:
                indices = indices // bins * (self._groups * bins) + indices % bins
            arrays = (rows.indptr.astype(np.int64), indices.astype(np.int32))
            self._blocks[key] = _core.BatchRows(
                rows.shape[1], *arrays, rows.data.astype(np.float32)
            )
        return self._blocks[key]

    def _project_into(self, x: Floats, views: Indices, out: Floats) -> None:
        if self._stored is not None:
            return self._block(views, False).multiply(self._groups, out.shape[2], False, x, out)
        out.fill(0)
        for number, one in enumerate(self._unpack(x)):
            found = self.operator._project(self.operator._pack(one), views)
            out[:, number // LANES, :, number % LANES] = found.reshape(len(views), -1)
        return None

    def _back(self, y: Floats, views: Indices) -> Floats:
        if self._stored is not None:
            sums = self._zeros()
            self._block(views, True).multiply(self._groups, y.shape[2], True, y, sums)
            return sums
        every, inner = np.empty(self.domain_shape, np.float32), self.operator
        for number, one in enumerate(every):
            own = np.ascontiguousarray(y[:, number // LANES, :, number % LANES])
            one[...] = inner._unpack(inner._back(own.reshape(-1, *inner._data_shape[1:]), views))
        return self._pack(every)
