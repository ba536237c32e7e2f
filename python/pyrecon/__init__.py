"""Fast tomographic reconstruction on ordinary CPUs."""

from pyrecon import (
    _runtime,
    endoscopy,
    evaluation,
    io,
    phantoms,
    plotting,
    preprocessing,
    segmentation,
)
from pyrecon._runtime import build_info, set_threads
from pyrecon.endoscopy import plan_path
from pyrecon.geometry import (
    ConeBeam,
    FanBeam,
    Grid,
    Lattice,
    Lines,
    ParallelBeam,
    PiHelix,
    VectorBeam,
    default_grid,
)
from pyrecon.operators import Blobs, MatrixOperator, Projector, Voxels
from pyrecon.preprocessing import find_axis, find_tilt
from pyrecon.segmentation import segment, segment_graph
from pyrecon.solvers import Result, art, block_art, cgls, fbp, fit_blobs, sart, sirt

__all__ = [
    "Blobs",
    "ConeBeam",
    "FanBeam",
    "Grid",
    "Lattice",
    "Lines",
    "MatrixOperator",
    "ParallelBeam",
    "PiHelix",
    "Projector",
    "Result",
    "VectorBeam",
    "Voxels",
    "art",
    "block_art",
    "build_info",
    "cgls",
    "default_grid",
    "endoscopy",
    "evaluation",
    "fbp",
    "find_axis",
    "find_tilt",
    "fit_blobs",
    "io",
    "phantoms",
    "plan_path",
    "plotting",
    "preprocessing",
    "sart",
    "segment",
    "segment_graph",
    "segmentation",
    "set_threads",
    "sirt",
]

_runtime.select_simd_from_environment()
