"""pyrecon's own format for scans. docs/formats.md has the layout."""

import inspect
from pathlib import Path
from typing import Any

import numpy as np

from pyrecon import _checks
from pyrecon._settings import Settings
from pyrecon._stack import Stack, as_stack
from pyrecon._value import Value
from pyrecon.geometry import KINDS, Grid
from pyrecon.io.containers.hdf5 import writing_hdf5
from pyrecon.io.files import reading, suffix_of
from pyrecon.io.formats import Format
from pyrecon.io.scan import Scan
from pyrecon.io.scans.datasets import Dataset, text_of
from pyrecon.io.scans.pieces import piece_of, pieces
from pyrecon.io.scans.raw import Recording
from pyrecon.io.volumes import checked_affine

_NAME = "pyrecon-scan"
VERSION = 1
_CHUNK = 1 << 17  # values
SUFFIXES = (".h5", ".hdf5", ".hdf", ".nxs")


def recognize(path: Path) -> bool:
    if suffix_of(path) not in SUFFIXES or path.is_dir():
        return False
    import h5py

    with reading(path, "HDF5"), h5py.File(path, "r") as file:
        return text_of(file.attrs.get("format", "")) == _NAME


def _restore(group: Any) -> Any:
    name = text_of(group.attrs["type"])
    kind: Any = Grid if name == "Grid" else KINDS.get(name)
    if kind is None:
        raise ValueError(f"its geometry, {name}, needs a newer pyrecon")
    if unknown := group.keys() - inspect.signature(kind).parameters.keys():
        raise ValueError(f"its {name} has {min(unknown)}, which needs a newer pyrecon")
    return kind(**{key: np.asarray(item)[()] for key, item in group.items()})


def read(path: Path, given: Settings) -> Recording:
    import h5py

    with reading(path, "HDF5"), h5py.File(path, "r") as file:
        if (version := int(file.attrs["version"])) > VERSION:
            raise ValueError(
                f"it has format version {version}, and this pyrecon reads up to {VERSION}; "
                "install a newer one"
            )
        ready = {name: _restore(file[name]) for name in ("geometry", "grid") if name in file}
        ready |= {name: bool(file.attrs.get(name, 0)) for name in ("emission", "corrected")}
        if "water" in file:
            ready["water"] = _checks.positive("water", file["water"][()])
        for name in file.keys() & {"attenuation", "background"}:
            ready[name] = Dataset(path, file[name]) if file[name].ndim else file[name][()]
        to_world = checked_affine("to_world", file["to_world"]) if "to_world" in file else None
        data, shape = file["data"], ready["geometry"].shape
        _checks.shaped("data", np.broadcast_to(0, data.shape), shape, "geometry")
        return Recording(Dataset(path, data), to_world=to_world, ready=ready)


def _store(group: Any, value: Value) -> None:
    name = type(value).__name__
    if type(value) not in (Grid, KINDS.get(name)):
        raise TypeError(f"a scan file cannot hold a {name}")
    group.attrs["type"] = name
    group.update({key: given for key, given in value._arguments().items() if given is not None})


def _write_data(file: Any, data: Stack) -> None:
    """Each piece fills whole chunks, or they would be written many times."""
    views, rows = piece_of(data)
    height = min(rows, max(1, _CHUNK // 8 // data.columns)) if data.ndim == 3 else data.rows
    depth = min(views, max(1, _CHUNK // (height * data.columns)))
    chunk = (depth, height, data.columns) if data.ndim == 3 else (depth, *data.shape[1:])
    stored = file.create_dataset("data", data.shape, np.float32, chunks=chunk, fletcher32=True)
    views -= views % depth * (views < len(data))
    rows -= rows % height * (rows < data.rows)
    for run, band, values in pieces(data, views, rows):
        if data.ndim == 3:
            stored[run, band] = values
        else:
            stored[run] = values.reshape(-1, *data.shape[1:])


def write(path: Path, scan: Scan) -> None:
    with writing_hdf5(path) as file:
        file.attrs.update(format=_NAME, version=VERSION)
        _write_data(file, as_stack(scan.data))
        for name in ("geometry", "grid"):
            if (value := getattr(scan, name)) is not None:
                _store(file.create_group(name), value)
        file.attrs.update({name: 1 for name in ("emission", "corrected") if getattr(scan, name)})
        for name in ("attenuation", "background", "water", "to_world"):
            if (value := getattr(scan, name)) is not None:
                file[name] = np.asarray(value)


FORMAT = Format("pyrecon's own", (".h5",), read, recognize, write, (".h5", ".hdf5"))
