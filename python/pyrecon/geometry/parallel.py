"""Parallel beam."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from pyrecon.geometry.orbit import Orbit
from pyrecon.geometry.radians import checked_angles


class ParallelBeam(Orbit):
    """Parallel rays: at angle b, the point (y, x) is seen at s = x cos b + y sin b.

    With ``rows`` it is 3D. The other arguments are as for `ConeBeam`.
    """

    def __init__(
        self,
        angles: ArrayLike,
        *,
        columns: int,
        rows: int | None = None,
        pixel_size: float | Sequence[float] = 1.0,
        axis_column: float | None = None,
        center_row: float | None = None,
        detector_tilt: float = 0.0,
    ) -> None:
        self._set(angles=checked_angles(angles))
        self._set_detector(rows, columns, pixel_size, axis_column, center_row, detector_tilt)
