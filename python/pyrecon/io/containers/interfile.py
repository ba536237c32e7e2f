"""Interfile's headers and raw data, and its images. docs/formats.md tells what is read."""

import math
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon._checks import Doubles, Shape
from pyrecon.geometry.grid import Grid, affine_of
from pyrecon.io.files import replacing, suffix_of
from pyrecon.io.text import decoded

IMAGE_SUFFIXES = (".hv", ".h33")
SCAN_SUFFIXES = (".hs", ".h33")
_DATA_SUFFIXES = {".hv": ".v", ".hs": ".s", ".h33": ".i33"}
_LONGEST_HEADER = 1 << 20
_KINDS = {
    "float": "f",
    "shortfloat": "f",
    "longfloat": "f",
    "signedinteger": "i",
    "unsignedinteger": "u",
}
# The world's (z, y, x) along the file's, as STIR takes them.
_POSITIONS = {
    ("head_in", "supine"): (-1, -1, -1),
    ("head_in", "prone"): (-1, 1, 1),
    ("feet_in", "supine"): (1, -1, 1),
    ("feet_in", "prone"): (1, 1, -1),
}
OWN_FRAME = "pyrecon world matrix version 1"


def _key(text: str) -> str:
    return re.sub(r"[\s_!%]", "", text).lower().replace("center", "centre")


