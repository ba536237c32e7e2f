"""Microsoft's compound files. olefile reads the directory; parts of streams are read in place."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon._runtime import extra
from pyrecon.io.files import reading

_MAGIC = bytes.fromhex("d0cf11e0a1b11ae1")
_LAST_SECTOR = 0xFFFFFFFA


@dataclass(frozen=True)
class Stream:
    """Where it lies in a file, as (offset, length). One that is shorter than a sector is held."""

    path: Path
    extents: tuple[tuple[int, int], ...]
    held: bytes = b""

    def read(self, start: int, size: int) -> bytes:
        parts = [self.held[start : start + size]]
        with self.path.open("rb") as file:
            for offset, length in self.extents:
                if (first := max(start, 0)) < (end := min(start + size, length)):
                    file.seek(offset + first)
                    parts.append(file.read(end - first))
                start -= length
        if len(found := b"".join(parts)) < size:
            raise ValueError(f"{self.path} cannot be read: it is cut short")
        return found


class Compound:
    """Names are paths such as ``ImageInfo/Angles``, in any letter case."""

    def __init__(self, path: Path, ole: Any) -> None:
        self.path, self._ole, self._bytes = path, ole, path.stat().st_size
        self._next = np.asarray(ole.fat)
        # The sectors that the next in the file does not follow.
        self._ends = np.flatnonzero(self._next != np.arange(1, len(self._next) + 1, dtype="u4"))
        self._entries: dict[str, Any] = {}
        folders = [("", ole.root)]
        for folder, entry in folders:
            if len(folders) > len(ole.direntries):
                raise ValueError("its directory runs in a circle")
            folders += [(f"{folder}/{kid.name.lower()}", kid) for kid in entry.kids]
            self._entries[folder[1:]] = entry
        if max(entry.size for entry in self._entries.values()) > self._bytes:
            raise ValueError(f"its directory claims more than the {self._bytes:,} bytes it holds")

    def size(self, name: str) -> int:
        """0 if there is no such stream."""
        return int(getattr(self._entries.get(name.lower()), "size", 0))

    def values(self, name: str, dtype: str) -> NDArray[Any]:
        """Empty if there is no such stream."""
        with reading(self.path, "a compound file"):
            raw = self._ole.openstream(name).read() if self.size(name) else b""
        return np.frombuffer(raw, dtype, len(raw) // np.dtype(dtype).itemsize)

    def stream(self, name: str) -> Stream:
        entry, step, extents = self._entries[name.lower()], self._ole.sectorsize, []
        if entry.size < self._ole.minisectorcutoff:
            return Stream(self.path.resolve(), (), self.values(name, "u1").tobytes())
        sector, left = entry.isectStart, entry.size
        while left:
            run = np.searchsorted(self._ends, sector)
            last = int(self._ends[run]) if run < len(self._ends) else len(self._next) - 1
            offset, length = (sector + 1) * step, min(left, (last + 1 - sector) * step)
            if length <= 0 or offset + length > self._bytes:
                raise ValueError(f"{self.path} cannot be read: it is cut short within {name}")
            extents.append((offset, length))
            sector, left = int(self._next[last]), left - length
        return Stream(self.path.resolve(), tuple(extents))


@contextmanager
def compound(path: Path, kind: str) -> Iterator[Compound]:
    olefile = extra("olefile", "scanners", f"reading {kind}")

    def extend_table(ole: Any, listed: Any) -> None:
        """olefile's own copies the whole table for each sector, in quadratic time."""
        for sector in ole.sect2array(listed) if isinstance(listed, bytes) else listed:
            if sector > _LAST_SECTOR:
                break
            ole.fat.extend(ole.sect2array(ole.getsect(sector)))

    with path.open("rb") as file:
        with reading(path, kind):
            if len(head := file.read(76)) < 76 or not head.startswith(_MAGIC):
                raise ValueError("it does not begin as a compound file does")
            shift, small, tables, small_tables = struct.unpack("<30x2H10xI16xI8x", head)
            if shift not in (9, 12) or small != 6:
                raise ValueError("its header is damaged")
            if (tables + small_tables) << shift > path.stat().st_size:
                raise ValueError("its header claims more than it holds")
            opener = type("Opener", (olefile.OleFileIO,), {"loadfat_sect": extend_table})
            found = Compound(path, opener(file))
        yield found
