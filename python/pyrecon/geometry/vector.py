"""A flat detector in any pose for each view."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Doubles, Indices
from pyrecon.geometry.base import Beam, Frames, in_3d, turning_axes
from pyrecon.geometry.radians import checked_angles, warn_if_degrees


class VectorBeam(Beam):
    """Any trajectory, as vectors ``(view, 3)`` in (z, y, x), or ``(view, 2)`` in (y, x).

    A vector that is the same in all views may be given once.

    Args:
        centers: The middle of the detector.
        column_steps: From one column to the next.
        columns: The number of columns.
        sources: The point that the rays come from.
        directions: In place of ``sources``, the direction of parallel rays.
        row_steps: From one row to the next, in 3D.
        rows: The number of rows, in 3D.
    """

    centers: Doubles
    column_steps: Doubles
    sources: Doubles | None
    directions: Doubles | None
    row_steps: Doubles | None

    def __init__(
        self,
        *,
        centers: ArrayLike,
        column_steps: ArrayLike,
        columns: int,
        sources: ArrayLike | None = None,
        directions: ArrayLike | None = None,
        row_steps: ArrayLike | None = None,
        rows: int | None = None,
    ) -> None:
        if (sources is None) == (directions is None):
            raise ValueError("give either sources, or directions for parallel rays")
        if (rows is None) != (row_steps is None):
            raise ValueError("give both rows and row_steps for a 3D geometry, or neither for 2D")
        self._set(
            columns=_checks.count("columns", columns),
            rows=None if rows is None else _checks.count("rows", rows),
        )
        given = {
            "centers": centers,
            "column_steps": column_steps,
            "sources": sources,
            "directions": directions,
            "row_steps": row_steps,
        }
        arrays = {
            name: np.atleast_2d(_checks.doubles(name, value))
            for name, value in given.items()
            if value is not None
        }
        shape = (max(map(len, arrays.values())), self.ndim)
        for name, array in arrays.items():
            if array.shape not in (shape, (1, self.ndim)):
                raise ValueError(
                    f"{name} has shape {array.shape}, but a {self.ndim}D geometry of "
                    f"{shape[0]} views needs {shape}"
                )
        self._set(**dict.fromkeys(given))
        self._set(**{name: np.broadcast_to(array, shape) for name, array in arrays.items()})
        self._check_facing()

    @classmethod
    def c_arm(
        cls,
        angles: ArrayLike,
        elevations: ArrayLike = 0.0,
        *,
        rows: int,
        columns: int,
        pixel_size: float | Sequence[float],
        source_to_axis: float,
        source_to_detector: float,
    ) -> "VectorBeam":
        """A `ConeBeam` whose central ray also climbs towards +z, at each view's elevation."""
        turns, lifts = checked_angles(angles), _checks.doubles("elevations", elevations)
        if lifts.shape not in ((), turns.shape):
            raise ValueError(
                f"elevations must be one angle, or one for each of the {len(turns)} views"
            )
        if np.abs(lifts).max() > np.pi / 2:
            raise ValueError(
                "elevations are in radians, and at most π/2 either way; use np.deg2rad"
            )
        warn_if_degrees("elevations", lifts, usual=0.99)
        height, width = _checks.positive_per_axis("pixel_size", pixel_size, 2)
        far = _checks.positive("source_to_detector", source_to_detector)
        if far < (near := _checks.positive("source_to_axis", source_to_axis)):
            raise ValueError(
                "source_to_detector is less than source_to_axis; both are from the source"
            )
        across, level, up = turning_axes(turns)
        cos, sin = np.cos(lifts)[..., None], np.sin(lifts)[..., None]
        ahead = cos * level + sin * up
        return cls(
            sources=-near * ahead,
            centers=(far - near) * ahead,
            column_steps=width * across,
            row_steps=height * (cos * up - sin * level),
            rows=rows,
            columns=columns,
        )

    @classmethod
    def from_matrices(
        cls, matrices: ArrayLike, *, rows: int, columns: int, order: str = "zyx"
    ) -> "VectorBeam":
        """From a 3 × 4 matrix for each view, of any scale, with the origin in front of the source.

        It takes (z, y, x, 1) to w · (row, column, 1); or, in the ``order`` "xyz" that calibrations
        mostly use, (x, y, z, 1) to w · (column, row, 1). The first bin's middle is at 0.
        """
        P = _checks.doubles("matrices", matrices)
        if P.ndim != 3 or P.shape[1:] != (3, 4):
            raise ValueError(f"matrices must have shape (view, 3, 4), got {P.shape}")
        if _checks.choice("order", order, ("zyx", "xyz")) == "xyz":
            P = P[:, [1, 0, 2]][..., [2, 1, 0, 3]]
        if not P[:, 2, 3].all():
            raise ValueError(
                "a matrix puts the origin beside its source; the origin must be in view"
            )
        P = P / P[:, 2:, 3:]  # the origin is now at the depth 1, in front of the source
        square = P[..., :3].copy()
        if parallel := not square[:, 2].any():
            square[:, 2] = np.cross(square[:, 0], square[:, 1])
        sizes = np.linalg.norm(square, axis=2).prod(axis=1)
        if (flat := np.abs(np.linalg.det(square)) <= 1e-9 * sizes).any():
            raise ValueError(
                f"matrix {flat.argmax()} is singular, or is parallel where others are not"
            )
        row_steps, column_steps, ahead = np.linalg.inv(square).transpose(2, 0, 1)
        middle = (_checks.count("rows", rows) - 1) / 2, (_checks.count("columns", columns) - 1) / 2
        # The detector is the one through the origin.
        corner = -P[:, :1, 3] * row_steps - P[:, 1:2, 3] * column_steps
        rays = {"directions": ahead} if parallel else {"sources": corner - ahead}
        centers = corner + middle[0] * row_steps + middle[1] * column_steps
        steps = {"row_steps": row_steps, "column_steps": column_steps}
        return cls(rows=rows, columns=columns, centers=centers, **rays, **steps)

    def _check_facing(self) -> None:
        frames = self._frames()
        ray = frames.source if self._parallel else frames.anchor - frames.source
        edges = np.stack([ray, frames.across, frames.up], axis=1)
        flat = np.abs(np.linalg.det(edges)) <= 1e-9 * np.linalg.norm(edges, axis=-1).prod(axis=-1)
        if flat.any():
            raise ValueError(
                f"in view {flat.argmax()} the rays do not cross the detector: a step is zero, the "
                "steps are parallel, or the rays run within the detector's plane"
            )

    @property
    def _parallel(self) -> bool:
        return self.sources is None

    @property
    def _views(self) -> int:
        return len(self.centers)

    def _frames(self) -> Frames:
        source = self.directions if self.sources is None else self.sources
        assert source is not None
        zero = np.zeros((self._views, 3))
        up = zero + np.array([1.0, 0.0, 0.0]) if self.row_steps is None else self.row_steps
        return Frames(in_3d(source), in_3d(self.centers), in_3d(self.column_steps), zero, up)

    def _with_views(self, views: Indices) -> "VectorBeam":
        given = self._arguments().items()
        return self.replace(**{name: own[views] for name, own in given if np.ndim(own)})

    def _window(self, rows: range, columns: range) -> "VectorBeam":
        changes: dict[str, Any] = {"centers": self.centers}
        for name, bins, middle in zip(
            ("row", "column"), (rows, columns), self._center, strict=True
        ):
            if (steps := getattr(self, f"{name}_steps")) is not None:
                shift = bins.start + (len(bins) * bins.step - 1) / 2 - middle
                changes["centers"] = changes["centers"] + shift * steps
                changes |= {f"{name}s": len(bins), f"{name}_steps": steps * bins.step}
        return self.replace(**changes)
