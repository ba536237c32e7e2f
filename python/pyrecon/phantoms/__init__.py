"""Test objects with exact projections."""

from pyrecon.phantoms.ellipsoids import Ellipsoid, Phantom
from pyrecon.phantoms.head import shepp_logan_2d, shepp_logan_3d
from pyrecon.phantoms.noise import add_photon_noise

__all__ = ["Ellipsoid", "Phantom", "add_photon_noise", "shepp_logan_2d", "shepp_logan_3d"]
