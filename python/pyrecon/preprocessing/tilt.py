"""Taking a detector's tilt out of the data."""

from numpy.typing import ArrayLike

from pyrecon._checks import Floats
from pyrecon.geometry.base import Geometry, checked_geometry
from pyrecon.geometry.orbit import DivergentOrbit, Orbit
from pyrecon.geometry.upright import upright


def straighten(geometry: Geometry, data: ArrayLike) -> tuple[Geometry, Floats]:
    """The same scan on an upright flat detector, by cubic interpolation.

    Projectors model a tilt exactly, but are several times as fast without one. A scan with no
    ``detector_tilt`` comes back as it is.
    """
    values = checked_geometry(geometry)._checked_data(data)
    if not isinstance(geometry, Orbit) or not geometry.detector_tilt:
        return geometry, values
    scan = upright(geometry)
    distance, changes = 1.0, {}
    if isinstance(geometry, DivergentOrbit):
        distance, changes = geometry.source_to_detector, {"curved": False}
    straight = geometry.replace(
        rows=scan.rows,
        columns=scan.columns,
        pixel_size=[step * distance for step in scan.steps],
        center_row=scan.center[0],
        axis_column=scan.center[1],
        detector_tilt=0.0,
        **changes,
    )
    return straight, scan.views(values, slice(None))
