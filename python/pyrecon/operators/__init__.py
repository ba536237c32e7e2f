"""Linear maps from images to projections."""

from pyrecon.operators import algebra as _algebra  # noqa: F401  (completes Operator)
from pyrecon.operators.base import Operator, check_transpose
from pyrecon.operators.blobs import Blobs
from pyrecon.operators.composed import DetectorBlur, ImageBlur, Scaled
from pyrecon.operators.functions import from_functions
from pyrecon.operators.matrix import MatrixOperator
from pyrecon.operators.projector import Projector
from pyrecon.operators.stacked import stack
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
    "check_transpose",
    "from_functions",
    "stack",
]
