"""Figures of merit, and training against them."""

from pyrecon.evaluation.errors import interior, squared_error
from pyrecon.evaluation.overlap import (
    dice,
    membership_accuracy,
    membership_similarity,
    point_accuracy,
    point_similarity,
)
from pyrecon.evaluation.training import Training, train

__all__ = [
    "Training",
    "dice",
    "interior",
    "membership_accuracy",
    "membership_similarity",
    "point_accuracy",
    "point_similarity",
    "squared_error",
    "train",
]
