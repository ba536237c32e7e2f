"""MetaImage: .mha, and .mhd with its data beside it."""

import codecs
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from pyrecon._checks import Doubles, Shape
from pyrecon.io.containers.raw import Slabs, Stored, blocks_of, write_packed
from pyrecon.io.files import reading, replacing, warn
from pyrecon.io.images import itk
from pyrecon.io.world import FROM_LPS, REVERSED, millimetres

_SCALING = ("ElementToIntensityFunctionSlope", "ElementToIntensityFunctionOffset")
_MATRICES = ("TransformMatrix", "Orientation", "Rotation", "ElementDirection")
_VECTORS = ("ElementSpacing", "ElementSize", "Offset", "Position", "Origin", "ElementOrigin")
_FLAGS = ("ElementByteOrderMSB", "BinaryDataByteOrderMSB", "CompressedData", "BinaryData")
_POWERS = {  # of the number of axes: how many numbers a key has
    key: power for power, keys in enumerate((_SCALING, _VECTORS, _MATRICES)) for key in keys
}
_KEYS = {key.lower(): key for key in (*_POWERS, *_FLAGS, "HeaderSize", "DistanceUnits")}


def _fields(path: Path) -> dict[str, str]:
    """Tells of the spellings that ITK would pass over."""
    fields = {}
    with path.open("rb") as file:
        header = re.split(rb"(?m)^\s*ElementDataFile", file.read(1 << 20))[0]
    if header.startswith(codecs.BOM_UTF8) or b"\0" in header[:4]:
        raise ValueError("its header must be plain text; save it as ASCII, with no byte-order mark")
    for key, value in re.findall(r"(?m)^[ \t]*(.*?)[ \t]*[=:](.*)", header.decode("latin-1")):
        if (right := _KEYS.get(re.sub("[^a-z0-9]", "", key.lower()), key)) != key:
            warn(path, f"its key {key!r} counts only if it is spelled {right}")
        if key in _FLAGS and not re.match("[TtFf01]", value.strip()):
            raise ValueError(f"its {key} must be True or False, got {value.strip()!r}")
        fields[key] = value.strip()
    return fields


def plain_place(path: Path) -> tuple[Path, int, str] | None:
    """Of values that lie as they are: their file, offset (-1 at its end) and byte order."""
    with path.open("rb") as file:
        text = file.read(1 << 16).decode("latin-1")
    if not (last := re.search(r"(?m)^[ \t]*ElementDataFile[ \t]*=(.*)\n?", text)):
        return None
    fields = dict(re.findall(r"(?m)^[ \t]*(\w+)[ \t]*[=:][ \t]*(\S*)", text[: last.start()]))
    true = {key for key, value in fields.items() if re.match("[Tt1]", value)}
    local, skipped = last[1].strip().upper() == "LOCAL", fields.get("HeaderSize", "0")
    source = path if local else path.parent / last[1].strip()
    if "CompressedData" in true or "BinaryData" not in true or fields.keys() & _SCALING:
        return None
    if not (re.fullmatch(r"-1|\d{1,18}", skipped) and os.access(source, os.R_OK)):
        return None
    order = "BinaryDataByteOrderMSB" if "BinaryDataByteOrderMSB" in fields else _FLAGS[0]
    return source, int(skipped) or last.end() * local, ">" if order in true else "<"


def read(path: Path, values: bool = True) -> Stored:
    itk.library()
    with reading(path, "MetaImage"):
        fields = _fields(path)
        array, matrix = itk.read(path, "MetaImageIO", values)
        stated = {
            key: itk.numbers(key, " ".join(fields[key].split()[:count]), count)
            for key, power in _POWERS.items()
            if key in fields and (count := array.ndim**power)
        }
    kept = min(array.ndim, 3)  # ITK knows neither of these newer names
    if "ElementDirection" in stated:
        axes = stated["ElementDirection"].reshape(array.ndim, -1).T[:kept, :kept]
        matrix[:kept, :kept] = axes * np.linalg.norm(matrix[:kept, :kept], axis=0)
    matrix[:kept, 3] = stated.get("ElementOrigin", matrix[:, 3])[:kept]
    matrix[:3] *= millimetres(fields.get("DistanceUnits"), path)
    sides = fields.get("AnatomicalOrientation", "").strip("?")
    if not stated.keys() & _MATRICES and not "RAI".startswith(sides[:3]):
        warn(path, f"it is placed as in 3D Slicer, without its AnatomicalOrientation {sides}")
    turned = not np.allclose(matrix[:3, :3], np.diag(abs(matrix.diagonal()[:3])))
    if turned and re.search("[1-9]", fields.get("CenterOfRotation", "")):
        warn(path, "it is placed as in 3D Slicer, without its CenterOfRotation")
    slope, offset = (stated.get(key, [1 - n])[0] for n, key in enumerate(_SCALING))
    if (slope, offset) != (1, 0):
        array = array * np.float32(slope) + np.float32(offset)
    return array, FROM_LPS @ matrix[REVERSED]


def write(target: Path, shape: Shape, dtype: np.dtype[Any], affine: Doubles, slabs: Slabs) -> None:
    """A 2D image becomes one slice, since only 3D has a place in the world."""
    matrix = (FROM_LPS @ affine)[REVERSED][:3]
    spacing = np.linalg.norm(matrix[:, :3], axis=0)
    vectors = {
        "TransformMatrix": (matrix[:, :3] / spacing).T.ravel(),
        "Offset": matrix[:, 3],
        "ElementSpacing": spacing,
        "DimSize": (*shape[::-1], 1)[:3],
    }
    whole = {1: "CHAR", 2: "SHORT", 4: "INT", 8: "LONG_LONG"}[dtype.itemsize]
    kind = {"f": "FLOAT" if dtype.itemsize == 4 else "DOUBLE", "i": whole, "u": f"U{whole}"}
    header = (
        "ObjectType = Image\nNDims = 3\nBinaryData = True\nBinaryDataByteOrderMSB = False\n"
        "CompressedData = True\nCompressedDataSize = {:<20}\n"
        + "".join(f"{key} = {' '.join(map(str, values))}\n" for key, values in vectors.items())
        + f"ElementType = MET_{kind[dtype.kind]}\nElementDataFile = LOCAL\n"
    )
    with replacing(target) as partial, partial.open("wb") as file:
        start = file.write(header.format(0).encode())
        write_packed(file, blocks_of(slabs, dtype), gzip=False)
        size = file.tell() - start
        file.seek(0)
        file.write(header.format(size).encode())
