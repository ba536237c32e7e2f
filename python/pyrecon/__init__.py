"""Fast tomographic reconstruction on ordinary CPUs."""

from pyrecon import (
    _runtime,
    emission,
    endoscopy,
    evaluation,
    intervals,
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
    PetRing,
    PiHelix,
    VectorBeam,
    default_grid,
)
from pyrecon.intervals import choquet
from pyrecon.operators import Blobs, MatrixOperator, Projector, Voxels
from pyrecon.preprocessing import find_axis, find_tilt
from pyrecon.segmentation import segment, segment_graph
from pyrecon.solvers import (
    Result,
    art,
    block_art,
    cgls,
    fbp,
    fit_blobs,
    gem,
    mlem,
    nibem,
    sart,
    sieve_em,
    sirt,
    smoothing_em,
)

__all__ = [
    "Blobs",
    "ConeBeam",
    "FanBeam",
    "Grid",
    "Lattice",
    "Lines",
    "MatrixOperator",
    "ParallelBeam",
    "PetRing",
    "PiHelix",
    "Projector",
    "Result",
    "VectorBeam",
    "Voxels",
    "art",
    "block_art",
    "build_info",
    "cgls",
    "choquet",
    "default_grid",
    "emission",
    "endoscopy",
    "evaluation",
    "fbp",
    "find_axis",
    "find_tilt",
    "fit_blobs",
    "gem",
    "intervals",
    "io",
    "mlem",
    "nibem",
    "phantoms",
    "plan_path",
    "plotting",
    "preprocessing",
    "sart",
    "segment",
    "segment_graph",
    "segmentation",
    "set_threads",
    "sieve_em",
    "sirt",
    "smoothing_em",
]

_runtime.select_simd_from_environment()
