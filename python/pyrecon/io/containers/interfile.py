"""Interfile's headers and raw data. docs/formats.md tells what is read."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from pyrecon._checks import Doubles, Shape
from pyrecon.io.files import replacing, suffix_of, warn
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
# Other programs' names for one factor, and for one shift.
_SLOPES = ("image scaling factor [1]", "image scaling factor", "quantification units")
_RESCALES = ("NUD/rescale slope", "rescale slope", "data rescale slope")
_SHIFTS = ("NUD/rescale intercept", "rescale intercept", "data rescale offset")
_COUNTS = ("time frames", "energy windows", "gates", "time windows", "frame groups")
OWN_FRAME = "pyrecon world matrix version 1"


def _key(text: str) -> str:
    return re.sub(r"[\s_!%]", "", text).lower().replace("center", "centre")


class Header:
    """Keys and words match in any letter case and spacing. Errors name the file and the key."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            text = decoded(file.read(_LONGEST_HEADER))
        self._values: dict[str, list[str]] = {}
        keys = []
        for line in re.sub(r"(?m)^([^;\n]*)\\\n(?!.*:=)", r"\1", text).splitlines():
            if found := re.match(r"([^;]*?):\s*=([^;]*)", line):
                keys.append(_key(found[1]))
                if keys[-1] == "endofinterfile":
                    break
                if value := found[2].strip():
                    self._values.setdefault(keys[-1], []).append(value)
        if "interfile" not in keys:
            raise self.error("it has no line !INTERFILE :=, and so is no Interfile header")

    def error(self, problem: str) -> ValueError:
        return ValueError(f"{self.path}: {problem}")

    def has(self, key: str) -> bool:
        return _key(key) in self._values

    def _text(self, key: str, default: str = "") -> str:
        first, *others = self._values.get(_key(key), [default])
        if any(_key(other) != _key(first) for other in others):
            warn(self.path, f"it gives {key!r} several values; the first, {first!r}, is taken")
        return first

    def word(self, key: str, default: str = "") -> str:
        return _key(self._text(key, default))

    def expect(self, key: str, words: str, otherwise: str) -> None:
        """Warns of a key that says what is not honoured."""
        if self.has(key) and self.word(key) not in words.split():
            warn(self.path, f"its {key} is {self._text(key)!r}, but {otherwise}")

    def numbers(self, key: str) -> list[float]:
        if not self.has(key):
            raise self.error(f"the key {key!r} is missing")
        text = self._text(key)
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
        name = self._text("name of data file").strip("\"'").replace("\\", "/")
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
        for key in (f"number of {things}" for things in _COUNTS):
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
        scale, shift = self._agreed(_SLOPES + _RESCALES, 1), self._agreed(_SHIFTS, 0)
        return array if (scale, shift) == (1, 0) else array * np.float32(scale) + np.float32(shift)

    def _agreed(self, keys: tuple[str, ...], neutral: float) -> float:
        # Some give a unit's name, such as Bq/ml, as the quantification units.
        named = re.fullmatch(r"[^\d.+-].*|1/.*", self.word("quantification units"))
        given = [key for key in keys if self.has(key) and not (named and "units" in key)]
        values = {value for key in given for value in self.numbers(key)}
        if any(len(set(self.numbers(key))) > 1 for key in given):
            raise self.error("a scaling factor for each plane is not read")
        if len(values := values - {neutral}) > 1 and np.ptp([*values]) > 1e-5 * abs(max(values)):
            raise self.error(f"its {' and '.join(given)} disagree")
        return max(values, default=neutral)

    def to_world(self) -> Doubles:
        """From the file's (z, y, x, 1) in mm."""
        if self.has(OWN_FRAME):
            if len(self.numbers(OWN_FRAME)) != 12:
                raise self.error(f"{OWN_FRAME!r} must be 12 numbers")
            return np.vstack([np.reshape(self.numbers(OWN_FRAME), (3, 4)), [0, 0, 0, 1]])
        turned = "it may be turned in the world"
        self.expect("patient orientation", "headin feetin", turned)
        self.expect("patient rotation", "supine prone", turned)
        for key in (f"start {way} bed position (mm)" for way in ("horizontal", "vertical")):
            if self.number(key, default=0):
                self.expect(key, "", "it is placed in the scanner, and not on the bed")
        lying = (
            "feet_in" if self.word("patient orientation") == "feetin" else "head_in",
            "prone" if self.word("patient rotation") == "prone" else "supine",
        )
        return np.diag([*_POSITIONS[lying], 1.0])


def data_file_of(path: Path) -> Path:
    return path.with_suffix(_DATA_SUFFIXES[suffix_of(path)])


def position_of(axes: Doubles) -> tuple[str, str] | None:
    """The patient's, if one of the four gives the file's axes these directions."""
    fitting = (k for k, signs in _POSITIONS.items() if np.allclose(axes, np.diag(signs), atol=1e-6))
    return next(fitting, None)


def frame_keys(to_world: Doubles) -> dict[str, Any]:
    """The patient's position, where that says it all; else a key of our own."""
    if (lying := position_of(to_world[:3, :3])) and np.allclose(to_world[:3, 3], 0, atol=1e-6):
        return {"patient orientation": lying[0], "patient rotation": lying[1]}
    return {"patient orientation": "other", OWN_FRAME: to_world[:3].ravel().tolist()}


@contextmanager
def created(path: Path, dtype: np.dtype[Any], keys: Mapping[str, Any]) -> Iterator[BinaryIO]:
    """Yields the file for the little-endian data beside a header. The header appears last."""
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
        "!number format": kinds[dtype.kind],
        "!number of bytes per pixel": dtype.itemsize,
    }

    def shown(value: Any) -> str:
        if isinstance(value, list):
            return "{" + ", ".join(map(shown, value)) + "}"
        return f"{value:.12g}" if isinstance(value, float) else str(value)

    lines = [f"{key} := {shown(value)}".rstrip() for key, value in (head | dict(keys)).items()]
    with replacing(path) as text:
        text.write_text("\n".join([*lines, "!END OF INTERFILE :=", ""]), "utf-8")
        with replacing(data) as raw, raw.open("wb") as file:
            yield file
