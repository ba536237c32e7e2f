"""A folder of EDF files as the ESRF leaves it, or one file of them."""

import re
from collections import Counter
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon._checks import Doubles, Indices
from pyrecon._settings import Settings
from pyrecon._stack import Stack
from pyrecon.io.containers.edf import ENDINGS, Picture, pictures_in
from pyrecon.io.files import suffix_of, warn
from pyrecon.io.formats import Format
from pyrecon.io.scans.raw import Recording
from pyrecon.io.scans.sorting import ANGLES, POSES, keep_given_angles
from pyrecon.io.scans.stacks import Frames, plain_rows
from pyrecon.io.text import read_text

_MOTORS = ("srot", "somega", "mrsrot", "hrsrot", "hrrz", "diffrz", "rot", "omega", "rotation_angle")
# The first kind that is there is taken: those that are averaged already come first.
_FLATS = (r"refhst_?\d*", r"(refs?|flats?)[_\d]*", r".*[_-](refs?|flats?)[_\d]*")
_DARKS = (r"dark(hst\d*)?", r"dark(end|beg|s)?[_\d]*", r".*[_-]darks?[_\d]*")


def _is_edf(path: Path) -> bool:
    return path.name.lower().endswith(ENDINGS) and not path.name.startswith(".")


def _stem(file: Path) -> str:
    return re.sub(r"\.edf(\.gz)?$", "", file.name.lower())


def _number(file: Path) -> int:
    return int(["0", *re.findall(r"\d+", _stem(file))][-1])


def recognize(path: Path) -> bool:
    """Where TIFFs are about as many, they are the scan."""
    if not path.is_dir():
        return _is_edf(path) or (suffix_of(path) == ".info" and recognize(path.parent))
    files = list(path.iterdir())
    return sum(map(_is_edf, files)) > 2 * sum(suffix_of(f) in (".tif", ".tiff") for f in files)


def _rows(pictures: list[Picture], view: int, rows: slice) -> Any:
    own = pictures[view]
    if own.offset is None:
        return own.unpacked()[rows]
    return plain_rows(own.path, own.offset, own.dtype, own.shape[1], rows)


def _pictures(files: list[Path]) -> list[Picture]:
    return [picture for file in files for picture in pictures_in(file, _MOTORS)]


def _stack(pictures: list[Picture]) -> Stack:
    first = pictures[0]
    if odd := next((own for own in pictures if own.shape != first.shape), None):
        raise ValueError(f"{odd.path} has the shape {odd.shape}, but {first.path} {first.shape}")
    dtype = np.result_type(*{own.dtype for own in pictures})
    packed = any(own.offset is None for own in pictures)
    return Frames(partial(_rows, pictures), (len(pictures), *first.shape), dtype, packed)


def _of_kind(files: list[Path], kinds: tuple[str, ...]) -> list[list[Path]]:
    return [[file for file in files if re.fullmatch(kind, _stem(file))] for kind in kinds]


def _series(folder: Path, files: list[Path], notes: list[str]) -> list[Path]:
    """The files with the commonest name before their number."""
    names = {file: re.sub(r"\d+(?=\D*$)", "#", _stem(file)) for file in files}
    (name, count), *others = Counter(names.values()).most_common()
    if others and 2 * others[0][1] > count:
        raise ValueError(
            f"{folder} holds several series, such as {name} and {others[0][0]}; choose one with "
            "pattern (--pattern)"
        )
    if others:
        notes.append(f"left out {len(files) - count} EDF files, such as {others[0][0]}")
    return [file for file in files if names[file] == name]


def _info(path: Path, first: Path) -> dict[str, float]:
    """The numbers in the .info file that is named, or that is named as the views are."""
    files = sorted(file for file in first.parent.iterdir() if suffix_of(file) == ".info")
    own = [file for file in files if _stem(first).startswith(file.stem.lower())]
    files = [path] if path in files else sorted(own, key=lambda file: -len(file.stem)) or files
    if not files or (len(files) > 1 and not own):
        return {}
    found, wanted = {}, ("tomo_n", "scanrange", "pixelsize", "dark_n")
    for key, value in re.findall(r"(?m)^\s*(\w+)[ \t]*=[ \t]*([^\s#]+)", read_text(files[0])):
        if key.lower() in wanted:
            if not re.fullmatch(r"[-+]?(\d{1,9}([.,]\d*)?|[.,]\d+)([eE][-+]?0?\d)?", value):
                raise ValueError(f"{files[0]}: {key} must be a number, got {value!r}")
            found[key.lower()] = float(value.replace(",", "."))
    return found


def _motor(pictures: list[Picture]) -> tuple[str, Doubles] | None:
    """One that moves. In a continuous scan, the headers may all hold its place at the start."""
    for name in _MOTORS:
        try:
            angles = np.array([float(picture.motors[name]) for picture in pictures])
        except (KeyError, ValueError):
            continue
        if (abs(angles) < 1e6).all() and 2 * len(np.unique(angles)) > len(angles) > 1:
            return name, angles
    return None


