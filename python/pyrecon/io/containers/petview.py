"""Petview's .img and .scn files (Furuie chapter 5 and Appendix E); see docs/formats.md."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon import _checks
from pyrecon._checks import Floats
from pyrecon.geometry import PetPanels
from pyrecon.io.files import replacing, warn

IMAGE_SUFFIX, SCAN_SUFFIX = ".img", ".scn"
FACTOR = 1000.0  # values are stored times this
VERSION = 1

_BLOCK = 512
_LISTED = 31  # slices in a directory block
_TAG = b"pyrecon"
_OWN_OFFSET = 448
_KINDS = {SCAN_SUFFIX: 1, IMAGE_SUFFIX: 2}


def c_struct(declaration: str) -> np.dtype[np.void]:
    """Big-endian and naturally aligned, from lines of a type and the names that have it."""
    lines = [line.split() for line in declaration.split(";")]
    return np.dtype([(name, ">" + kind) for kind, *names in lines for name in names], align=True)


# Each as far as it is used.
_MAIN = c_struct(
    "i2 filtyp daycre mocre yrcre hrcre mincre seccre pattyp shdtyp duratn scntyp numray numang "
    "slcthk isotop; f4 slope intcpt; i2 injtim nslice nframe; S7 bthday; S10 ssn; i2 petnum; "
    "f4 dmax angmax x0 y0 z0 nevent nsino; i2 eglob_low eglob_up eloc_low eloc_up orientation; "
    "S6 scan_swrel; f4 slcsep"
)
_SUB = c_struct(
    "i2 datatype xdim ydim slcnum gatint; f4 magfac imgscl; i4 imgmin imgmax; f4 scnscl"
)
_OWN = c_struct("S8 tag; i4 version; f8 a b c d")


@dataclass(frozen=True)
class _Contents:
    values: Floats  # (frame, slice, row, column)
    header: Any
    own: tuple[float, ...] | None  # exact sizes, if pyrecon wrote it


def _slice_blocks(rows: int, columns: int) -> int:
    return 1 + math.ceil(2 * rows * columns / _BLOCK)


def _first_block(number: int, blocks: int) -> int:
    """Of a slice, after the main header and a directory block before every 31 slices."""
    return 2 + number // _LISTED + number * blocks


def _block_of(kind: np.dtype[np.void], **fields: Any) -> bytes:
    record = np.zeros((), kind)
    for name, value in fields.items():
        record[name] = value
    return record.tobytes()


def _write(path: Path, suffix: str, values: Floats, own: tuple[float, ...], **header: Any) -> None:
    frames, per_frame, rows, columns = values.shape
    if max(values.shape) >= 1 << 15:
        raise ValueError(f"Petview counts in 16 bits, and cannot hold the shape {values.shape}")
    slices, blocks = values.reshape(-1, rows, columns), _slice_blocks(rows, columns)
    peaks = np.maximum(slices.max(axis=(1, 2)), -slices.min(axis=(1, 2))).astype(np.float64)
    if peaks.max() > 1e38:
        raise ValueError(f"Petview cannot hold values as large as {peaks.max():.3g}")
    scales = np.maximum(peaks * FACTOR / 32767, 1e-30).astype(np.float32)
    counts = {"nslice": per_frame, "nframe": frames, "numray": columns, "numang": rows}
    main = _block_of(_MAIN, filtyp=_KINDS[suffix], shdtyp=1, slope=1, **counts, **header)
    extension = _block_of(_OWN, tag=_TAG, version=VERSION, **dict(zip("abcd", own, strict=False)))
    with replacing(path) as partial, partial.open("wb") as file:
        file.write((main.ljust(_OWN_OFFSET, b"\0") + extension).ljust(_BLOCK, b"\0"))
        for number, (picture, scale) in enumerate(zip(slices, scales, strict=True)):
            if number % _LISTED == 0:
                file.write(_directory(number, len(slices), per_frame, blocks))
            stored = np.rint(picture * (FACTOR / np.float64(scale))).astype(">i2")
            sizes = {"xdim": columns, "ydim": rows, "slcnum": number % per_frame + 1}
            extremes = {"imgmin": stored.min(), "imgmax": stored.max()}
            sub = _block_of(
                _SUB, datatype=2, magfac=1, imgscl=scale, scnscl=scale, **sizes, **extremes
            )
            file.write((sub.ljust(_BLOCK, b"\0") + stored.tobytes()).ljust(blocks * _BLOCK, b"\0"))


def _directory(first: int, total: int, per_frame: int, blocks: int) -> bytes:
    """Blocks count from 1. The first entry links the directories; each other is one slice's."""
    entries = np.zeros((1 + _LISTED, 4), ">i4")
    numbers = range(first, min(first + _LISTED, total))
    following = _first_block(numbers.stop if numbers.stop < total else 0, blocks)
    previous = _first_block(first - _LISTED, blocks) if first else 0
    entries[0] = (_LISTED - len(numbers), following, previous, len(numbers))
    for entry, number in zip(entries[1:], numbers, strict=False):
        frame, within = divmod(number, per_frame)
        start = _first_block(number, blocks)
        entry[:] = ((within + 1) << 16 | frame + 1, start + 1, start + blocks, 1)
    return entries.tobytes()


