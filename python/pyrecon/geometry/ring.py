"""The sinogram of a ring of detectors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Doubles, Floats, Indices
from pyrecon.geometry.orbit import Orbit
from pyrecon.geometry.parallel import ParallelBeam
from pyrecon.geometry.radians import checked_angles


class PetRing(Orbit):
    """Parallel chords of a ring. They crowd towards its edge: a column that is n from
    ``axis_column`` lies at s = radius · sin(n · pixel_size / radius).

    Args:
        angles: b for each view, in radians, as for `ParallelBeam`.
        columns: Bins in a view.
        radius: The ring's, to the mean depth at which photons stop.
        pixel_size: The width of the middle bin, or (the planes' spacing, that). By default the ring
            has two crystals for each view, which makes it π · radius / (2 · views).
        rows: For a stack of planes.
        axis_column: By default ``columns // 2``, since a chord passes through the centre.
        center_row: The plane at z = 0.
        arc_corrected: The scanner has resampled the bins to even steps.
    """

    radius: float
    arc_corrected: bool

    def __init__(
        self,
        angles: ArrayLike,
        *,
        columns: int,
        radius: float,
        pixel_size: float | Sequence[float] | None = None,
        rows: int | None = None,
        axis_column: float | None = None,
        center_row: float | None = None,
        arc_corrected: bool = False,
    ) -> None:
        self._set(
            angles=checked_angles(angles),
            radius=_checks.positive("radius", radius),
            arc_corrected=_checks.flag("arc_corrected", arc_corrected),
        )
        size = np.pi * self.radius / (2 * len(self.angles)) if pixel_size is None else pixel_size
        middle = _checks.count("columns", columns) // 2 if axis_column is None else axis_column
        self._set_detector(rows, columns, size, middle, center_row)
        reach = (max(self.axis_column, columns - 1 - self.axis_column) + 0.5) * self._pixel[1]
        if reach > self.radius * (1 if self.arc_corrected else np.pi / 2):
            raise ValueError(
                f"{columns} columns of {self._pixel[1]:.4g} do not fit a radius of {radius:g}; "
                "are both in the same unit?"
            )

    def _settings(self) -> dict[str, Any]:
        own = {"ring_radius": self.radius, "arc_corrected": self.arc_corrected}
        return super()._settings() | own

    def _layout(self, columns: Doubles) -> Doubles:
        layout = super()._layout(columns)
        if not self.arc_corrected:
            bins = self.radius / self._pixel[1]
            layout[:, 0] = bins * np.sin(layout[:, 0] / bins)
        return layout

    def _crystals(self) -> tuple[Indices, Indices] | None:
        views = len(self.angles)
        natural = np.isclose(self._pixel[1], np.pi * self.radius / (2 * views), rtol=0.03)
        steps = np.diff(self.angles) * views / np.pi
        if (
            self.arc_corrected
            or not natural
            or self.axis_column % 1
            or not np.allclose(steps, 1, atol=1e-3)
        ):
            return None
        view, column = np.indices((views, self.columns))
        offset = column - int(self.axis_column)
        return (view + offset // 2) % (2 * views), (view - (offset + 1) // 2 + views) % (2 * views)

    def _evened(self, data: Floats) -> tuple[ParallelBeam, Floats]:
        from scipy.interpolate import make_interp_spline

        places = self._layout(np.arange(self.columns, dtype=np.float64))[:, 0]
        phase = self.axis_column % 1
        even = np.arange(np.ceil(places[0] + phase - 1e-9), places[-1] + phase + 1e-9) - phase
        if not self.arc_corrected and self.columns > 1:
            data = make_interp_spline(places, data, k=1, axis=-1)(even).astype(np.float32)
        beam = ParallelBeam(
            self.angles,
            columns=data.shape[-1],
            rows=self.rows,
            pixel_size=self.pixel_size,
            axis_column=-even[0],
            center_row=self.center_row,
        )
        return beam, data
