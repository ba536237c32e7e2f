"""The Shepp-Logan heads. They fit in the cube from −1 to 1; `Phantom.scaled` resizes them."""

import math

from pyrecon.phantoms.ellipsoids import Ellipsoid, Phantom

# x, y, radii in x and y, degrees about z, value, and value at high contrast.
_HEAD_2D = (
    (0.0, 0.0, 0.69, 0.92, 0, 2.0, 1.0),
    (0.0, -0.0184, 0.6624, 0.874, 0, -0.98, -0.8),
    (0.22, 0.0, 0.11, 0.31, -18, -0.02, -0.2),
    (-0.22, 0.0, 0.16, 0.41, 18, -0.02, -0.2),
    (0.0, 0.35, 0.21, 0.25, 0, 0.01, 0.1),
    (0.0, 0.1, 0.046, 0.046, 0, 0.01, 0.1),
    (0.0, -0.1, 0.046, 0.046, 0, 0.01, 0.1),
    (-0.08, -0.605, 0.046, 0.023, 0, 0.01, 0.1),
    (0.0, -0.605, 0.023, 0.023, 0, 0.01, 0.1),
    (0.06, -0.605, 0.023, 0.046, 0, 0.01, 0.1),
)

# x, y, z, radii in x, y and z, degrees about y, value, and value at high contrast. Carvalho's
# Table 3.1 prints the z radii of the third to fifth rows ten times too small.
_HEAD_3D = (
    (0.0, 0.0, 0.0, 0.69, 0.9, 0.92, 0, 2.0, 1.0),
    (0.0, 0.0, -0.0184, 0.6624, 0.88, 0.874, 0, -0.98, -0.8),
    (-0.22, -0.25, 0.0, 0.41, 0.21, 0.16, 72, -0.02, -0.2),
    (0.22, -0.25, 0.0, 0.31, 0.22, 0.11, -72, -0.02, -0.2),
    (0.0, -0.25, 0.35, 0.21, 0.35, 0.25, 0, 0.01, 0.1),
    (0.0, -0.25, 0.1, 0.046, 0.046, 0.046, 0, 0.01, 0.1),
    (-0.08, -0.25, -0.605, 0.046, 0.02, 0.023, 0, 0.01, 0.1),
    (0.06, -0.25, -0.605, 0.046, 0.02, 0.023, 90, 0.01, 0.1),
    (0.06, 0.625, -0.105, 0.056, 0.1, 0.04, 90, 0.02, 0.2),
    (0.0, 0.625, 0.1, 0.056, 0.1, 0.056, 0, -0.02, -0.2),
    (0.0, -0.25, -0.1, 0.046, 0.046, 0.046, 0, 0.01, 0.1),
    (0.0, -0.25, -0.605, 0.023, 0.023, 0.023, 0, 0.01, 0.1),
)


def shepp_logan_2d(*, high_contrast: bool = False) -> Phantom:
    """Shepp and Logan's head (1974): skull 2, brain 1.02; at high contrast 1 and 0.2."""
    return Phantom(
        Ellipsoid((y, x), (ry, rx), high if high_contrast else low, math.radians(degrees))
        for x, y, rx, ry, degrees, low, high in _HEAD_2D
    )


def shepp_logan_3d(*, high_contrast: bool = False) -> Phantom:
    """The 3D head of Carvalho's Table 3.1. Its long axis is z, and most features lie at y = −¼."""
    return Phantom(
        Ellipsoid(
            (z, y, x), (rz, ry, rx), high if high_contrast else low, (0, math.radians(turn), 0)
        )
        for x, y, z, rx, ry, rz, turn, low, high in _HEAD_3D
    )
