"""MRC tilt series, with IMOD's lists of angles and SerialEM's .mdoc."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon import _checks
from pyrecon._settings import Settings
from pyrecon._stack import Stack
from pyrecon.io.files import reading, suffix_of, warn
from pyrecon.io.formats import Format
from pyrecon.io.scans.raw import Recording
from pyrecon.io.scans.sorting import ANGLES, POSES, turn_upright
from pyrecon.io.scans.stacks import Frames, plain_stack
from pyrecon.io.text import read_numbers, read_text

_SIZE = 1024
_NIBBLES = 101
_MODES = {0: "i1", 1: "i2", 2: "f4", 6: "u2", 7: "i4", 12: "f2", _NIBBLES: "u1"}
_NO_VIEWS = {3: "complex numbers", 4: "complex numbers", 16: "colours"}
_IMOD = 1146047817
_SERIALEM_BYTES = (2, 6, 4, 2, 2, 4, 2, 4, 2, 4, 2)  # what each flag adds to a section's record
_ANGSTROM = 1e-7


@dataclass(frozen=True)
class _Header:
    """Fields are named by their place in bytes, as in the MRC2014 specification."""

    raw: bytes
    order: str

    def at(self, place: int, kind: str = "i") -> Any:
        found = struct.unpack_from(self.order + kind, self.raw, place)
        return found if len(found) > 1 else found[0]


def _header(path: Path) -> _Header:
    with path.open("rb") as file:
        raw = file.read(_SIZE)
        if len(raw) < _SIZE:
            raise ValueError("it is cut short within its header")

        def misfit(order: str) -> tuple[bool, int]:  # old files have no stamp, or a wrong one
            *sizes, mode = struct.unpack_from(f"{order}4I", raw)
            return mode not in _MODES | _NO_VIEWS, max(sizes)

        order = min("<>", key=misfit)
        if not 0 <= (extended := _Header(raw, order).at(92)) <= path.stat().st_size - _SIZE:
            raise ValueError(f"its header claims {extended:,} further bytes, which it lacks")
        return _Header(raw + file.read(min(extended, 1 << 26)), order)


def _nibbles(packed: Stack, columns: int, view: int, rows: slice) -> NDArray[Any]:
    pairs = packed.part(np.array([view]), rows)[0]
    return np.stack([pairs & 15, pairs >> 4], axis=-1).reshape(len(pairs), -1)[:, :columns]


def _stack(path: Path, header: _Header) -> Stack:
    (columns, rows, views, mode), start = header.at(0, "4i"), _SIZE + header.at(92)
    kind = _MODES[mode]
    if mode == 0:  # bytes are signed since 2014, and where IMOD says so
        least, most = header.at(76, "2f")
        signed = most < 128 and (least < 0 or 20140 <= header.at(108) < 30000)
        kind = "i1" if (header.at(156) & 1 if header.at(152) == _IMOD else signed) else "u1"
    if mode != _NIBBLES:
        return plain_stack(path, start, header.order + kind, (views, rows, columns))
    packed = plain_stack(path, start, kind, (views, rows, (columns + 1) // 2))
    return Frames(partial(_nibbles, packed, columns), (views, rows, columns), kind, False)


def _recorded_angles(header: _Header, views: int) -> list[float]:
    """From the extended header of FEI, SerialEM or Agard."""
    kind, (integers, reals) = header.raw[104:108], header.at(128, "2h")
    flagged = sum(size for bit, size in enumerate(_SERIALEM_BYTES) if reals >> bit & 1)
    if kind in (b"FEI1", b"FEI2"):
        stated = len(header.raw) >= _SIZE + 12 and header.at(_SIZE + 8) & 1 << 7
        step, place, form, unit = header.at(_SIZE) if stated else 0, 100, "d", 1.0
    elif kind == b"SERI" or (kind != b"AGAR" and integers == flagged):
        step, place, form, unit = integers * (reals & 1), 0, "h", 0.01
    else:
        step, place, form, unit = 4 * (integers + reals) * (reals > 0), 4 * integers, "f", 1.0
    if not 0 <= place <= step - struct.calcsize(form) or views * step > len(header.raw) - _SIZE:
        return []
    angles = [unit * header.at(_SIZE + view * step + place, form) for view in range(views)]
    return angles if all(abs(angle) <= 360 for angle in angles) else []


def _beside(path: Path, ending: str) -> Path | None:
    stems = [path.name, path.stem, re.sub(r"_(pre)?ali$", "", path.stem)]
    stems += [f"{stems[2]}{suffix}" for suffix in (".mrc", ".st")]
    files = (path.with_name(stem + end) for stem in stems for end in (ending, ending.upper()))
    return next((file for file in files if file.is_file()), None)


def _field(text: str, key: str) -> float | None:
    if not (found := re.search(rf"(?im)^\s*{key}\s*=[ \t]*(.*)", text)):
        return None
    try:
        return float(found[1].replace(",", "."))
    except ValueError:
        raise ValueError(f"{key} must be a number, got {found[1]!r}") from None


def _mdoc_angles(file: Path) -> list[float]:
    """In the order of the stack's sections. A view that was taken again counts as last taken."""
    with reading(file, "SerialEM's .mdoc"):
        parts = re.split(r"(?im)^\s*\[\s*ZValue\s*=\s*(\d+)\s*\]", read_text(file))
        sections = dict(zip(map(int, parts[1::2]), parts[2::2], strict=True))
        angles = [_field(sections[number], "TiltAngle") for number in sorted(sections)]
        return [angle for angle in angles if angle is not None]


