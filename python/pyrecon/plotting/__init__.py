"""Matplotlib figures. They need no display, and leave pyplot's state alone."""

from pyrecon.plotting.overlay import overlay
from pyrecon.plotting.slices import slices
from pyrecon.plotting.uncertainty import bias_variance, interval_band

__all__ = ["bias_variance", "interval_band", "overlay", "slices"]
