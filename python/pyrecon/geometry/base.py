"""What all geometries share, and the vector form that the kernels take."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core, _memory
from pyrecon._checks import Doubles, Floats, Shape
from pyrecon._value import Value
from pyrecon.geometry.grid import Grid, checked_grid


class OutOfView(ValueError):
    """No ray meets the grid."""


class Geometry(Value, ABC):
    """A set of rays, one for each bin of the projections."""

    @property
    @abstractmethod
    def shape(self) -> Shape:
        """The shape of the projections."""

    @property
    @abstractmethod
    def ndim(self) -> int:
        """2 or 3: the dimension of the space that the rays cross."""

    @abstractmethod
    def rays(self) -> tuple[Doubles, Doubles]:
        """A point on each ray and its unit direction, each of shape ``shape + (ndim,)``."""

    @abstractmethod
    def _native(self, samples: int = 1) -> _core.Beam:
        """With each bin divided into ``samples`` along each axis of the detector."""

    def _natives(self, samples: int) -> Iterator[_core.Beam]:
        """One beam for each of the evenly spaced rays within a bin."""
        yield self._native()

    @property
    def _axes(self) -> tuple[str, ...]:
        return ()

    @property
    def _data_shape(self) -> Shape:
        """`shape`, with all views on the first axis."""
        return self.shape

    def _checked_data(self, data: ArrayLike) -> Floats:
        return _checks.floats(
            "data", _checks.shaped("data", data, self.shape, "geometry", self._axes)
        )

    def _check_scale(self, grid: Grid) -> None:
        """Kernels count in voxels, so the scanner's sizes must be within their range."""

    def _check_grid(self, grid: Grid, margin: float = 0.0) -> None:
        """Some ray must pass through the grid, or within ``margin`` of it."""
        if checked_grid(grid).ndim != self.ndim:
            raise ValueError(
                f"the geometry is {self.ndim}D but the grid is {grid.ndim}D: {grid.shape}"
            )
        _memory.require_array(self._data_shape[1:], 4, "one view")
        self._check_scale(grid)
        margin = min(margin, 1e3 * min(grid.spacing))
        grown = grid.replace(spacing=np.add(grid.spacing, 2 * margin / np.array(grid.shape)))
        if not self._native().meets(grown._native()):
            extent = ", ".join(
                f"{axis} from {c - n * step / 2:g} to {c + n * step / 2:g}"
                for axis, n, step, c in zip(
                    grid._axes, grid.shape, grid.spacing, grid.center, strict=True
                )
            )
            raise OutOfView(
                f"no ray meets the grid, which spans {extent}; check its center, and that the "
                "grid and the geometry use the same unit"
            )


def checked_geometry(geometry: object) -> Geometry:
    if not isinstance(geometry, Geometry):
        raise TypeError(
            f"geometry must be one such as pyrecon.ConeBeam, got {type(geometry).__name__}"
        )
    return geometry


@dataclass(frozen=True)
class Frames:
    """Vectors ``(view, 3)``, in 3D. See ``Beam._layout`` for where they put the bins."""

    source: Doubles  # for parallel rays, their direction
    anchor: Doubles
    across: Doubles
    ahead: Doubles
    up: Doubles


