"""Hounsfield units."""

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Floats

WATER = 0.02  # per mm, at about 60 keV


def from_hounsfield(image: ArrayLike, water: float = WATER) -> Floats:
    """Attenuation, given water's. Values under −1000, such as a scanner's padding, become air."""
    scale = np.float32(_checks.positive("water", water) / 1000)
    attenuation: Floats = (np.maximum(_checks.floats("image", image), -1000) + 1000) * scale
    return attenuation


def to_hounsfield(image: ArrayLike, water: float = WATER) -> Floats:
    """Attenuation in Hounsfield units: −1000 for air, and 0 for ``water``."""
    scale = np.float32(1000 / _checks.positive("water", water))
    return _checks.floats("image", image) * scale - np.float32(1000)
