"""Multi-object fuzzy segmentation of images and graphs."""

from pyrecon.segmentation.graph import point_affinity, segment_graph
from pyrecon.segmentation.images import affinity_matrices, connectedness, segment
from pyrecon.segmentation.relative import irfc, rfc
from pyrecon.segmentation.resampling import to_lattice, to_voxels
from pyrecon.segmentation.result import Segmentation
from pyrecon.segmentation.theorem import violations

__all__ = [
    "Segmentation",
    "affinity_matrices",
    "connectedness",
    "irfc",
    "point_affinity",
    "rfc",
    "segment",
    "segment_graph",
    "to_lattice",
    "to_voxels",
    "violations",
]
