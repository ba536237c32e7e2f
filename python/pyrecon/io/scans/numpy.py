"""NumPy's .npy and .npz."""

from pathlib import Path

from pyrecon._settings import Settings
from pyrecon.io.containers.numpy import read_arrays
from pyrecon.io.formats import Format
from pyrecon.io.scans.raw import Recording, from_variables


def read(path: Path, given: Settings) -> Recording:
    return from_variables(path, read_arrays(path), given.get("variable"))


FORMAT = Format("NumPy", (".npy", ".npz"), read)
