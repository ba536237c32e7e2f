"""The stripes that become rings."""

from pyrecon import preprocessing
from pyrecon._checks import Floats
from pyrecon._settings import switch
from pyrecon._stack import Chunk
from pyrecon.corrections.raw import RawScan

SETTINGS = {"remove_rings": switch("Remove the stripes that become rings.")}


def _without_rings(chunk: Chunk) -> Floats:
    return preprocessing.remove_rings(chunk.values)


def step(scan: RawScan) -> None:
    if scan.settings.get("remove_rings"):
        scan.apply(_without_rings, sinograms=True)
