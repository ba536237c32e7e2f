"""A DICOM series as one volume."""

import re
import warnings
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon import _memory
from pyrecon._checks import Doubles
from pyrecon.io.images import itk
from pyrecon.io.tables import printable

_SUFFIXES = (".dcm", ".dicom", ".ima")
# Storage classes with no pictures: directories, presentation states, reports, documents, raw data,
# registrations and radiotherapy plans.
_NO_IMAGE = re.compile(
    rb"1\.2\.840\.10008\.(1\.3\.10|5\.1\.4\.1\.1\.((11|88|104|66)\b|481\.[3-9]))"
)
_TOLERANCE = 0.02  # of a voxel: positions are stored with few digits


@dataclass(frozen=True, eq=False)
class _File:
    path: Path
    shape: tuple[int, ...]
    affine: Doubles
    series: str
    number: str
    description: str


def is_dicom(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(132)
    # Old files lack the preamble, and begin with a tag of group 2 or 8.
    bare = start[:2] in (b"\x02\x00", b"\x08\x00") and start[3:4] == b"\0"
    return start[128:] == b"DICM" or bare or path.suffix.lower() in _SUFFIXES


def files_in(folder: Path) -> list[Path]:
    """In its subfolders too."""
    found = (p for p in folder.rglob("*") if p.is_file() and not p.name.startswith("."))
    return sorted(filter(is_dicom, found))


def _header(path: Path) -> _File | None:
    with path.open("rb") as file:
        classes = re.search(rb"1\.2\.840\.10008\.[\d.]+", file.read(512))
    if classes and _NO_IMAGE.match(classes[0]):
        return None
    try:
        with itk.opened(path, "DICOM") as reader:
            tags = ("0020|000e", "0020|0011", "0008|103e")
            texts = (
                reader.GetMetaData(t).strip() if reader.HasMetaDataKey(t) else "" for t in tags
            )
            return _File(path, reader.GetSize()[::-1], itk.affine_of(reader), *texts)
    except ValueError as error:
        if "colours" in str(error):  # a screenshot among the slices
            return None
        raise


def _chosen(where: Path, files: list[_File], series: str | int | None) -> list[_File]:
    groups = defaultdict(list)
    for file in files:
        groups[file.series].append(file)
    wanted = str(series).strip().lower()
    matching = [
        own
        for own in groups.values()
        if series is None or wanted in (own[0].series, own[0].number, own[0].description.lower())
    ]
    if len(matching) != 1:
        numbers = [own[0].number for own in groups.values()]
        distinct = all(numbers) and len(set(numbers)) == len(numbers)
        listed = "; ".join(
            f"{number if distinct else uid} ({own[0].description or 'no name'}, {len(own)} files)"
            for number, (uid, own) in zip(numbers, groups.items(), strict=True)
        )
        found = (
            f"holds {len(groups)} series" if series is None else f"has no single series {series!r}"
        )
        raise ValueError(
            printable(
                f"{where} {found}; choose one with series (pyrecon convert --series): {listed}"
            )
        )
    # A localizer is often filed with the slices, in another orientation.
    alike: dict[_File, list[_File]] = defaultdict(list)
    for file in matching[0]:
        first = next((k for k in alike if k.shape == file.shape and _parallel(k, file)), file)
        alike[first].append(file)
    largest = max(alike.values(), key=len)
    if others := [file for own in alike.values() if own is not largest for file in own]:
        if len(others) > 3 or len(largest) < 3:
            raise ValueError(
                f"the slices in {where} differ in size or orientation, and make no volume"
            )
        names = ", ".join(file.path.name for file in others)
        warnings.warn(f"left out for their other size or orientation: {names}", stacklevel=4)
    return largest


def _parallel(first: _File, second: _File) -> bool:
    a, b = first.affine[:3, 1:3], second.affine[:3, 1:3]
    return bool(np.allclose(a, b, rtol=0, atol=1e-3 * np.abs(a).max()))


def _pixels(path: Path) -> NDArray[Any]:
    with itk.opened(path, "DICOM") as reader:
        with path.open("rb") as file:
            raw = file.read()
        if _cut_short(raw):
            raise ValueError("it is cut short")
        if reader.HasMetaDataKey("0008|0008") and "MOSAIC" in reader.GetMetaData("0008|0008"):
            warnings.warn(
                f"{path.name} is a Siemens mosaic: its slices are read as the tiles of one "
                "picture, "
                "which has no true place in the world; dcm2niix makes a volume of it",
                stacklevel=5,
            )
        return itk.pixels_of(reader, path)


def _cut_short(raw: bytes) -> bool:
    """GDCM would fill in what is missing with zeros."""
    tags = list(re.finditer(rb"\xe0\x7f\x10\x00(?:O[BW]\0\0)?(....)", raw, re.DOTALL))
    for tag in tags[:1]:
        if tag[1] == b"\xff" * 4:  # in fragments, with a closing mark
            return b"\xfe\xff\xdd\xe0" not in raw[tag.end() :]
        return tag.end() + int.from_bytes(tag[1], "little") > len(raw)
    return False


def read_series(
    where: Path, paths: list[Path], series: str | int | None
) -> tuple[NDArray[Any], Doubles]:
    """Slices in the order of their positions, each with its own slope and intercept."""
    files = [file for file in map(_header, paths) if file]
    if not files:
        raise ValueError(f"{where} holds no DICOM image of grey values")
    files = _chosen(where, files, series)
    affine = files[0].affine.copy()
    if len(files) == 1:
        return _pixels(files[0].path), affine
    if files[0].shape[0] > 1:
        raise ValueError(f"each file in {where} is a volume; name one of them")
    affine[:3, 0] /= np.linalg.norm(affine[:3, 0])
    # Each slice's corner: in mm along the normal, and in pixels within the plane.
    places = np.linalg.solve(affine, np.transpose([file.affine[:, 3] for file in files])).T[:, :3]
    order = np.argsort(places[:, 0], kind="stable")
    files, places = [files[i] for i in order], places[order]
    gaps = np.diff(places[:, 0])
    if gaps.min() < 1e-3:
        first, second = (file.path.name for file in files[gaps.argmin() :][:2])
        raise ValueError(
            f"{first} and {second} in {where} lie at the same position, so they are frames, echoes "
            "or copies, and not one volume; keep one slice for each position, or name one file"
        )
    _memory.require_array((len(files), *files[0].shape[1:]), 12, f"{where}, a series")
    slices = [_pixels(file.path)[0] for file in files]
    kind = np.result_type(*{picture.dtype for picture in slices})
    array = np.array(slices, np.float32 if kind.kind == "f" else kind)
    array, corner, step = _regular(where, array, places)
    affine[:, 3] = affine @ (*corner, 1)
    affine[:3, 0] *= step
    return array, affine


def _regular(
    where: Path, array: NDArray[Any], places: Doubles
) -> tuple[NDArray[Any], Doubles, float]:
    """On upright, even voxels; with the first one's place, and the slices' spacing."""
    heights, shifts = places[:, 0], places[:, 1:] - places[0, 1:]
    gaps, length = np.diff(heights), heights[-1] - heights[0]
    step = length / len(gaps)
    even = np.abs(heights - heights[0] - step * np.arange(len(heights))).max() <= _TOLERANCE * step
    upright = np.abs(shifts).max() <= 5 * _TOLERANCE
    if even and upright:
        return array, places[0], step
    from scipy.ndimage import shift

    corner, array, causes = places[0].copy(), array.astype(np.float32), []
    if not upright:
        # The picture grows, so that every slice keeps all its pixels.
        before, after = np.ceil(np.round([-shifts.min(axis=0), shifts.max(axis=0)], 2)).astype(int)
        _memory.require_array(np.add(array.shape, (0, *(before + after))), 8, f"{where}, a series")
        array = np.pad(
            array, [(0, 0), *zip(before, after, strict=True)], constant_values=array.min()
        )
        for picture, own in zip(array, shifts, strict=True):
            picture[...] = shift(picture, own, order=1, mode="nearest")
        corner[1:] -= before
        causes.append("are sheared, as by a tilted gantry")
    if not even:
        count = round(length / max(gaps.min(), step / 4))
        _memory.require_array((count, *array.shape[1:]), 4, f"{where}, a series")
        step = length / count
        at = np.interp(heights[0] + step * np.arange(count + 1), heights, np.arange(len(heights)))
        below = np.minimum(at.astype(int), len(gaps) - 1)
        shares = (at - below).astype(np.float32)
        array = np.array(
            [array[i] * (1 - s) + array[i + 1] * s for i, s in zip(below, shares, strict=True)]
        )
        causes.append(f"are from {gaps.min():.3g} to {gaps.max():.3g} mm apart (are some missing?)")
    warnings.warn(
        f"the slices in {where} {', and '.join(causes)}; they are resampled linearly, onto upright "
        f"slices {step:.4g} mm apart",
        stacklevel=4,
    )
    return array, corner, step
