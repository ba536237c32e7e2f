"""Linear maps from images to projections."""

from pyrecon.operators.base import Operator
from pyrecon.operators.blobs import Blobs
from pyrecon.operators.composed import DetectorBlur, ImageBlur, Scaled
from pyrecon.operators.matrix import MatrixOperator
from pyrecon.operators.projector import Projector
from pyrecon.operators.voxels import Voxels

__all__ = [
    "Blobs",
    "DetectorBlur",
    "ImageBlur",
    "MatrixOperator",
    "Operator",
    "Projector",
    "Scaled",
    "Voxels",
]
