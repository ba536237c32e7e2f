"""What images are like, as penalties for `pyrecon.mbir` and `pyrecon.map_em`."""

from pyrecon.priors.base import Prior
from pyrecon.priors.denoiser import Denoiser
from pyrecon.priors.qggmrf import QGGMRF
from pyrecon.priors.quadratic import Quadratic
from pyrecon.priors.relative_difference import RelativeDifference
from pyrecon.priors.total_variation import Huber, TotalVariation

__all__ = [
    "QGGMRF",
    "Denoiser",
    "Huber",
    "Prior",
    "Quadratic",
    "RelativeDifference",
    "TotalVariation",
]
