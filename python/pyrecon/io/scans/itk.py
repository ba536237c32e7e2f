"""An image whose slices are views, as RTK keeps them."""

from pathlib import Path

from pyrecon._settings import Settings
from pyrecon.io.formats import Format
from pyrecon.io.scans.raw import Recording
from pyrecon.io.volumes import read_volume
from pyrecon.io.world import FROM_LPS


def read(path: Path, given: Settings) -> Recording:
    stack = read_volume(path)
    _, v, u, _ = FROM_LPS @ stack.affine[:, 3]
    return Recording(stack.array, settings={"pixel_size": stack.spacing[-2:]}, origin=(v, u))


FORMAT = Format("ITK", (".mha", ".mhd", ".nrrd", ".nhdr", ".nii", ".nii.gz"), read)
