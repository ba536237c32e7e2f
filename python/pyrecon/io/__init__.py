"""Reading and writing scans and images."""

from pyrecon.io.navigation import write_path, write_surface
from pyrecon.io.pictures import write_preview
from pyrecon.io.projections import read_scan
from pyrecon.io.scan import Scan, write_scan
from pyrecon.io.seeds import read_seeds, write_seeds
from pyrecon.io.video import write_video
from pyrecon.io.volumes import Volume, read_volume, write_volume

__all__ = [
    "Scan",
    "Volume",
    "read_scan",
    "read_seeds",
    "read_volume",
    "write_path",
    "write_preview",
    "write_scan",
    "write_seeds",
    "write_surface",
    "write_video",
    "write_volume",
]
