"""NumPy's .npy and .npz."""

from pathlib import Path

from pyrecon.io.containers.numpy import read_arrays
from pyrecon.io.scans.raw import Recording, from_variables


def read(path: Path, variable: str | None) -> Recording:
    return from_variables(path, read_arrays(path), variable)
