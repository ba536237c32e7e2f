"""Test objects with exact projections."""

from pyrecon.phantoms.ellipsoids import Ellipsoid, Phantom
from pyrecon.phantoms.emission import acquire, brain_slice, jaszczak
from pyrecon.phantoms.ensemble import PetEnsemble, PetPhantom, pet_ensemble
from pyrecon.phantoms.features import Feature
from pyrecon.phantoms.head import shepp_logan_2d, shepp_logan_3d
from pyrecon.phantoms.noise import add_photon_noise
from pyrecon.phantoms.pet_scan import Measurement, scan_pet
from pyrecon.phantoms.tube import folded_tube
from pyrecon.phantoms.vessels import vessel_tree

__all__ = [
    "Ellipsoid",
    "Feature",
    "Measurement",
    "PetEnsemble",
    "PetPhantom",
    "Phantom",
    "acquire",
    "add_photon_noise",
    "brain_slice",
    "folded_tube",
    "jaszczak",
    "pet_ensemble",
    "scan_pet",
    "shepp_logan_2d",
    "shepp_logan_3d",
    "vessel_tree",
]