def _angle_lists(path: Path, header: _Header, views: int) -> Iterator[tuple[str, list[float]]]:
    """The best first: refined angles, and then the goniometer's."""
    for ending in (".tlt", ".rawtlt", ".mdoc"):
        if file := _beside(path, ending):
            yield file.name, _mdoc_angles(file) if ending == ".mdoc" else read_numbers(file)[0]
    if len(set(angles := _recorded_angles(header, views))) > 1:
        yield "the extended header", angles


def _read_angles(path: Path, header: _Header, recording: Recording) -> None:
    views = len(recording.data)
    lists = dict(_angle_lists(path, header, views))
    fitting = [name for name, angles in lists.items() if len(angles) == views]
    if lists and not fitting:
        counts = " and ".join(f"{name} has {len(angles)}" for name, angles in lists.items())
        raise ValueError(f"{path} has {views} views, but {counts} angles; set angles_deg")
    if not fitting:
        return
    angles = _checks.doubles(f"the angles in {fitting[0]}", lists[fitting[0]])
    recording.settings["angles_deg"] = angles
    rising = abs(np.sign(np.diff(angles)).sum()) == views - 1
    order = "" if rising else ", in the order of the file and not of the tilt"
    recording.notes.append(f"the angles are from {fitting[0]}{order}")
    for name in fitting[1:]:  # refinement may add an offset, but keeps the order
        if not np.ptp(angles - lists[name]) < 5:
            warn(
                path,
                f"{fitting[0]} and {name} differ in their angles or order, and the first is used; "
                "was only one of them sorted with the stack?",
            )


def _read_axis(path: Path, titles: str, mdoc: str, recording: Recording, given: Settings) -> None:
    """SerialEM's angle runs anticlockwise from the picture's y, and row 0 is the bottom."""
    moved = "transformed" in titles and not re.search(r"[._]preali\b", path.name)
    if suffix_of(path) == ".ali" or path.stem.endswith("_ali") or moved:
        recording.settings["axis_column"] = (recording.data.columns - 1) / 2
        recording.notes.append("the stack is aligned, so its axis is the middle column")
    elif found := re.search(r"Tilt axis angle\s*=\s*([-+]?\d{1,3}(\.\d*)?)", f"{mdoc}\n{titles}"):
        quarters, rest = divmod(float(found[1]) + 45, 90)
        turn = int(quarters) % 4
        if turn_upright(path, recording, given, turn % 2 == 1, turn in (1, 2), turn in (2, 3)):
            recording.settings |= {"detector_tilt_deg": 45 - rest} if rest != 45 else {}
            recording.notes.append(f"the tilt axis is {found[1]}° from the picture's y")
    elif found := re.search(r"TiltAxisAngle\s*=\s*(\S+)", mdoc):
        warn(
            path,
            f"its TiltAxisAngle of {found[1]} is not used, since programs differ on its meaning; "
            "align the stack first, or set detector_tilt_deg",
        )


def read(path: Path, given: Settings) -> Recording:
    with reading(path, "MRC"):
        header = _header(path)
        if (mode := header.at(12)) not in _MODES:
            raise ValueError(f"its mode is {mode}, which holds {_NO_VIEWS.get(mode, 'no views')}")
    recording = Recording(_stack(path, header))
    if sorted(axes := header.at(64, "3i")) == [1, 2, 3] and axes != (1, 2, 3):
        recording.settings["axes"] = ",".join(("column", "row", "view")[n - 1] for n in axes[::-1])
    file = _beside(path, ".mdoc")
    mdoc = read_text(file) if file else ""
    if re.search(r"(?im)^\s*ChannelName\s*=.*ADF", mdoc) and not given.keys() & {"flats", "darks"}:
        recording.settings["line_integrals"] = True
        recording.notes.append("a dark-field signal grows with thickness, so it is taken as it is")
    if given.keys() & POSES:
        return recording
    cells = zip(header.at(40, "2f"), header.at(28, "2i"), strict=True)
    width, height = (float(f"{length / max(count, 1):.6g}") for length, count in cells)
    if file and (width == 1 or not 0 < width < np.inf):  # as programs leave it when they don't know
        with reading(file, "SerialEM's .mdoc"):
            size = re.search(r"(?m)^\s*ImageSize\s*=\s*([1-9]\d*)", mdoc)
            binning = round(int(size[1]) / recording.data.columns) if size else 1
            width = height = (_field(mdoc, "PixelSpacing") or 0) * max(binning, 1)
    if 0 < width < np.inf and width != 1:
        oblong = 0 < height < np.inf and height != width
        sizes = [height * _ANGSTROM, width * _ANGSTROM]
        recording.settings["pixel_size"] = sizes if oblong else sizes[1]
    if "axes" not in recording.settings.keys() | given.keys():
        if not given.keys() & ANGLES:
            _read_angles(path, header, recording)
        _read_axis(path, header.raw[224:_SIZE].decode("latin-1"), mdoc, recording, given)
    return recording


FORMAT = Format("MRC", (".mrc", ".mrcs", ".st", ".ali", ".preali"), read)
