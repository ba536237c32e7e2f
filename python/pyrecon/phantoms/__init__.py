"""Test objects with exact projections."""

from pyrecon.phantoms.ellipsoids import Ellipsoid, Phantom
from pyrecon.phantoms.emission import acquire, brain_slice, jaszczak
from pyrecon.phantoms.head import shepp_logan_2d, shepp_logan_3d
from pyrecon.phantoms.noise import add_photon_noise
from pyrecon.phantoms.tube import folded_tube

__all__ = [
    "Ellipsoid",
    "Phantom",
    "acquire",
    "add_photon_noise",
    "brain_slice",
    "folded_tube",
    "jaszczak",
    "shepp_logan_2d",
    "shepp_logan_3d",
]
