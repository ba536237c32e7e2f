"""NRRD, with its data attached or detached."""

import bz2
import os
import re
import shutil
import tempfile
from itertools import compress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from pyrecon._checks import Doubles, Shape
from pyrecon.io.containers.raw import Slabs, Stored, blocks_of, write_packed
from pyrecon.io.files import reading, replacing, warn
from pyrecon.io.images import itk
from pyrecon.io.text import decoded
from pyrecon.io.world import FROM_LPS, REVERSED, millimetres

_PER_AXIS = ("kinds", "units", "spacings", "axismins", "axismaxs", "centers", "centerings")


def _header(file: BinaryIO) -> tuple[bytes, dict[str, str]]:
    header = b"".join(iter(lambda: file.readline().lstrip(b"\r\n"), b""))
    lines = re.findall(r"(?m)^([\w ]+): +(.*)", decoded(header))
    return header, {key.lower().replace(" ", ""): value.strip() for key, value in lines}


def plain_place(path: Path) -> tuple[Path, int, str] | None:
    """Of values that lie as they are: their file, offset and byte order."""
    with path.open("rb") as file:
        fields, end = _header(file)[1], file.tell()
    source = path.parent / fields.get("datafile", path.name)
    skips = {fields.get(key, "0") for key in ("lineskip", "byteskip")}
    if fields.get("encoding", "").lower() != "raw" or skips != {"0"}:
        return None
    order = ">" if fields.get("endian", "").lower() == "big" else "<"
    return (source, end * (source == path), order) if os.access(source, os.R_OK) else None


def read(path: Path, values: bool = True) -> Stored:
    itk.library()
    with reading(path, "NRRD"), tempfile.TemporaryDirectory() as folder, path.open("rb") as file:
        (header, fields), source = _header(file), path
        if fields.get("encoding", "").lower().startswith("bz"):  # which ITK is built without
            if fields.keys() & {"datafile", "lineskip", "byteskip"}:
                raise ValueError("bzip2 is read only where the data follow the header at once")
            with (source := Path(folder, path.name)).open("wb") as out, bz2.open(file) as packed:
                out.write(re.sub(rb"(?im)^encoding:.*", b"encoding: raw", header) + b"\n")
                shutil.copyfileobj(packed, out)
        array, matrix = itk.read(source, "NrrdImageIO", values)
        # ITK leaves out an axis that is no domain, where it has the length 1.
        kinds = fields.get("kinds", "").lower().split()
        if len(kinds) > array.ndim:
            kept = [kind in ("domain", "space", "time", "???", "none") for kind in kinds]
            for key in fields.keys() & _PER_AXIS:
                fields[key] = " ".join(compress(fields[key].split(), kept))
        _complete(matrix, fields, array.shape[::-1])
    units = re.findall(r'"(.*?)"', fields.get("spaceunits", fields.get("units", "")))
    for axis, unit in enumerate(units[:3]):
        matrix[axis] *= millimetres(unit, path)
    if "time" in fields.get("kinds", "").lower().split()[:3]:
        warn(path, f"its kinds are {fields['kinds']}, but its first three axes are taken as space")
    if fields.keys() & {"oldmin", "oldmax"} and array.dtype.kind != "f":
        warn(path, "its values are read as stored, and not put between its old min and old max")
    return array, FROM_LPS @ matrix[REVERSED]


def _complete(matrix: Doubles, fields: dict[str, str], sizes: Shape) -> None:
    """Adds what ITK leaves out: the sides of a space with time, and the ends of the axes."""
    space = fields.get("space", "").lower()
    if space in ("rast", "last") or space.endswith("anterior-superior-time"):
        matrix[int(space[0] == "l") : 2] *= -1
    steps, least, most = (
        itk.numbers(key, fields.get(key, "nan " * len(sizes)), len(sizes))
        for key in ("spacings", "axismins", "axismaxs")
    )
    centres = fields.get("centers", fields.get("centerings", "cell " * len(sizes))).lower().split()
    for axis, size in enumerate(() if "spacedirections" in fields else sizes[:3]):
        cell = centres[axis] != "node"
        step = (most[axis] - least[axis]) / max(size - 1 + cell, 1)
        step = next(s for s in (steps[axis], step, 1) if s and np.isfinite(s))
        firsts = (least[axis] + step * cell / 2, most[axis] - step * (size - 1 + cell / 2))
        matrix[axis, axis] = matrix[axis, axis] if np.isfinite(steps[axis]) else step
        matrix[axis, 3] = next(x for x in (*firsts, matrix[axis, 3]) if np.isfinite(x))


def write(target: Path, shape: Shape, dtype: np.dtype[Any], affine: Doubles, slabs: Slabs) -> None:
    """A 2D image becomes one slice, since only 3D has a place in the world."""
    *axes, origin = ("({},{},{})".format(*v) for v in (FROM_LPS @ affine)[REVERSED][:3].T)
    kind = {"float32": "float", "float64": "double"}.get(dtype.name, dtype.name)
    header = (
        f"NRRD0004\ntype: {kind}\n"
        "dimension: 3\nspace: left-posterior-superior\nkinds: domain domain domain\n"
        f"sizes: {' '.join(map(str, (*shape[::-1], 1)[:3]))}\nspace directions: {' '.join(axes)}\n"
        f"space origin: {origin}\nendian: little\nencoding: gzip\n\n"
    )
    with replacing(target) as partial, partial.open("wb") as file:
        file.write(header.encode())
        write_packed(file, blocks_of(slabs, dtype))
