"""A scan in memory, and pyrecon's own file format for it. docs/formats.md has the layout."""

import inspect
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _memory
from pyrecon import geometry as geometries
from pyrecon._checks import Doubles, Floats
from pyrecon._runtime import chunks
from pyrecon._value import Value
from pyrecon.geometry.base import Geometry, checked_geometry
from pyrecon.geometry.grid import Grid, checked_grid
from pyrecon.io.containers import interfile, petview
from pyrecon.io.files import PathLike, reading, replacing, suffix_of, writable
from pyrecon.io.scans.data_exchange import text_of
from pyrecon.io.scans.interfile import write_projections
from pyrecon.io.volumes import checked_affine
from pyrecon.operators.composed import bin_values

FORMAT = "pyrecon-scan"
VERSION = 1
SUFFIXES = (".h5", ".hdf5", *interfile.SCAN_SUFFIXES, petview.SCAN_SUFFIX)
_TYPES = (
    "ParallelBeam",
    "FanBeam",
    "ConeBeam",
    "PiHelix",
    "PetPanels",
    "PetRing",
    "VectorBeam",
    "Lines",
    "Grid",
)


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """Projections with their geometry.

    Attributes:
        data: Line integrals, or the counts of an emission scan.
        geometry: The scanner.
        grid: The grid that the file suggests, if it does.
        notes: What was done or assumed in reading it, in words.
        water: Water's attenuation, if images should be in Hounsfield units.
        to_world: The 4 × 4 matrix from the scanner's (z, y, x, 1) to a `Volume`'s world, if the
            two differ.
        emission: Whether it is one of PET or SPECT.
        attenuation: For such a scan, each bin's chance to survive, if the file has it.
        background: Likewise, each bin's mean randoms and scatter.
        corrected: Whether the counts have been divided by that chance already.
    """

    data: Floats
    geometry: Geometry
    grid: Grid | None = None
    notes: tuple[str, ...] = ()
    water: float | None = None
    to_world: Doubles | None = None
    emission: bool = False
    attenuation: Floats | None = None
    background: Floats | None = None
    corrected: bool = False

    def __repr__(self) -> str:
        return f"<Scan: {type(self.geometry).__name__}, data {self.data.shape}>"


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
    shape, own = checked_geometry(geometry).shape, suffix_of(target) in (".h5", ".hdf5")
    lazy = own and isinstance(data, np.memmap | h5py.Dataset) and data.shape == shape
    values: Any = data if lazy else geometry._checked_data(data)
    given = {"attenuation": attenuation, "background": background}
    model = {
        name: bin_values(name, bins, shape) for name, bins in given.items() if bins is not None
    }
    if not own and (model or water is not None):
        raise ValueError(f"{target.name} has no place for {min(model, default='water')}; use .h5")
    if suffix_of(target) == petview.SCAN_SUFFIX:
        petview.write_panels(target, geometry, values)
        return
    if suffix_of(target) in interfile.SCAN_SUFFIXES:
        frame = np.eye(4) if to_world is None else checked_affine("to_world", to_world)
        write_projections(target, geometry, values, frame)
        return
    with replacing(target) as partial, h5py.File(partial, "w") as file:
        file.attrs.update(format=FORMAT, version=VERSION)
        stored = file.create_dataset("data", shape, np.float32, fletcher32=True)
        depth = stored.chunks[0]  # whole chunks at a time, or each would be written many times
        for part in chunks(-(-shape[0] // depth), depth * math.prod(shape[1:]), 1 << 24):
            views = slice(part.start * depth, part.stop * depth)
            stored[views] = _checks.floats("data", values[views])
        _store(file.create_group("geometry"), geometry)
        if grid is not None:
            _store(file.create_group("grid"), checked_grid(grid))
        if _checks.flag("emission", emission) or model or corrected:
            file.attrs["emission"] = 1
            file.update(model)
        if _checks.flag("corrected", corrected):
            file.attrs["corrected"] = 1
        if water is not None:
            file["water"] = _checks.positive("water", water)
        if to_world is not None:
            file["to_world"] = checked_affine("to_world", to_world)


def _store(group: Any, value: Value) -> None:
    name = type(value).__name__
    if name not in _TYPES:
        raise TypeError(f"a scan file cannot hold a {name}")
    group.attrs["type"] = name
    for key, argument in value._arguments().items():
        if argument is not None:
            group[key] = argument


def _restore(group: Any) -> Any:
    name = text_of(group.attrs["type"])
    if name not in _TYPES:
        raise ValueError(f"its geometry, {name}, needs a newer pyrecon")
    kind = getattr(geometries, name)
    if unknown := group.keys() - inspect.signature(kind).parameters.keys():
        raise ValueError(f"its {name} has {min(unknown)}, which needs a newer pyrecon")
    return kind(**{key: np.asarray(item)[()] for key, item in group.items()})


def read_own(path: Path, whole: bool = True) -> Scan | None:
    """None if it is an HDF5 file of another kind. Unless ``whole``, it comes without its arrays."""
    import h5py

    with reading(path, "HDF5"), h5py.File(path, "r") as file:
        if text_of(file.attrs.get("format", "")) != FORMAT:
            return None
        if (version := int(file.attrs["version"])) > VERSION:
            raise ValueError(
                f"it has format version {version}, and this pyrecon reads up to {VERSION}; "
                "install a newer one"
            )
        geometry = _restore(file["geometry"])
        grid = _restore(file["grid"]) if "grid" in file else None
        water = _checks.positive("water", file["water"][()]) if "water" in file else None
        to_world = checked_affine("to_world", file["to_world"]) if "to_world" in file else None
        emission, corrected = (bool(file.attrs.get(name, 0)) for name in ("emission", "corrected"))
        _checks.shaped("data", np.broadcast_to(0, file["data"].shape), geometry.shape, "geometry")
        if not whole:
            return Scan(
                np.zeros(0, np.float32),
                geometry,
                grid,
                (),
                water,
                to_world,
                emission,
                corrected=corrected,
            )
        stored = [file[name] for name in ("data", "attenuation", "background") if name in file]
        _memory.require(sum(item.nbytes for item in stored), f"{path}, a scan of {geometry.shape},")
        data = geometry._checked_data(file["data"][()])
        survival, added = (
            bin_values(name, file[name][()], data.shape) if name in file else None
            for name in ("attenuation", "background")
        )
        return Scan(data, geometry, grid, (), water, to_world, emission, survival, added, corrected)


def read_part(path: Path, name: str, views: slice, rows: slice) -> Floats | None:
    """Those views and rows of one of a 3D scan's arrays, if it has that."""
    import h5py

    with reading(path, "HDF5"), h5py.File(path, "r") as file:
        if name not in file:
            return None
        stored, wanted = file[name], (views, rows, slice(None))
        shape = [len(range(n)[part]) for n, part in zip(file["data"].shape, wanted, strict=True)]
        _memory.require_array(shape, 4, f"a part of {path}")
        own = zip(stored.shape, wanted[3 - stored.ndim :], strict=True)
        values = stored[tuple(part if n > 1 else slice(None) for n, part in own)]
        return _checks.as_floats(np.broadcast_to(values, shape))
