"""Taking a detector's tilt out of the data."""

from numpy.typing import ArrayLike

from pyrecon._checks import Floats
from pyrecon.geometry.base import Geometry, checked_geometry


def straighten(geometry: Geometry, data: ArrayLike) -> tuple[Geometry, Floats]:
    """The same scan on an upright flat detector, by cubic interpolation.

    That is sharper than a `Projector`'s own interpolation, and is done only once. A scan with no
    ``detector_tilt`` comes back as it is.
    """
    values = checked_geometry(geometry)._checked_data(data)
    return geometry._untilted(values)
