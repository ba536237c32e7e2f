"""From what a detector recorded to line integrals and their geometry."""

from pyrecon.preprocessing.axis import find_axis, find_tilt
from pyrecon.preprocessing.binning import bin_detector
from pyrecon.preprocessing.counts import LineIntegrals, line_integrals, open_beam_level
from pyrecon.preprocessing.defects import find_dead_pixels, repair_dead_pixels
from pyrecon.preprocessing.hounsfield import from_hounsfield, to_hounsfield
from pyrecon.preprocessing.rings import remove_rings
from pyrecon.preprocessing.tilt import straighten

__all__ = [
    "LineIntegrals",
    "bin_detector",
    "find_axis",
    "find_dead_pixels",
    "find_tilt",
    "from_hounsfield",
    "line_integrals",
    "open_beam_level",
    "remove_rings",
    "repair_dead_pixels",
    "straighten",
    "to_hounsfield",
]
