"""The steps from a raw scan to one that a solver takes, in their order.

A step looks at a sample, decides, and leaves a function for each chunk that is read later. The
functions themselves are in `pyrecon.preprocessing`.
"""

from pyrecon.corrections import alignment, defects, logarithm
from pyrecon.corrections.raw import RawScan

__all__ = ["CORRECTIONS", "RawScan", "correct"]

STEPS = (
    logarithm.to_line_integrals,
    alignment.find_axis,
    defects.fill_dead_pixels,
    defects.remove_rings,
)
CORRECTIONS = defects.SETTINGS


def correct(scan: RawScan) -> None:
    for step in STEPS:
        step(scan)