class Header:
    """Keys and words match in any letter case and spacing. Errors name the file and the key."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            lines = decoded(file.read(_LONGEST_HEADER)).splitlines()
        self._values: dict[str, str] = {}
        keys = []
        for line in lines:
            key, found, value = line.partition(";")[0].partition(":=")
            if found:
                keys.append(_key(key))
                if keys[-1] == "endofinterfile":
                    break
                if value.strip():
                    self._values.setdefault(keys[-1], value.strip())
        if "interfile" not in keys:
            raise self.error("it has no line !INTERFILE :=, and so is no Interfile header")

    def error(self, problem: str) -> ValueError:
        return ValueError(f"{self.path}: {problem}")

    def has(self, key: str) -> bool:
        return _key(key) in self._values

    def word(self, key: str, default: str = "") -> str:
        return _key(self._values.get(_key(key), default))

    def numbers(self, key: str) -> list[float]:
        if not self.has(key):
            raise self.error(f"the key {key!r} is missing")
        text = self._values[_key(key)]
        cells = text.strip("{} ").split(",") if "{" in text else [text.replace(",", ".")]
        try:
            values = [float(cell) for cell in cells]
        except ValueError:
            values = [math.nan]
        if not all(map(math.isfinite, values)):
            raise self.error(f"{key!r} must be a number, got {text!r}")
        return values

    def number(self, *keys: str, default: float | None = None) -> float:
        """Of the first of ``keys`` that it has."""
        key = next((key for key in keys if self.has(key)), keys[0])
        return default if default is not None and not self.has(key) else self.numbers(key)[0]

    def length(self, *keys: str, default: float | None = None) -> float:
        if (value := self.number(*keys, default=default)) <= 0:
            raise self.error(f"{keys[0]!r} must be positive, got {value:g}")
        return value

    def count(self, *keys: str, default: int | None = None) -> int:
        if (value := self.length(*keys, default=default)) % 1:
            raise self.error(f"{keys[0]!r} must be a whole number, got {value:g}")
        return int(value)

    @property
    def holds_projections(self) -> bool:
        labels = {self.word(f"matrix axis label [{axis}]") for axis in range(1, 6)}
        tomographic = self.word("process status") == "acquired" and self.has(
            "number of projections"
        )
        return tomographic or bool(labels & {"view", "sinogramviews"})

    @property
    def data_file(self) -> Path:
        name = self._values.get("nameofdatafile", "").strip("\"'").replace("\\", "/")
        if not name:
            raise self.error("the key 'name of data file' is missing")
        folder, base = self.path.parent, name.rpartition("/")[2]
        alike = [file for file in folder.iterdir() if file.name.lower() == base.lower()]
        for file in (folder / name, folder / base, *alike):  # it may have been moved
            if file.is_file():
                return file
        raise FileNotFoundError(f"{self.path}: its data file, {name}, does not exist")

    def values(self, shape: Shape, skip: int = 0, total: int | None = None) -> NDArray[Any]:
        """The array after ``skip`` values, of the ``total`` that the file should hold."""
        for key in ("number of time frames", "number of energy windows", "number of gates"):
            if self.number(key, default=1) > 1:
                raise self.error(f"its {key} is {self.number(key):g}; only one is read")
        for key in ("data compression", "data encode"):
            if self.word(key, "none") != "none":
                raise self.error(f"its {key} is not read")
        kind, size = (
            self.word("number format", "unsigned integer"),
            self.count("number of bytes per pixel"),
        )
        order = self.word("imagedata byte order", "bigendian")
        if kind not in _KINDS or size not in ((4, 8) if "float" in kind else (1, 2, 4, 8)):
            raise self.error(f"the number format {kind!r} of {size} bytes is not read")
        if order not in ("bigendian", "littleendian"):
            raise self.error(f"the byte order must be BIGENDIAN or LITTLEENDIAN, got {order!r}")
        blocks = 2048 * self.number("data starting block", default=0)
        offset = int(
            self.number("data offset in bytes", "data offset in bytes [1]", default=blocks)
        )
        file, needed = self.data_file, offset + size * (total or math.prod(shape))
        if offset < 0 or not needed <= file.stat().st_size < needed + 2048:
            raise self.error(
                f"it describes {needed:,} bytes, but {file.name} has {file.stat().st_size:,}"
            )
        dtype = np.dtype(f"{'>' if order == 'bigendian' else '<'}{_KINDS[kind]}{size}")
        array = np.fromfile(file, dtype, math.prod(shape), offset=offset + skip * size).reshape(
            shape
        )
        array = array.astype(dtype.newbyteorder("="), copy=False)
        scale = self.number("image scaling factor [1]", "NUD/rescale slope", default=1)
        shift = self.number("NUD/rescale intercept", default=0)
        if (
            self.has("image scaling factor [1]")
            and len(set(self.numbers("image scaling factor [1]"))) > 1
        ):
            raise self.error("a scaling factor for each plane is not read")
        return array if (scale, shift) == (1, 0) else array * np.float32(scale) + np.float32(shift)

    def to_world(self) -> Doubles:
        """From the file's (z, y, x, 1) in mm."""
        if self.has(OWN_FRAME):
            if len(self.numbers(OWN_FRAME)) != 12:
                raise self.error(f"{OWN_FRAME!r} must be 12 numbers")
            return np.vstack([np.reshape(self.numbers(OWN_FRAME), (3, 4)), [0, 0, 0, 1]])
        stated = (self.word("patient orientation"), self.word("patient rotation"))
        if stated[0] not in ("", "headin", "feetin") or stated[1] not in ("", "supine", "prone"):
            warnings.warn(
                f"{self.path.name}: how the patient lay is not known from "
                f"{' and '.join(stated)!r}, so the image may be turned in the world",
                stacklevel=2,
            )
        lying = (
            "feet_in" if stated[0] == "feetin" else "head_in",
            "prone" if stated[1] == "prone" else "supine",
        )
        return np.diag([*_POSITIONS[lying], 1.0])


