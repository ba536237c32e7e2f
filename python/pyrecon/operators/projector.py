"""A geometry joined to a basis."""

import math
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core
from pyrecon._checks import Floats, Indices, Shape
from pyrecon._runtime import chunks
from pyrecon.geometry.base import Geometry, checked_geometry
from pyrecon.geometry.grid import Grid
from pyrecon.operators.base import Update, reciprocal
from pyrecon.operators.blobs import Blobs
from pyrecon.operators.compiled import CompiledOperator
from pyrecon.operators.packed import Both, Packed, Traits
from pyrecon.operators.separation import column_separation
from pyrecon.operators.taper import edge_taper
from pyrecon.operators.voxels import Voxels

_FINE_BINS = 1 << 21  # held at a time, where a bin has several rays
# Bins in a view. With fewer, edges fill so much of it that interpolation costs several percent.
_INTERPOLATED_FROM = 8192


class Projector(CompiledOperator):
    """The line integrals of ``basis`` along the rays of ``geometry``.

    A `Grid` stands for ``Voxels(grid)``. Each bin is the mean of ``samples`` evenly spaced rays
    along each axis of the detector. No matrix is stored: kernels work out the weights.

    A detector of 8,192 bins or more that does not stand upright is interpolated from one that does,
    which blurs it by a fraction of a bin. With ``exact`` each of its rays is followed, at about ten
    times the cost.
    """

    geometry: Geometry
    basis: Voxels | Blobs
    samples: int
    exact: bool

    def __init__(
        self,
        geometry: Geometry,
        basis: Voxels | Blobs | Grid,
        samples: int = 1,
        *,
        exact: bool = False,
    ) -> None:
        if isinstance(basis, Grid):
            basis = Voxels(basis)
        if not isinstance(basis, Voxels | Blobs):
            raise TypeError(f"basis must be Voxels, Blobs or a Grid, got {type(basis).__name__}")
        checked_geometry(geometry)._check_grid(basis.grid)
        samples = _checks.count("samples", samples)
        if samples > 1 and geometry._beam is None:
            raise ValueError("lines have no width to spread samples over; leave samples at 1")
        exact = _checks.flag("exact", exact)
        own_rays = exact or math.prod(geometry._data_shape[1:]) < _INTERPOLATED_FROM
        engine = basis._engine(geometry._native(samples), "exact" if own_rays else "fastest")
        self._set(geometry=geometry, basis=basis, samples=samples, exact=exact, _engine=engine)
        self._set(_unit_weight=basis._unit_weight)
        self._set_shapes(basis.shape, geometry.shape, geometry._data_shape)

    @property
    def engine(self) -> str:
        """The kernel that this geometry and basis get; "general" is the slow one."""
        return self._engine.name

    @cached_property
    def _traits(self) -> Traits:
        geometry, measured = self.geometry, self.geometry._measured
        return Traits(
            self.basis,
            self.basis._image,
            measured=True if measured is None else measured,
            unit_weight=self._unit_weight,
            taper=edge_taper(geometry),
            angles=geometry._view_angles,
            pixel=geometry._pixel,
            planar=geometry._planar,
            negative=False,
            warn=partial(geometry._warn_if_incomplete, self.basis.grid),
        )

    def _shaped_range(self, name: str, y: ArrayLike) -> Any:
        array = _checks.shaped(name, y, self.range_shape, "geometry", self.geometry._axes)
        return array.reshape(self._data_shape)

    def _grown(self, voxels: list[bool]) -> Self:
        grid = self.basis.grid.replace(shape=np.add(self.basis.grid.shape, voxels))
        return self.replace(basis=self.basis.replace(grid=grid))

    def _matrix(self, most: int) -> Any:
        from scipy import sparse

        views, size = self._data_shape[0], math.prod(self.domain_shape)
        by_rays = self.samples == 1 and self.engine not in ("fourier", "upright")
        if not by_rays or size > min(most // 16, 1 << 24):  # float32 must number them
            return None
        general = self.replace()
        general._set(_engine=self.basis._engine(self.geometry._native(), "general"))
        numbers = general._pack(np.arange(1, size + 1, dtype=np.float32).reshape(self.domain_shape))
        blocks, stored = [], 0
        for view in range(views):
            ends, cells, weights = _core.view_weights(general._engine, view)
            stored += len(weights)
            if stored > most * min(1, 2 * (view + 1) / views):
                return None
            columns = numbers[cells].astype(np.int32)  # 0 for the border of zeros
            starts = np.append(0, ends).astype(np.int32)
            blocks.append(sparse.csr_array((weights, columns, starts), (len(ends), size + 1)))
        return sparse.vstack(blocks, "csr")[:, 1:]

    def _fine(self, views: int) -> tuple[Shape, list[slice]]:
        """A view's shape with each bin's rays on axes of their own, and views to take at once."""
        shape = tuple(n for length in self._data_shape[1:] for n in (length, self.samples))
        return shape, chunks(views, math.prod(shape), _FINE_BINS)

    def _project_into(self, x: Floats, views: Indices, out: Floats) -> None:
        if self.samples == 1:
            return super()._project_into(x, views, out)
        shape, parts = self._fine(len(views))
        for part in parts:
            rays = np.empty((len(views[part]), *shape), np.float32)
            super()._project_into(x, views[part], rays)
            out[part] = rays.mean(axis=tuple(range(2, rays.ndim, 2)))
        return None

    def _add_back(
        self, x: Floats, y: Floats, views: Indices, update: Update, weights: Floats | None = None
    ) -> None:
        if self.samples == 1:
            return super()._add_back(x, y, views, update, weights)
        gain = update.gain
        if weights is not None:
            gain = self._zeros()
            self._add_back(gain, weights, views, Update(gain=update.gain))
            reciprocal(gain, floor=update.least_divisor)
        shape, parts = self._fine(len(views))
        share = update.relaxation / self.samples ** (y.ndim - 1)
        for part in parts:
            bins = np.expand_dims(y[part], tuple(range(2, len(shape) + 1, 2)))
            rays = np.ascontiguousarray(np.broadcast_to(bins, (len(bins), *shape)))
            last = update.nonnegative and part.stop == len(views)
            super()._add_back(x, rays, views[part], Update(share, gain, last))
        return None

    def _project_both(self, xs: Both, views: Indices) -> Both:
        return (CompiledOperator if self.samples == 1 else Packed)._project_both(self, xs, views)

    def _back_both(self, ys: Both, views: Indices) -> Both:
        return (CompiledOperator if self.samples == 1 else Packed)._back_both(self, ys, views)

    def _column_shares(self) -> Floats | None:
        return np.asarray(taper) if np.ndim(taper := self._traits.taper) else None

    @cached_property
    def _separation(self) -> int:
        if self.samples > 1:
            raise ValueError("art takes one ray for each bin; use samples=1, or block_art")
        if (beam := self.geometry._beam) is None:
            return math.prod(self._data_shape[1:])
        basis = self.basis
        return column_separation(beam, basis._box, basis._reach, basis._strips)

    def _bin_order(self) -> Indices:
        if self.geometry._beam is not None:
            return super()._bin_order()
        return np.arange(math.prod(self._data_shape[1:]), dtype=np.int64)