def _before_return(angles: Doubles) -> int:
    """The number of views, without a last few on the way back."""
    steps = np.diff(angles) * np.sign(np.median(np.diff(angles)))
    count = int(np.argmax(np.append(steps, 0) <= 0)) + 1
    return count if 4 * (len(angles) - count) <= count else len(angles)


def _darks(files: list[Path], info: dict[str, float], notes: list[str]) -> Stack | NDArray[Any]:
    """One darkend picture is the sum of DARK_N exposures."""
    darks, count = _stack(_pictures(files)), info.get("dark_n", 1)
    if len(darks) > 1 or count <= 1 or not _stem(files[0]).startswith(("darkend", "darkbeg")):
        return darks
    notes.append(f"{files[0].name} is taken as the sum of DARK_N = {count:g} darks")
    return np.asarray(np.asarray(darks) / np.float32(count))


def read(path: Path, given: Settings) -> Recording:
    if _is_edf(path) and not path.is_dir():
        stack = _stack(pictures := _pictures([path]))
        recording = Recording(stack if len(stack) > 1 else stack.read()[0])
        if motor := _motor(pictures):
            recording.settings["angles_deg"] = motor[1]
        return recording
    folder, pattern = path if path.is_dir() else path.parent, given.get("pattern", "*").lower()
    files = sorted(filter(_is_edf, folder.iterdir()), key=lambda file: (_number(file), file.name))
    flats, darks = _of_kind(files, _FLATS), _of_kind(files, _DARKS)
    references = {file for kind in (*flats, *darks) for file in kind}
    if not (chosen := [file for file in files if fnmatch(file.name.lower(), pattern)]):
        raise ValueError(f"{folder} has no EDF file that matches {given['pattern']}")
    if references.issuperset(chosen):  # as when they are named as another scan's flats
        return Recording(_stack(_pictures(chosen)))
    notes: list[str] = []
    files = _series(folder, [file for file in chosen if file not in references], notes)
    pictures, info = _pictures(files), _info(path, files[0])
    single = len(pictures) == len(files)
    numbers = np.array([float(_number(f)) for f in files]) if single else np.arange(len(pictures))
    # The ESRF counts from 0, and goes on past TOMO_N. Others count from 1, up to it.
    steps = numbers - (numbers[0] == 1 and numbers[-1] == info.get("tomo_n"))
    views, angles = _views(path, pictures, steps, info, given, notes)
    recording = Recording(_stack([pictures[view] for view in views]), notes=notes)
    if angles is not None:
        recording.settings["angles_deg"] = angles
    if len(set(np.diff(steps[views]))) > 1:
        recording.doubts.append("the files' numbers jump; is a view missing?")
    if info.get("pixelsize", 0) > 0:
        recording.settings["pixel_size"] = info["pixelsize"] / 1000
    if "flats" not in given and (own := next(filter(None, flats), None)):
        recording.flats = _stack(taken := _pictures(own))
        if all(re.fullmatch(r"refhst_?\d+|ref\d+_\d+", _stem(file)) for file in own):
            places = [float(_number(picture.path)) for picture in taken]
            recording.flat_places = np.searchsorted(numbers[views], places)
    if "darks" not in given and (own := next(filter(None, darks), None)):
        recording.darks = _darks(own, info, notes)
    return recording


def _views(
    path: Path,
    pictures: list[Picture],
    steps: NDArray[Any],
    info: dict[str, float],
    given: Settings,
    notes: list[str],
) -> tuple[Indices, Doubles | None]:
    """Those of the scan proper, and their angles. ``steps`` are the pictures' places in it."""
    motor, planned = _motor(pictures), info.get("tomo_n", 0)
    if planned > steps[0]:
        views = np.flatnonzero(steps < planned)
        if len(views) < planned and "pattern" not in given:
            warn(path, f"it has only {len(views):,} of its TOMO_N = {planned:g} views")
    else:
        views = np.arange(_before_return(motor[1]) if motor else len(pictures))
    if extra := len(pictures) - len(views):
        notes.append(f"left out the {extra} views that were taken after the scan")
    keep_given_angles(given, views, len(pictures))
    if given.keys() & (ANGLES | POSES):
        return views, None
    if motor := _motor([pictures[view] for view in views]):
        notes.append(f"the angles are those of the motor {motor[0]}")
        return views, motor[1]
    if planned > 0 and info.get("scanrange"):
        notes.append(f"the .info file states {planned:g} views over {info['scanrange']:g}°")
        return views, steps[views] * info["scanrange"] / planned
    return views, None


FORMAT = Format("EDF", (".edf", ".info"), read, recognize)
