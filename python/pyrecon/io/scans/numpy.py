"""NumPy's .npy and .npz."""

import math
from pathlib import Path
from typing import Any

from pyrecon import _stack
from pyrecon._checks import Shape
from pyrecon._settings import Settings
from pyrecon.io.containers.numpy import read_arrays
from pyrecon.io.formats import Format
from pyrecon.io.scans.raw import Recording, from_variables
from pyrecon.io.scans.stacks import plain_stack


def read(path: Path, given: Settings) -> Recording:
    def in_place(offset: int, dtype: Any, shape: Shape) -> _stack.Stack | None:
        large = len(shape) == 3 and dtype.kind in "biuf" and math.prod(shape) > _stack.SMALL // 4
        return plain_stack(path, offset, dtype, shape) if large else None

    return from_variables(path, read_arrays(path, in_place), given.get("variable"))


FORMAT = Format("NumPy", (".npy", ".npz"), read)
