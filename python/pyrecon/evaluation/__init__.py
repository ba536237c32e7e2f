"""Figures of merit, training against them, and tests of their differences."""

from pyrecon.evaluation.detection import DetectionRates, detection_rates, detection_roc
from pyrecon.evaluation.errors import interior, squared_error
from pyrecon.evaluation.features import FeatureMerits, feature_merits
from pyrecon.evaluation.intervals import (
    Comparison,
    compare_regions,
    coverage,
    coverage_by_iteration,
)
from pyrecon.evaluation.monte_carlo import monte_carlo
from pyrecon.evaluation.overlap import (
    dice,
    membership_accuracy,
    membership_similarity,
    point_accuracy,
    point_similarity,
)
from pyrecon.evaluation.roc import roc_area, roc_curve
from pyrecon.evaluation.significance import (
    PairedTest,
    Verdict,
    compare_methods,
    holm,
    paired_test,
    rank_similarity,
)
from pyrecon.evaluation.training import Training, train
from pyrecon.evaluation.uptake import Bootstrap, Uptake, bootstrap, resample, uptake

__all__ = [
    "Bootstrap",
    "Comparison",
    "DetectionRates",
    "FeatureMerits",
    "PairedTest",
    "Training",
    "Uptake",
    "Verdict",
    "bootstrap",
    "compare_methods",
    "compare_regions",
    "coverage",
    "coverage_by_iteration",
    "detection_rates",
    "detection_roc",
    "dice",
    "feature_merits",
    "holm",
    "interior",
    "membership_accuracy",
    "membership_similarity",
    "monte_carlo",
    "paired_test",
    "point_accuracy",
    "point_similarity",
    "rank_similarity",
    "resample",
    "roc_area",
    "roc_curve",
    "squared_error",
    "train",
    "uptake",
]
