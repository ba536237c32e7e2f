"""From a scan to an image, by one way."""

from pyrecon.pipeline.reconstruction import reconstruct, reconstruct_in_slabs

__all__ = ["reconstruct", "reconstruct_in_slabs"]
