"""What all geometries share, and the vector form that the kernels take."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core, _memory
from pyrecon._checks import Bools, Doubles, Floats, Indices, Shape
from pyrecon._value import Value
from pyrecon.geometry.grid import Grid, checked_grid
from pyrecon.geometry.helix import Helix

KINDS: dict[str, type["Geometry"]] = {}  # by name, every class with a constructor of its own


class OutOfView(ValueError):
    """No ray meets the grid."""


class Geometry(Value, ABC):
    """A set of rays, one for each bin of the projections."""

    # A scanner gives the abstract members, and overrides those below where it knows better.
    _family = "rays"  # or "helix" or "panels"; it picks the analytic method and the simulation
    _has_axis = False  # a regular orbit, whose axis_column can be replaced

    def __init_subclass__(cls) -> None:
        if "__init__" in vars(cls):
            KINDS.setdefault(cls.__name__, cls)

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

    @property
    def _beam(self) -> "Beam | None":
        """Itself, if its bins lie on a detector of rows and columns."""
        return None

    @property
    def _pixel(self) -> tuple[float, ...]:
        """A bin's size along the axes of a view; 1 where it has no single size."""
        return (1.0,) * (len(self._data_shape) - 1)

    @property
    def _measured(self) -> Bools | None:
        """True for the bins that hold data, unless all do."""
        return None

    @property
    def _view_angles(self) -> Doubles | None:
        """The angle about z of each view along the first axis, if it was given one."""
        return None

    @property
    def _planar(self) -> bool:
        """Whether each row's rays are parallel, and lie in one plane across z."""
        return False

    def _helix(self) -> Helix | None:
        return None

    def _crystals(self) -> tuple[Indices, Indices] | None:
        """Each (view, column)'s two crystals, if the bins are those of single pairs."""
        return None

    def _settings(self) -> dict[str, Any] | None:
        """The settings that build it again for data of its shape, if there are such."""
        return None

    def _facts(self) -> dict[str, Any]:
        """What `pyrecon info` shows of it."""
        return self._settings() or {}

    def _rows_seeing(self, grid: Grid) -> slice:
        """The detector rows that FBP of ``grid`` needs, which may be none."""
        return slice(0, self.shape[-2] if len(self.shape) > 2 else 1)

    def _band(self, rows: slice) -> "Geometry":
        """The same scanner with only those rows, which are adjacent."""
        every = range(self.shape[-2] if len(self.shape) > 2 else 1)
        kept = every[rows]
        return self if kept == every else self._window(kept, range(self.shape[-1]))

    def _with_views(self, views: Indices) -> "Geometry":
        raise ValueError(f"views cannot be left out of a {type(self).__name__}")

    def _window(self, rows: range, columns: range) -> "Geometry":
        """With bins that begin at those rows and columns, each as large as the range's step.

        They may lie beyond the detector. A sinogram has the one row 0.
        """
        raise ValueError(f"the detector of a {type(self).__name__} cannot be cropped or binned")

    def _sizing(self) -> "Beam":
        """The beam whose view of the z axis sizes the default grid."""
        if self._beam is None:
            raise ValueError("lines have no detector to size a grid by; give the grid's shape")
        return self._beam

    def _untilted(self, data: Floats) -> tuple["Geometry", Floats]:
        """The same scan with no ``detector_tilt``."""
        return self, data

    def _evened(self, data: Floats) -> tuple["Geometry", Floats]:
        """The same scan with its columns at the even steps that a ramp filter needs."""
        return self, data

    def _warn_if_incomplete(self, grid: Grid) -> None:
        if helix := self._helix():
            helix.warn_if_incomplete(grid)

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

    def _layout(self, columns: Doubles) -> Doubles:
        """``(a, b, h)`` for fractional columns.

        A bin lies at anchor + a · across + b · ahead + (h + row) · up.
        """
        row, column = self._center
        return np.stack(
            [columns - column, np.zeros_like(columns), np.full_like(columns, -row)], axis=-1
        )

    @property
    def _center(self) -> tuple[float, float]:
        """The (row, column) of the anchor."""
        return ((self.rows or 1) - 1) / 2, (self.columns - 1) / 2

    @property
    def _column_angle(self) -> float:
        """Between neighbouring columns, if the detector curves around the source; or else 0."""
        return 0.0

    @property
    def _upright_steps(self) -> tuple[float, float] | None:
        """`Upright.steps`, if the detector stands upright and faces the z axis as it is."""
        return None

    @property
    def _beam(self) -> "Beam":
        return self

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
                f"to {farthest:.2g} voxels away; check that the grid and the geometry use the "
                "same unit"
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


def turning_axes(angles: Doubles) -> tuple[Doubles, Doubles, Doubles]:
    """Unit vectors along the columns, along the central ray, and along z."""
    cos, sin, zero = np.cos(angles), np.sin(angles), np.zeros_like(angles)
    return (
        np.stack([zero, sin, cos], axis=-1),
        np.stack([zero, cos, -sin], axis=-1),
        np.stack([zero + 1, zero, zero], axis=-1),
    )


def in_3d(vectors: Doubles) -> Doubles:
    """2D vectors put in the plane z = 0."""
    if vectors.shape[-1] == 3:
        return vectors
    return np.concatenate([np.zeros_like(vectors[..., :1]), vectors], axis=-1)
