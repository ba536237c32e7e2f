"""NumPy's .npy: the values alone."""

from pathlib import Path
from typing import Any

import numpy as np

from pyrecon._checks import Doubles, Shape
from pyrecon.io.containers.numpy import read_array
from pyrecon.io.containers.raw import Slabs, Stored, blocks_of
from pyrecon.io.files import replacing


def read(path: Path) -> Stored:
    return read_array(path), (1.0, 1.0, 1.0)


def write(target: Path, shape: Shape, dtype: np.dtype[Any], _: Doubles, slabs: Slabs) -> None:
    header = {"descr": dtype.newbyteorder("<").str, "fortran_order": False, "shape": shape}
    with replacing(target) as partial, partial.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        file.writelines(blocks_of(slabs, dtype))
