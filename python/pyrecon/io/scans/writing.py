"""Writing a scan in any of the formats."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._stack import Stack
from pyrecon.geometry.base import Geometry, checked_geometry
from pyrecon.geometry.grid import Grid, checked_grid
from pyrecon.io.files import PathLike, writable
from pyrecon.io.formats import writer_of, written_suffixes
from pyrecon.io.scan import Scan
from pyrecon.io.scans.pyrecon_hdf5 import FORMAT as OWN
from pyrecon.io.scans.registry import FORMATS
from pyrecon.io.volumes import checked_affine
from pyrecon.operators.composed import bin_values

SUFFIXES = written_suffixes(FORMATS)


def write_scan(
    path: PathLike,
    geometry: Geometry,
    data: ArrayLike,
    *,
    grid: Grid | None = None,
    water: float | None = None,
    to_world: ArrayLike | None = None,
    emission: bool = False,
    attenuation: ArrayLike | None = None,
    background: ArrayLike | None = None,
    corrected: bool = False,
) -> None:
    """Writes projections with their geometry, and with more of what a `Scan` has.

    A name that ends in .h5 makes pyrecon's own format; ``data`` that are a memory map or an HDF5
    dataset are then copied a part at a time. One in .hs makes Interfile, which holds an emission
    scan's counts, geometry and ``to_world`` alone. One in .scn makes Petview, which holds the
    corrected data of `PetPanels` alone, in 16 bits.
    """
    import h5py

    target = writable(path, SUFFIXES)
    shape, known = checked_geometry(geometry).shape, writer_of(target, FORMATS)
    lazy = isinstance(data, np.memmap | h5py.Dataset | Stack) and np.shape(data) == shape
    given = {"attenuation": attenuation, "background": background}
    model: dict[str, Any] = {
        name: bin_values(name, bins, shape) for name, bins in given.items() if bins is not None
    }
    if known is not OWN and (model or water is not None):
        raise ValueError(f"{target.name} has no place for {min(model, default='water')}; use .h5")
    values: Any = data if lazy and known is OWN else geometry._checked_data(data)
    scan = Scan(
        values,
        geometry,
        None if grid is None else checked_grid(grid),
        water=None if water is None else _checks.positive("water", water),
        to_world=None if to_world is None else checked_affine("to_world", to_world),
        emission=_checks.flag("emission", emission) or bool(model or corrected),
        corrected=_checks.flag("corrected", corrected),
        **model,
    )
    assert known.write is not None
    known.write(target, scan)
