"""Circular and helical cone beam."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon.geometry.helix import Helix
from pyrecon.geometry.orbit import DivergentOrbit
from pyrecon.geometry.radians import checked_angles


class ConeBeam(DivergentOrbit):
    """A cone from a source at x = R sin b, y = −R cos b, z = pitch · b / 2π.

    Args:
        angles: b for each view, in radians.
        rows: Detector rows, which run along +z.
        columns: Detector columns, which run along x = cos b, y = sin b.
        pixel_size: A bin's size on the detector, or its (height, width).
        source_to_axis: R.
        source_to_detector: The distance along the central ray.
        pitch: The feed along z in one turn; 0 for a circle.
        curved: Whether the detector is a cylinder around the source. A bin's width is then an arc.
        axis_column: The column that the central ray meets; by default the middle one.
        center_row: The row that it meets; by default the middle one.
        detector_tilt: The detector's rotation about the central ray, in radians. When it is
            positive, the higher columns are raised towards +z.
    """

    def __init__(
        self,
        angles: ArrayLike,
        *,
        rows: int,
        columns: int,
        pixel_size: float | Sequence[float],
        source_to_axis: float,
        source_to_detector: float,
        pitch: float = 0.0,
        curved: bool = False,
        axis_column: float | None = None,
        center_row: float | None = None,
        detector_tilt: float = 0.0,
    ) -> None:
        pitch = _checks.number("pitch", pitch)
        self._set(angles=checked_angles(angles, helical=pitch != 0), pitch=pitch)
        self._set(_family="helix" if pitch else "rays")
        rows = _checks.count("rows", rows)
        self._set_detector(rows, columns, pixel_size, axis_column, center_row, detector_tilt)
        self._set_source(source_to_axis, source_to_detector, curved)

    def _helix(self) -> Helix | None:
        if not self.pitch:
            return None
        columns = np.arange(self.columns, dtype=np.float64)
        fan, (_, ahead, height) = self._fan_angles(columns), self._layout(columns).T
        scales = (ahead + self.source_to_detector) / np.cos(fan) / self._pixel[0]
        path = (self.angles, self.source_to_axis, self.pitch)
        return Helix(*path, self.shape[1], fan, -height, scales, windowed=False)