def _read(path: Path, suffix: str, factor: float) -> _Contents:
    size = path.stat().st_size
    with path.open("rb") as file:
        start = file.read(3 * _BLOCK)
        if len(start) < 3 * _BLOCK:
            raise ValueError(
                f"{path} is truncated: its {size:,} bytes do not hold Petview's headers"
            )
        header, own = (
            np.frombuffer(start, _MAIN, 1)[0],
            np.frombuffer(start, _OWN, 1, _OWN_OFFSET)[0],
        )
        first = np.frombuffer(start, _SUB, 1, 2 * _BLOCK)[0]
        shape = tuple(map(int, (header["nframe"], header["nslice"], first["ydim"], first["xdim"])))
        if header["filtyp"] != _KINDS[suffix] or min(shape) < 1:
            raise ValueError(f"{path} has no header of a Petview {suffix} file")
        if own["tag"] == _TAG and own["version"] > VERSION:
            raise ValueError(f"{path} has layout version {own['version']}; install a newer pyrecon")
        count, blocks = shape[0] * shape[1], _slice_blocks(*shape[2:])
        if size < (needed := (_first_block(count - 1, blocks) + blocks) * _BLOCK):
            raise ValueError(
                f"{path} is truncated: {count:,} slices of {shape[2]} × {shape[3]} take "
                f"{needed:,} bytes, and it has {size:,}"
            )
        values, last = np.empty((count, *shape[2:]), np.float32), 0
        for number, picture in enumerate(values):
            file.seek(_first_block(number, blocks) * _BLOCK)
            raw = file.read(blocks * _BLOCK)
            sub = np.frombuffer(raw, _SUB, 1)[0]
            scale = float(sub["imgscl" if suffix == IMAGE_SUFFIX else "scnscl"]) / factor
            if (sub["datatype"], sub["ydim"], sub["xdim"]) != (
                2,
                *shape[2:],
            ) or not 0 < scale < 1e34:
                raise ValueError(
                    f"{path} is damaged: the header of slice {number + 1} is not valid"
                )
            if number % shape[1] and sub["slcnum"] < last:
                raise ValueError(f"{path} has its slices out of order, which is not read")
            last = sub["slcnum"]
            picture.flat = np.frombuffer(raw, ">i2", picture.size, _BLOCK) * scale
    unusual = [name for name in ("intcpt", "x0", "y0", "z0") if header[name]]
    factors = {
        "slope": header["slope"],
        "magfac": first["magfac"],
        "orientation": header["orientation"],
    }
    if unusual := unusual + [name for name in factors if factors[name] not in (0, 1)]:
        warn(path, f"it sets {', '.join(unusual)}, and is read without")
    sizes = tuple(float(own[name]) for name in "abcd") if own["tag"] == _TAG else None
    return _Contents(values.reshape(shape), header, sizes)


def read_image(path: Path, factor: float = FACTOR) -> tuple[Floats, tuple[float, ...]]:
    """The file's rows run against y, and the array's with it."""
    found = _read(path, IMAGE_SUFFIX, factor)
    image = found.values[:, :, ::-1]
    pixel = float(found.header["dmax"]) / image.shape[3]
    # The separation is 1 as a mere flag, and the thickness only a whole number.
    apart = float(found.header["slcthk" if found.header["slcsep"] in (0, 1) else "slcsep"])
    spacing = found.own[:3] if found.own else (apart, pixel, pixel)
    if not all(0 < size < math.inf for size in spacing):
        raise ValueError(f"{path} is damaged: its voxels have the size {spacing}")
    return image, spacing


def write_image(path: Path, image: NDArray[Any], spacing: tuple[float, ...]) -> None:
    values = _checks.floats("image", image).reshape(1, -1, *image.shape[-2:])[:, :, ::-1]
    sizes = (spacing[-1], *spacing)[-3:]
    header = {"dmax": sizes[2] * image.shape[-1], "slcthk": min(round(sizes[0]), 32767)}
    _write(path, IMAGE_SUFFIX, values, sizes, slcsep=sizes[0], **header)


def _turned(data: Floats, to_file: bool) -> Floats:
    """The report's first panel is the yz plane: a quarter of a turn from ours."""
    if data.shape[1] % 2:
        raise ValueError(f"a .scn file needs an even number of views, got {data.shape[1]}; use .h5")
    early, late = np.split(data, 2, axis=1)
    halves = (late[::-1], early[..., ::-1]) if to_file else (late[..., ::-1], early[::-1])
    return np.concatenate(halves, axis=1)


def read_panels(path: Path, factor: float = FACTOR) -> tuple[Floats, PetPanels | None]:
    """The geometry is there only if pyrecon wrote the file."""
    found = _read(path, SCAN_SUFFIX, factor)
    data = _turned(found.values, to_file=False)
    if found.own is None:
        return data, None
    names = ("tilts", "views", "rows", "columns", "pixel_size", "tilt_step", "diameter", "height")
    arguments: dict[str, Any] = dict(zip(names, (*data.shape, *found.own), strict=True))
    try:
        return data, PetPanels(**arguments)
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def write_panels(path: Path, panels: Any, data: Floats) -> None:
    if panels._family != "panels":
        raise ValueError(f"a .scn file holds PetPanels, not a {type(panels).__name__}; use .h5")
    own = (panels.pixel_size, panels.tilt_step, panels.diameter, panels.height)
    width, steepest = panels.columns * panels.pixel_size, np.rad2deg(panels.tilt_angles[-1])
    _write(
        path, SCAN_SUFFIX, _turned(data, to_file=True), own, scntyp=3, dmax=width, angmax=steepest
    )
