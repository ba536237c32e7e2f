"""Matplotlib figures. They need no display, and leave pyplot's state alone."""

from pyrecon.plotting.contact_sheet import contact_sheet
from pyrecon.plotting.merits import roc_curves
from pyrecon.plotting.overlay import overlay
from pyrecon.plotting.slices import slices
from pyrecon.plotting.uncertainty import bias_variance, interval_band
from pyrecon.plotting.vessels import error_maps, histograms, projections

__all__ = [
    "bias_variance",
    "contact_sheet",
    "error_maps",
    "histograms",
    "interval_band",
    "overlay",
    "projections",
    "roc_curves",
    "slices",
]