def read_image(path: Path) -> tuple[NDArray[Any], Doubles]:
    header = Header(path)
    if header.holds_projections:
        raise header.error("it holds projections, not an image")
    labels = "".join(
        header.word(f"matrix axis label [{n}]", axis) for n, axis in enumerate("xyz", 1)
    )
    if labels != "xyz" or header.count("matrix size [4]", default=1) > 1:
        raise header.error("an image's axes must be x, y and z")
    slices = header.count(
        "matrix size [3]", "number of slices", "total number of images", default=1
    )
    shape = (slices, header.count("matrix size [2]"), header.count("matrix size [1]"))
    dx, dy = (header.length(f"scaling factor (mm/pixel) [{axis}]") for axis in (1, 2))
    apart = header.length(
        "centre-centre slice separation (pixels)", "slice thickness (pixels)", default=1
    )
    dz = header.length("scaling factor (mm/pixel) [3]", default=apart * dx)
    array, affine = header.values(shape), affine_of(Grid(shape, (dz, dy, dx)))
    if header.word("type of data") == "pet":  # STIR has a voxel's centre on the axis
        affine[1:3, 3] = (-(shape[1] // 2) * dy, -(shape[2] // 2) * dx)
    affine[0, 3] = 0
    for axis in range(3):
        affine[axis, 3] = header.number(
            f"first pixel offset (mm) [{3 - axis}]", default=affine[axis, 3]
        )
    flat = slices == 1 and header.number("number of dimensions", default=3) == 2
    return array[0] if flat else array, header.to_world() @ affine


def data_file_of(path: Path) -> Path:
    return path.with_suffix(_DATA_SUFFIXES[suffix_of(path)])


def frame_keys(to_world: Doubles) -> dict[str, Any]:
    """The patient's position, where one of the four says it all; else a key of our own."""
    for (orientation, rotation), signs in _POSITIONS.items():
        if np.allclose(to_world, np.diag([*signs, 1.0]), atol=1e-6):
            return {"patient orientation": orientation, "patient rotation": rotation}
    return {"patient orientation": "other", OWN_FRAME: to_world[:3].ravel().tolist()}


def write(path: Path, array: NDArray[Any], keys: Mapping[str, Any]) -> None:
    """A header, and the data beside it. The header appears last."""
    data = data_file_of(path)
    if re.search(r"[;\\\x00-\x1f]|^\s", data.name):
        raise ValueError(f"Interfile cannot name a file {data.name!r}; leave out semicolons")
    kinds = {"f": "float", "i": "signed integer", "u": "unsigned integer"}
    head = {
        "!INTERFILE": "",
        "name of data file": data.name,
        "!GENERAL DATA": "",
        "!GENERAL IMAGE DATA": "",
        "imagedata byte order": "LITTLEENDIAN",
        "!number format": kinds[array.dtype.kind],
        "!number of bytes per pixel": array.itemsize,
    }

    def shown(value: Any) -> str:
        if isinstance(value, list):
            return "{" + ", ".join(map(shown, value)) + "}"
        return f"{value:.12g}" if isinstance(value, float) else str(value)

    lines = [f"{key} := {shown(value)}".rstrip() for key, value in (head | dict(keys)).items()]
    with replacing(path) as text, replacing(data) as raw:
        array.astype(array.dtype.newbyteorder("<"), copy=False).tofile(raw)
        text.write_text("\n".join([*lines, "!END OF INTERFILE :=", ""]), "utf-8")


def write_image(path: Path, array: NDArray[Any], affine: Doubles) -> None:
    sizes = np.linalg.norm(affine[:3, :3], axis=0)
    to_world = np.eye(4)
    to_world[:3, :3] = affine[:3, :3] / sizes
    first = np.linalg.solve(to_world[:3, :3], affine[:3, 3])
    keys: dict[str, Any] = {
        "!type of data": "PET",
        "!PET STUDY (General)": "",
        "!PET data type": "Image",
    }
    keys |= frame_keys(to_world) | {
        "process status": "Reconstructed",
        "number of dimensions": array.ndim,
    }
    for number, name in enumerate("xyz", 1):
        keys[f"matrix axis label [{number}]"] = name
        keys[f"!matrix size [{number}]"] = (1, *array.shape)[-number]
        keys[f"scaling factor (mm/pixel) [{number}]"] = float(sizes[-number])
        keys[f"first pixel offset (mm) [{number}]"] = float(first[-number])
    write(path, array, keys | {"number of time frames": 1})
