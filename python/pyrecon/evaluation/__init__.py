"""Figures of merit, and training against them."""

from pyrecon.evaluation.errors import interior, squared_error
from pyrecon.evaluation.intervals import (
    Comparison,
    compare_regions,
    coverage,
    coverage_by_iteration,
)
from pyrecon.evaluation.overlap import (
    dice,
    membership_accuracy,
    membership_similarity,
    point_accuracy,
    point_similarity,
)
from pyrecon.evaluation.training import Training, train
from pyrecon.evaluation.uptake import Bootstrap, Uptake, bootstrap, resample, uptake

__all__ = [
    "Bootstrap",
    "Comparison",
    "Training",
    "Uptake",
    "bootstrap",
    "compare_regions",
    "coverage",
    "coverage_by_iteration",
    "dice",
    "interior",
    "membership_accuracy",
    "membership_similarity",
    "point_accuracy",
    "point_similarity",
    "resample",
    "squared_error",
    "train",
    "uptake",
]
