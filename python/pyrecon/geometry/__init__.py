"""Where the voxels and the rays are."""

from pyrecon.geometry.base import KINDS as KINDS
from pyrecon.geometry.base import Geometry
from pyrecon.geometry.cone import ConeBeam
from pyrecon.geometry.coverage import default_grid
from pyrecon.geometry.fan import FanBeam
from pyrecon.geometry.grid import Grid
from pyrecon.geometry.lattice import Lattice
from pyrecon.geometry.lines import Lines
from pyrecon.geometry.panels import PetPanels
from pyrecon.geometry.parallel import ParallelBeam
from pyrecon.geometry.pi_helix import PiHelix
from pyrecon.geometry.ring import PetRing
from pyrecon.geometry.vector import VectorBeam

__all__ = [
    "ConeBeam",
    "FanBeam",
    "Geometry",
    "Grid",
    "Lattice",
    "Lines",
    "ParallelBeam",
    "PetPanels",
    "PetRing",
    "PiHelix",
    "VectorBeam",
    "default_grid",
]
