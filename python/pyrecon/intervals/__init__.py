"""Choquet integrals, directed intervals, and the projection of one interval image."""

from pyrecon.intervals.choquet import choquet
from pyrecon.intervals.directed import Interval
from pyrecon.intervals.projection import project

__all__ = ["Interval", "choquet", "project"]
