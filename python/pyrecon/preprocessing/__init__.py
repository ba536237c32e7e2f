"""From what a detector recorded to line integrals and their geometry."""

from pyrecon.preprocessing.axis import find_axis, find_tilt
from pyrecon.preprocessing.binning import bin_detector
from pyrecon.preprocessing.counts import LineIntegrals, line_integrals, open_beam_level
from pyrecon.preprocessing.defects import find_dead_pixels, repair_dead_pixels
from pyrecon.preprocessing.drift import find_view_shifts, shift_views
from pyrecon.preprocessing.flats import average_frames, interpolate_flats
from pyrecon.preprocessing.frames import find_bad_frames
from pyrecon.preprocessing.hardening import correct_hardening
from pyrecon.preprocessing.hounsfield import from_hounsfield, to_hounsfield
from pyrecon.preprocessing.padding import pad_rows
from pyrecon.preprocessing.phase import retrieve_phase
from pyrecon.preprocessing.rings import remove_rings, remove_stripes
from pyrecon.preprocessing.tilt import straighten
from pyrecon.preprocessing.values import kind_of_values
from pyrecon.preprocessing.zingers import remove_zingers

__all__ = [
    "LineIntegrals",
    "average_frames",
    "bin_detector",
    "correct_hardening",
    "find_axis",
    "find_bad_frames",
    "find_dead_pixels",
    "find_tilt",
    "find_view_shifts",
    "from_hounsfield",
    "interpolate_flats",
    "kind_of_values",
    "line_integrals",
    "open_beam_level",
    "pad_rows",
    "remove_rings",
    "remove_stripes",
    "remove_zingers",
    "repair_dead_pixels",
    "retrieve_phase",
    "shift_views",
    "straighten",
    "to_hounsfield",
]
