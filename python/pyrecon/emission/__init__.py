"""What emission solvers need besides counts: attenuation, randoms, gaps, and side information."""

from pyrecon.emission.attenuation import survival_from_map, survival_from_scans
from pyrecon.emission.detectors import find_gaps, smooth_randoms
from pyrecon.emission.weights import (
    blurred_weights,
    bowsher_weights,
    dilated_weights,
    edge_weights,
    label_weights,
    typical_strength,
)

__all__ = [
    "blurred_weights",
    "bowsher_weights",
    "dilated_weights",
    "edge_weights",
    "find_gaps",
    "label_weights",
    "smooth_randoms",
    "survival_from_map",
    "survival_from_scans",
    "typical_strength",
]
