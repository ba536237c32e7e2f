"""Vessels from a few views (Rougée, Hanson and Saint-Félix)."""

from pyrecon.vessels.detection import detect_support, window_statistic
from pyrecon.vessels.estimation import VesselResult, reconstruct_vessels
from pyrecon.vessels.extremes import evt
from pyrecon.vessels.views import estimate_noise, subtract

__all__ = [
    "VesselResult",
    "detect_support",
    "estimate_noise",
    "evt",
    "reconstruct_vessels",
    "subtract",
    "window_statistic",
]