class Beam(Geometry):
    """Views on a detector of rows and columns."""

    rows: int | None
    columns: int

    @property
    @abstractmethod
    def _parallel(self) -> bool: ...

    @property
    @abstractmethod
    def _views(self) -> int: ...

    @abstractmethod
    def _frames(self) -> Frames: ...

    @abstractmethod
    def _layout(self, columns: Doubles) -> Doubles:
        """``(a, b, h)`` for fractional columns.

        A bin lies at anchor + a · across + b · ahead + (h + row) · up.
        """

    @property
    def shape(self) -> Shape:
        if self.rows is None:
            return (self._views, self.columns)
        return (self._views, self.rows, self.columns)

    @property
    def ndim(self) -> int:
        return 2 if self.rows is None else 3

    @property
    def _axes(self) -> tuple[str, ...]:
        return ("view", "column") if self.rows is None else ("view", "row", "column")

    def rays(self) -> tuple[Doubles, Doubles]:
        """The source, or the bin's centre if rays are parallel, and each ray's unit direction."""
        _memory.require_array(self.shape, 120, "listing the rays")
        points, directions = self._rays_at(
            np.arange(self.rows or 1, dtype=np.float64), np.arange(self.columns, dtype=np.float64)
        )
        shape = (*self.shape, self.ndim)
        return (
            np.array(points[..., -self.ndim :]).reshape(shape),
            np.array(directions[..., -self.ndim :]).reshape(shape),
        )

    def _check_scale(self, grid: Grid) -> None:
        frames, voxel = self._frames(), min(grid.spacing)
        layout = self._layout(np.array([-0.5, 0.5, self.columns - 0.5]))
        steps = [np.abs(frames.across).max(axis=1) * np.abs(layout[1] - layout[0])[:2].max()]
        steps += [np.abs(frames.up).max(axis=1)] * (self.rows is not None)
        places = [
            frames.anchor,
            layout[:, :1, None] * frames.across,
            layout[:, 2:, None] * frames.up,
        ]
        places += [frames.source] * (not self._parallel)
        farthest = max(np.abs(place).max() for place in places) / voxel
        # A bin's size where the grid is, roughly.
        shrink = 1.0
        if not self._parallel:
            detector = frames.anchor + layout[0, 1] * frames.ahead - frames.source
            middle = in_3d(np.array(grid.center)) - frames.source
            shrink = max(np.abs(middle).max(), voxel) / np.abs(detector).max()
        least, most = np.min(steps) * shrink / max(grid.spacing), np.max(steps) * shrink / voxel
        if not (least > 1e-6 and most < 1e6 and farthest < 1e10):
            raise ValueError(
                f"the scanner's bins are {least:.2g} to {most:.2g} voxels wide, and its parts up "
                "to "
                f"{farthest:.2g} voxels away; check that the grid and the geometry use the same "
                "unit"
            )

    def _rays_at(self, rows: Doubles, columns: Doubles) -> tuple[Doubles, Doubles]:
        """Rays as ``(view, row, column, 3)``, through fractional rows and columns."""
        frames = self._frames()
        a, b, h = self._layout(columns).T[..., None]
        source, anchor, across, ahead, up = (v[:, None, None] for v in vars(frames).values())
        bins = anchor + a * across + b * ahead + (h + rows[:, None, None]) * up
        points, directions = (bins, source) if self._parallel else (source, bins - source)
        directions = directions / np.linalg.norm(directions, axis=-1, keepdims=True)
        return np.broadcast_to(points, bins.shape), np.broadcast_to(directions, bins.shape)

    def _native(self, samples: int = 1, shift: tuple[float, float] = (0, 0)) -> _core.Beam:
        _memory.require(
            400 * self._views + 200 * self.columns * samples, f"a scanner of {self.shape}"
        )
        down = 1 if self.rows is None else samples
        frames = self._frames()
        table = np.stack(list(vars(replace(frames, up=frames.up / down)).values()), axis=1)
        halves = np.arange(2 * self.columns * samples + 1) / (2 * samples) - 0.5
        layout = self._layout(halves + shift[1])
        layout[:, 2] = (layout[:, 2] + shift[0]) * down - (down - 1) / 2
        return _core.Beam.framed(self._parallel, (self.rows or 1) * down, table, layout)

    def _natives(self, samples: int) -> Iterator[_core.Beam]:
        offsets = (np.arange(samples) + 0.5) / samples - 0.5
        for row, column in itertools.product([0.0] if self.rows is None else offsets, offsets):
            yield self._native(shift=(row, column))


def flat_layout(offsets: Doubles, height: float) -> Doubles:
    return np.stack([offsets, np.zeros_like(offsets), np.full_like(offsets, height)], axis=-1)


def in_3d(vectors: Doubles) -> Doubles:
    """2D vectors put in the plane z = 0."""
    if vectors.shape[-1] == 3:
        return vectors
    return np.concatenate([np.zeros_like(vectors[..., :1]), vectors], axis=-1)
