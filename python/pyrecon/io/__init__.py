"""Reading and writing scans and images."""

from pyrecon.io.containers.pde import Description, read_description, write_description
from pyrecon.io.merit_tables import MeritTable, append_merits, read_merits
from pyrecon.io.navigation import write_path, write_surface
from pyrecon.io.pictures import write_preview
from pyrecon.io.scan import Scan
from pyrecon.io.scanners.trajectories import read_astra_vectors, read_matrices, read_rtk_geometry
from pyrecon.io.scans.reading import read_scan
from pyrecon.io.scans.writing import write_scan
from pyrecon.io.seeds.files import read_seeds, write_seeds
from pyrecon.io.video import write_video
from pyrecon.io.volumes import Volume, read_volume, write_volume

__all__ = [
    "Description",
    "MeritTable",
    "Scan",
    "Volume",
    "append_merits",
    "read_astra_vectors",
    "read_description",
    "read_matrices",
    "read_merits",
    "read_rtk_geometry",
    "read_scan",
    "read_seeds",
    "read_volume",
    "write_description",
    "write_path",
    "write_preview",
    "write_scan",
    "write_seeds",
    "write_surface",
    "write_video",
    "write_volume",
]
