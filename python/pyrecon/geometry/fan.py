"""Fan beam."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from pyrecon.geometry.orbit import DivergentOrbit
from pyrecon.geometry.radians import checked_angles


class FanBeam(DivergentOrbit):
    """A 2D fan from a source at x = R sin b, y = −R cos b. The arguments are as for `ConeBeam`."""

    def __init__(
        self,
        angles: ArrayLike,
        *,
        columns: int,
        pixel_size: float | Sequence[float],
        source_to_axis: float,
        source_to_detector: float,
        curved: bool = False,
        axis_column: float | None = None,
    ) -> None:
        self._set(angles=checked_angles(angles))
        self._set_detector(None, columns, pixel_size, axis_column)
        self._set_source(source_to_axis, source_to_detector, curved)
