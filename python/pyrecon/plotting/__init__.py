"""Matplotlib figures. They need no display, and leave pyplot's state alone."""

from pyrecon.plotting.overlay import overlay
from pyrecon.plotting.slices import slices

__all__ = ["overlay", "slices"]
