"""The steps from a raw scan to one that a solver takes, in their order.

Each is a module with ``step(scan)`` and the ``SETTINGS`` that it reads. A step looks at a sample,
decides, and leaves a function for each chunk that is read later. Those functions are in
`pyrecon.preprocessing`, for scripts to call.
"""

from pyrecon.corrections import (
    alignment,
    crop,
    defects,
    drift,
    frames,
    hardening,
    logarithm,
    padding,
    phase,
    rings,
    views,
)
from pyrecon.corrections.raw import RawScan

__all__ = ["CORRECTIONS", "RawScan", "correct"]

STEPS = (
    views,
    frames,
    logarithm,
    alignment,
    defects,
    crop,
    rings,
    phase,
    hardening,
    drift,
    padding,
)
CORRECTIONS = {name: setting for own in STEPS for name, setting in own.SETTINGS.items()}


def correct(scan: RawScan) -> None:
    for own in STEPS:
        own.step(scan)
