"""Volumes that are too large for one machine's memory."""

from pyrecon.pipeline.slabs.job import reconstruct_in_slabs

__all__ = ["reconstruct_in_slabs"]
