"""From a scan to an image, by one way."""

from pyrecon.pipeline.reconstruction import reconstruct, reconstruct_in_slabs
from pyrecon.pipeline.strength_sheet import strength_sheet

__all__ = ["reconstruct", "reconstruct_in_slabs", "strength_sheet"]
