"""Figures of merit, and training against them."""

from pyrecon.evaluation.errors import interior, squared_error
from pyrecon.evaluation.training import Training, train

__all__ = ["Training", "interior", "squared_error", "train"]
