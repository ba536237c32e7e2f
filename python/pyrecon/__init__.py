"""Fast tomographic reconstruction on ordinary CPUs."""

from pyrecon import _runtime, io, phantoms, plotting, preprocessing
from pyrecon._runtime import build_info, set_threads
from pyrecon.geometry import (
    ConeBeam,
    FanBeam,
    Grid,
    Lines,
    ParallelBeam,
    VectorBeam,
    default_grid,
)
from pyrecon.operators import MatrixOperator, Projector, Voxels
from pyrecon.preprocessing import find_axis, find_tilt
from pyrecon.solvers import Result, art, cgls, fbp, sart, sirt

__all__ = [
    "ConeBeam",
    "FanBeam",
    "Grid",
    "Lines",
    "MatrixOperator",
    "ParallelBeam",
    "Projector",
    "Result",
    "VectorBeam",
    "Voxels",
    "art",
    "build_info",
    "cgls",
    "default_grid",
    "fbp",
    "find_axis",
    "find_tilt",
    "io",
    "phantoms",
    "plotting",
    "preprocessing",
    "sart",
    "set_threads",
    "sirt",
]

_runtime.select_simd_from_environment()
