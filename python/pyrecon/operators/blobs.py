"""The blob basis, and the operator that samples it on voxels."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import _checks, _core
from pyrecon._checks import Bools, Doubles, Floats
from pyrecon.geometry.base import in_3d
from pyrecon.geometry.grid import Grid
from pyrecon.geometry.lattice import Lattice
from pyrecon.operators import kaiser_bessel
from pyrecon.operators.base import Update
from pyrecon.operators.basis import Basis
from pyrecon.operators.compiled import CompiledOperator
from pyrecon.operators.packed import Traits

_LARGEST_RADIUS = 16
_LARGEST_ALPHA = 500
_HIGHEST_ORDER = 20
FIT_CUTOFF = 0.05  # ART's, when it fits blobs to voxels


class Blobs(Basis):
    """Kaiser-Bessel blobs (Carvalho eq. 3.8): smooth, round basis functions with a peak of 1.

    They overlap, so coefficients are not image values: `sample` gives those, and a solver's result
    has both. Sharp edges need negative coefficients, so ``nonnegative`` does harm here.

    Args:
        grid: The box that they fill, and the voxels whose resolution they have. If those are not
            cubes, the blobs are stretched as they are.
        lattice: Where they sit: "bcc", "fcc" or "sc"; see `Lattice`.
        radius: Of their support, in voxels.
        order: m: a blob has m − 1 continuous derivatives.
        alpha: The taper; larger is narrower. By default that of eq. 3.13, with which equal
            coefficients make the flattest image.
    """

    grid: Grid
    lattice: str
    radius: float
    order: int
    alpha: float
    _lattice: Lattice
    _grazing = 0.03  # a blob's footprint has long, faint tails

    def __init__(
        self,
        grid: Grid,
        lattice: str = "bcc",
        radius: float = 2.0,
        order: int = 2,
        alpha: float | None = None,
    ) -> None:
        points = Lattice(grid, lattice)
        radius, order = _checks.positive("radius", radius), _checks.count("order", order, least=0)
        if not 0.5 <= radius <= _LARGEST_RADIUS:
            raise ValueError(f"radius is in voxels, from 0.5 to {_LARGEST_RADIUS}; got {radius}")
        if order > _HIGHEST_ORDER:
            raise ValueError(f"order must be at most {_HIGHEST_ORDER}, got {order}")
        if alpha is None:
            alpha = kaiser_bessel.default_alpha(radius, order, grid.ndim)
        if not 1e-3 <= _checks.number("alpha", alpha) <= _LARGEST_ALPHA:
            raise ValueError(f"alpha must be from 0.001 to {_LARGEST_ALPHA}, got {alpha}")
        self._set(grid=grid, lattice=points.kind, radius=radius, order=order, alpha=float(alpha))
        self._set(_lattice=points, shape=points.shape)

    def centers(self) -> Doubles:
        """The blobs' positions, of shape ``shape + (ndim,)``."""
        return self._lattice.points()

    def sample(
        self, coefficients: ArrayLike, at: Grid | Lattice | ArrayLike | None = None
    ) -> Floats:
        """The image on a `Grid` (by default its own), a `Lattice`, or points (..., ndim)."""
        at = self.grid if at is None else at
        if isinstance(at, Grid) and at.ndim == self.grid.ndim:
            return Sampler(self, at).forward(self._checked(coefficients)).reshape(at.shape)
        return self._at_points(coefficients, at, gradient=False)

    def gradient(
        self, coefficients: ArrayLike, at: Grid | Lattice | ArrayLike | None = None
    ) -> Floats:
        """The image's exact gradient there, with its components (z, y, x) on a last axis."""
        values = self._at_points(coefficients, self.grid if at is None else at, gradient=True)
        return np.ascontiguousarray(values[..., -self.grid.ndim :])

    def _checked(self, coefficients: ArrayLike) -> Floats:
        return _checks.floats(
            "coefficients", _checks.shaped("coefficients", coefficients, self.shape, "basis")
        )

    def _at_points(
        self, coefficients: ArrayLike, at: Grid | Lattice | ArrayLike, gradient: bool
    ) -> Floats:
        at = Lattice(at, "sc") if isinstance(at, Grid) else at
        points = _checks.doubles("points", at.points() if isinstance(at, Lattice) else at)
        if points.shape[-1:] != (self.grid.ndim,):
            raise ValueError(f"points must have shape (..., {self.grid.ndim}), got {points.shape}")
        x = Sampler(self, self.grid)._pack(self._checked(coefficients))
        out = np.empty(points.shape[:-1] + (3,) * gradient, np.float32)
        _core.sample_blobs(self._native(), x, in_3d(points), gradient, out)
        return out

    def _start(self, start: ArrayLike) -> Floats:
        if np.ndim(start) == 0:
            start = _checks.number("start", start) / self._overlap
        elif np.shape(start) == self.grid.shape != self.shape:
            raise ValueError(
                "start is an image, but blobs need coefficients: see pyrecon.fit_blobs"
            )
        return super()._start(start)

    def _region(self, region: ArrayLike) -> Bools:
        if np.ndim(region) == self.grid.ndim:
            region = self._nearest(_checks.shaped("region", region, self.grid.shape, "grid"))
        return super()._region(region)

    def _image(self, coefficients: Floats) -> Floats:
        return self.sample(coefficients)

    def _fitted(self, image: Floats, order: Any) -> Floats:
        voxels = _checks.floats("start", _checks.shaped("start", image, self.grid.shape, "grid"))
        guess = np.asarray(np.divide(self._nearest(voxels), self._overlap), np.float32)
        if order is None:
            return guess
        sampler = Sampler(self, self.grid)
        x, data = sampler._pack(guess), voxels.reshape(sampler.range_shape)
        sampler._sweep(data, None, FIT_CUTOFF)(x, np.tile(order(len(data)), 3), Update(0.5))
        return sampler._unpack(x)

    def _voxel_sizes(self, user: str) -> tuple[float, ...]:
        raise ValueError(f"{user} works on voxels, not on blobs")

    def _nearest(self, voxels: NDArray[np.generic]) -> NDArray[np.generic]:
        """For each blob, the value of the voxel that it sits in."""
        grid, layers = self.grid, []
        for layer in self._lattice.layers:
            axes = zip(layer.coordinates(), grid.origin, grid.spacing, grid.shape, strict=True)
            indices = [
                np.clip(np.rint((x - x0) / dx), 0, n - 1).astype(int) for x, x0, dx, n in axes
            ]
            layers.append(voxels[np.ix_(*indices)])
        return np.reshape(layers, self.shape)

    @property
    def _cell(self) -> Doubles:
        """A layer's spacing, in radii."""
        cell: Doubles = np.divide(self._lattice.layers[0].spacing, self.grid.spacing) / self.radius
        return cell

    @property
    def _overlap(self) -> float:
        """The image's value where all coefficients are 1."""
        volume = kaiser_bessel.volume(self.order, self.alpha, self.grid.ndim)
        return volume * len(self._lattice.layers) / math.prod(self._cell)

    @property
    def _box(self) -> Grid:
        """A grid that holds every blob's centre."""
        return self.grid.replace(shape=[n + 2 for n in self.grid.shape])

    @property
    def _reach(self) -> float:
        """No ray farther than this from a blob's centre writes to it."""
        return 1.001 * self.radius * max(self.grid.spacing)

    @property
    def _unit_weight(self) -> float:
        peak = float(kaiser_bessel.footprint(self.order, self.alpha, np.ones(1))[0])
        return peak * self.radius * min(self.grid.spacing[-2:])

    def _native(self) -> _core.BlobBasis:
        layers = [layer._native() for layer in self._lattice.layers]
        cell = (1.0, *self._cell)[-3:]
        return _core.BlobBasis(layers, cell, *kaiser_bessel.series(self.order, self.alpha))

    def _engine(self, beam: _core.Beam, choice: str = "fastest") -> _core.Engine:
        return _core.blob_engine(beam, self._native(), choice == "general")


class Sampler(CompiledOperator):
    """From blobs to each voxel's mean over ``samples`` points along each axis, as (z, y, x)."""

    blobs: Blobs
    grid: Grid
    samples: int

    def __init__(self, blobs: Blobs, grid: Grid, samples: int = 1) -> None:
        engine = _core.sampling_engine(blobs._native(), grid._native(), samples)
        self._set(blobs=blobs, grid=grid, samples=samples, _engine=engine)
        self._set(_unit_weight=1.0, _traits=Traits(blobs, blobs._image))
        self._set_shapes(blobs.shape, (1, *grid.shape)[-3:])

    @property
    def _separation(self) -> int:
        return 2 + math.ceil(
            2 * self.blobs.radius * self.blobs.grid.spacing[-1] / self.grid.spacing[-1]
        )
