"""The ESRF Data Format: pictures, each behind a header of text."""

import gzip
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon import _memory
from pyrecon._runtime import extra
from pyrecon.io.files import reading

ENDINGS = (".edf", ".edf.gz")
_NAMES = {
    "i1": "signedbyte signed8",
    "u1": "unsignedbyte unsigned8",
    "i2": "signedshort signed16 signedshortinteger",
    "u2": "unsignedshort unsigned16 unsignedshortinteger",
    "i4": "signedinteger signedint signed32 signedlong",
    "u4": "unsignedinteger unsignedint unsigned32 unsignedlong",
    "i8": "signed64",
    "u8": "unsigned64",
    "f4": "floatvalue float floatieee32 float32",
    "f8": "doublevalue double doubleieee64 floatieee64",
}
_TYPES = {name: kind for kind, names in _NAMES.items() for name in names.split()}
_LONGEST_HEADER = 1 << 20
_BEST_RATIO = 1100  # that deflate can reach


@dataclass(frozen=True)
class Picture:
    """``number`` counts within its file. ``offset`` is that of its values, or None if packed."""

    path: Path
    number: int
    offset: int | None
    shape: tuple[int, int]
    dtype: np.dtype[Any]
    motors: dict[str, str]

    def unpacked(self) -> NDArray[Any]:
        fabio = extra("fabio.edfimage", "scanners", "compressed EDF")
        _memory.require_array(self.shape, self.dtype.itemsize, f"{self.path}, a picture")
        with reading(self.path, "EDF"), fabio.EdfImage().read(str(self.path)) as file:
            values = np.reshape(file.getframe(self.number).data, self.shape)
            if file.incomplete_file:
                raise ValueError("it is cut short")
            return values


def _fields(file: Any) -> dict[str, str] | None:
    """Of the next header, after which the file then stands. None at the end."""
    start, text = file.tell(), b""
    while not (end := re.search(rb"\}\r?\n", text)):
        if not (more := file.read(1024 + len(text))) and start and not text.strip(b"\0 \r\n"):
            return None
        if not more or len(text) > _LONGEST_HEADER:
            raise ValueError("its header has no end")
        text += more
    if not text.lstrip().startswith(b"{"):
        raise ValueError("its header does not begin with {")
    file.seek(start + end.end())
    lines = re.split(r"[;\n]", text[: end.start()].decode("latin-1").lstrip().removeprefix("{"))
    pairs = (line.partition("=") for line in lines)
    return {key.strip().lower(): value.strip() for key, _, value in pairs}


def pictures_in(path: Path, motors: tuple[str, ...] = ()) -> list[Picture]:
    """From the headers alone. Of the ``motors``, those that are stated are kept."""
    zipped, length = path.name.lower().endswith(".gz"), path.stat().st_size
    found: list[Picture] = []
    with reading(path, "EDF"), gzip.open(path) if zipped else path.open("rb") as file:
        while (fields := _fields(file)) is not None:
            if "edf_dataformatversion" in fields and "dim_1" not in fields:
                continue  # a general header, with no picture
            if missing := {"dim_1", "dim_2", "datatype"} - fields.keys():
                raise ValueError(f"its header lacks {min(missing)}")
            if (kind := _TYPES.get(fields["datatype"].lower())) is None:
                raise ValueError(f"its DataType {fields['datatype']!r} is not known")
            depth, rows, columns = (int(fields.get(f"dim_{n}", 1)) for n in (3, 2, 1))
            stated = fields.get("edf_binarysize", fields.get("size"))
            packed = fields.get("compression", "no").lower()[:2] not in ("no", "un", "")
            if "long" in fields["datatype"].lower() and stated == str(8 * depth * rows * columns):
                kind = f"{kind[0]}8"  # as long as it was where the file was written
            order = ">" if fields.get("byteorder", "").lower().startswith("high") else "<"
            dtype, start = np.dtype(order + kind), file.tell()
            each = rows * columns * dtype.itemsize
            size = depth * each if stated is None else int(stated)
            ratio = _BEST_RATIO if packed else 1
            if min(depth, rows, columns) < 1 or depth * each > size * ratio:
                raise ValueError(f"its Size, {size:,}, is not that of {rows} × {columns} values")
            if start + size > length * (_BEST_RATIO if zipped else 1):
                raise ValueError(f"its header claims {start + size:,} bytes, but it has {length:,}")
            if (packed or zipped) and depth > 1:
                raise ValueError("it is both 3D and compressed; unpack it first")
            names, places = (
                fields.get(f"motor_{key}", "").lower().split() for key in ("mne", "pos")
            )
            known = fields | dict(zip(names, places, strict=False))
            own = {name: known[name] for name in motors if name in known}
            for plane in range(depth):
                offset = None if packed or zipped else start + plane * each
                found.append(
                    Picture(path.absolute(), len(found), offset, (rows, columns), dtype, own)
                )
            file.seek(start + size)
        if not found:
            raise ValueError("it holds no picture")
    return found
