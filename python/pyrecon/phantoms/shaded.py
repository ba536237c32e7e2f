"""Noisy, shaded pictures of three objects, in the manner of Carvalho's Figure 4.3."""

import numpy as np

from pyrecon import _checks
from pyrecon._checks import Doubles, Floats, Indices

# The shading runs along the borders, so that no threshold tells the objects apart.
_DIRECTIONS = {"stripes": -0.2, "rings": 2.2, "sectors": 3.5, "islands": 0.0, "waves": 1.6}
PATTERNS = tuple(_DIRECTIONS)
_LEVELS = np.array([90.0, 130.0, 170.0])
_SHADING = 45.0  # from the middle to the rim; the step between objects is 40
_NOISE = 6.0


def _objects(pattern: str, y: Doubles, x: Doubles) -> Indices:
    if pattern == "stripes":
        return np.digitize(y + 0.2 * x, (-0.28, 0.25))
    if pattern == "rings":
        return np.digitize(np.hypot(y - 0.04, x + 0.03), (0.36, 0.65))
    if pattern == "sectors":
        return np.digitize(np.arctan2(y + 0.1, x - 0.05), (-1.1, 0.9))
    if pattern == "islands":
        box = (np.abs(y - 0.4) < 0.2) & (np.abs(x) < 0.55)
        return np.where(box, 0, np.where(np.hypot(y + 0.35, x / 1.5) < 0.33, 2, 1))
    return np.digitize(x + 0.18 * np.sin(7 * y), (-0.3, 0.3))


def shaded_picture(pattern: str, points: Doubles, seed: int | None) -> tuple[Floats, Indices]:
    """The values and the true labels, 1 to 3, at points (..., 2) within the unit circle."""
    y, x = np.moveaxis(points, -1, 0)
    objects = _objects(_checks.choice("pattern", pattern, PATTERNS), y, x)
    direction = _DIRECTIONS[pattern]
    shading = _SHADING * (x * np.cos(direction) + y * np.sin(direction))
    values = _LEVELS[objects] + shading + np.random.default_rng(seed).normal(0, _NOISE, y.shape)
    return np.rint(values).astype(np.float32), objects + 1
