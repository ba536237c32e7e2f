"""Test objects with exact projections."""

from pyrecon.phantoms.ellipsoids import Ellipsoid, Phantom
from pyrecon.phantoms.head import shepp_logan_2d, shepp_logan_3d
from pyrecon.phantoms.noise import add_photon_noise
from pyrecon.phantoms.tube import folded_tube

__all__ = [
    "Ellipsoid",
    "Phantom",
    "add_photon_noise",
    "folded_tube",
    "shepp_logan_2d",
    "shepp_logan_3d",
]
