"""Petview's .img, with the factor of any .pde file beside it."""

from pathlib import Path
from typing import Any

import numpy as np

from pyrecon._checks import Doubles, Shape
from pyrecon.io.containers import petview
from pyrecon.io.containers.pde import description_beside
from pyrecon.io.containers.raw import Slabs, Stored
from pyrecon.io.world import spacing_of


def read(path: Path) -> Stored:
    known = description_beside(path)
    return petview.read_image(path, known._factors[0] if known else petview.FACTOR)


def write(target: Path, shape: Shape, _: np.dtype[Any], affine: Doubles, slabs: Slabs) -> None:
    petview.write_image(target, np.concatenate(list(slabs)), spacing_of(affine)[-len(shape) :])
