"""Scanners that turn about the z axis."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pyrecon import _checks
from pyrecon._checks import Doubles, Floats, Indices
from pyrecon.geometry.base import Beam, Frames, turning_axes
from pyrecon.geometry.grid import Grid
from pyrecon.geometry.radians import warn_if_degrees
from pyrecon.geometry.upright import upright


class Orbit(Beam):
    """A regular detector that faces the z axis and turns about it. Its rays are parallel."""

    angles: Doubles
    pixel_size: float | tuple[float, float]
    axis_column: float
    center_row: float | None = None
    detector_tilt: float = 0.0
    _has_axis = True

    def _set_detector(
        self,
        rows: int | None,
        columns: int,
        pixel_size: float | Sequence[float],
        axis_column: float | None,
        center_row: float | None = None,
        detector_tilt: float = 0.0,
    ) -> None:
        columns = _checks.count("columns", columns)
        sizes = _checks.positive_per_axis("pixel_size", pixel_size, 2)
        tilt = _checks.number("detector_tilt", detector_tilt)
        if rows is not None:
            rows = _checks.count("rows", rows)
            center_row = _middle("center_row", center_row, rows)
        elif center_row is not None or tilt:
            raise ValueError("center_row and detector_tilt need a detector with rows")
        if abs(tilt) > np.pi / 4:
            raise ValueError(f"detector_tilt is in radians, and at most π/4 either way; got {tilt}")
        warn_if_degrees("detector_tilt", tilt, usual=0.4)
        self._set(
            rows=rows,
            columns=columns,
            pixel_size=sizes[1] if sizes[0] == sizes[1] else sizes,
            axis_column=_middle("axis_column", axis_column, columns),
            center_row=center_row,
            detector_tilt=tilt,
        )

    @property
    def _views(self) -> int:
        return len(self.angles)

    @property
    def _view_angles(self) -> Doubles:
        return self.angles

    @property
    def _parallel(self) -> bool:
        return True

    @property
    def _planar(self) -> bool:
        return self._parallel and not self.detector_tilt

    @property
    def _center(self) -> tuple[float, float]:
        return self.center_row or 0.0, self.axis_column

    @property
    def _distance(self) -> float:
        """What takes `Upright.steps` to lengths on the detector."""
        return 1.0

    @property
    def _upright_steps(self) -> tuple[float, float] | None:
        height, width = self._pixel
        return None if self.detector_tilt else (height / self._distance, width / self._distance)

    @property
    def _pixel(self) -> tuple[float, float]:
        """The height and the width of a bin."""
        size = self.pixel_size
        return size if isinstance(size, tuple) else (size, size)

    def _detector_axes(self) -> tuple[Doubles, Doubles, Doubles]:
        """``across`` and ``up``, each one bin long, and between them the unit vector ahead."""
        across, ahead, up = turning_axes(self.angles)
        cos, sin = math.cos(self.detector_tilt), math.sin(self.detector_tilt)
        height, width = self._pixel
        return width * (cos * across + sin * up), ahead, height * (cos * up - sin * across)

    def _frames(self) -> Frames:
        across, ahead, up = self._detector_axes()
        return Frames(ahead, np.zeros_like(ahead), across, ahead, up)

    def _fan_angles(self, columns: Doubles) -> Doubles:
        """The angle from the central ray, positive towards the higher columns."""
        return np.zeros_like(columns)

    def _magnifications(self, radius: float) -> list[float] | None:
        """The least and the most within that distance of the axis, if a row keeps its height."""
        return [1.0]

    def _settings(self) -> dict[str, Any]:
        settings: dict[str, Any] = {"angles_deg": np.rad2deg(self.angles)}
        settings |= {"pixel_size": self.pixel_size, "axis_column": self.axis_column}
        solid = {"center_row": self.center_row, "detector_tilt_deg": np.rad2deg(self.detector_tilt)}
        return settings if self.rows is None else settings | solid

    def _rows_seeing(self, grid: Grid) -> slice:
        *z, y, x = grid.coordinates()
        scales = self._magnifications(math.hypot(np.abs(y).max(), np.abs(x).max()))
        if self.rows is None or not z or scales is None:
            return super()._rows_seeing(grid)
        (height, width), tilt, spare = self._pixel, self.detector_tilt, 2
        heights = np.outer(z[0][[0, -1]], scales).reshape(-1, 1)
        if tilt:  # the filter runs along a level line, which crosses rows and is interpolated
            aside, ahead, _ = self._layout(np.arange(-1.0, self.columns + 1)).T
            heights = heights * (1 + ahead / self._distance) - aside * width * math.sin(tilt)
            spare = 5
        rows = self._center[0] + heights / (height * math.cos(tilt))
        ends = np.clip([rows.min() - spare, rows.max() + spare + 1], 0, self.rows)
        return slice(*ends.astype(int).tolist())

    def _with_views(self, views: Indices) -> "Orbit":
        return self.replace(angles=self.angles[views])

    def _window(self, rows: range, columns: range) -> "Orbit":
        row, column = (
            (place - bins.start - (bins.step - 1) / 2) / bins.step
            for place, bins in zip(self._center, (rows, columns), strict=True)
        )
        size = (self._pixel[0] * rows.step, self._pixel[1] * columns.step)
        changes = {"columns": len(columns), "axis_column": column}
        if self.rows is None:
            return self.replace(pixel_size=size[1], **changes)
        return self.replace(rows=len(rows), center_row=row, pixel_size=size, **changes)

    def _sizing(self) -> "Orbit":
        return self.replace(detector_tilt=0.0) if self.detector_tilt else self

    def _untilted(self, data: Floats) -> tuple["Orbit", Floats]:
        if not self.detector_tilt:
            return self, data
        scan = upright(self)
        straight = self.replace(
            rows=scan.rows,
            columns=scan.columns,
            pixel_size=[step * self._distance for step in scan.steps],
            center_row=scan.center[0],
            axis_column=scan.center[1],
            detector_tilt=0.0,
            **({"curved": False} if self._column_angle else {}),
        )
        return straight, scan.views(data, slice(None))


def _middle(name: str, value: float | None, length: int) -> float:
    return (length - 1) / 2 if value is None else _checks.number(name, value)


class DivergentOrbit(Orbit):
    """An orbit whose rays come from a point."""

    source_to_axis: float
    source_to_detector: float
    curved: bool
    pitch: float = 0.0

    def _set_source(self, source_to_axis: float, source_to_detector: float, curved: bool) -> None:
        self._set(
            source_to_axis=_checks.positive("source_to_axis", source_to_axis),
            source_to_detector=_checks.positive("source_to_detector", source_to_detector),
            curved=_checks.flag("curved", curved),
        )
        if self.source_to_detector < self.source_to_axis * (1 - 1e-9):
            raise ValueError(
                f"source_to_detector ({source_to_detector}) is less than source_to_axis "
                f"({source_to_axis}); both are measured from the source"
            )
        widest = np.abs(self._fan_angles(np.array([-0.5, self.columns - 0.5]))).max()
        if widest >= np.pi / 2:
            raise ValueError(
                f"the curved detector reaches {np.rad2deg(widest):.0f}° from the central ray; "
                "pixel_size is a length along its arc, in the unit of source_to_detector"
            )

    @property
    def _parallel(self) -> bool:
        return False

    @property
    def _distance(self) -> float:
        return self.source_to_detector

    @property
    def _column_angle(self) -> float:
        return self._pixel[1] / self.source_to_detector if self.curved else 0.0

    def _magnifications(self, radius: float) -> list[float] | None:
        if self.pitch or radius >= self.source_to_axis:
            return None
        return [self.source_to_detector / (self.source_to_axis + s * radius) for s in (-1, 1)]

    def _settings(self) -> dict[str, Any]:
        names = ("pitch", "curved", "source_to_axis", "source_to_detector")
        return super()._settings() | {name: getattr(self, name) for name in names}

    def _fan_angles(self, columns: Doubles) -> Doubles:
        ratio = (columns - self.axis_column) * self._pixel[1] / self.source_to_detector
        return ratio if self.curved else np.arctan(ratio)

    def _frames(self) -> Frames:
        across, ahead, up = self._detector_axes()
        source = -self.source_to_axis * ahead
        source[:, 0] = self.pitch * self.angles / (2 * np.pi)
        return Frames(source, source + self.source_to_detector * ahead, across, ahead, up)

    def _layout(self, columns: Doubles) -> Doubles:
        layout = super()._layout(columns)
        if self.curved:
            fan = self._fan_angles(columns)
            layout[:, 0] = self.source_to_detector * np.sin(fan) / self._pixel[1]
            layout[:, 1] = self.source_to_detector * (np.cos(fan) - 1)
        return layout
