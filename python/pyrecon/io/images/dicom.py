"""A DICOM series, or a file of many frames, as one volume."""

import re
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon import _memory
from pyrecon._checks import Doubles
from pyrecon._runtime import extra
from pyrecon.io.containers.raw import Stored
from pyrecon.io.files import reading
from pyrecon.io.images import itk
from pyrecon.io.tables import printable
from pyrecon.io.world import FROM_LPS, REVERSED

_SUFFIXES = (".dcm", ".dicom", ".ima")
# Storage classes with no pictures: directories, presentation states, reports, documents, raw data,
# registrations and radiotherapy plans.
_NO_IMAGE = re.compile(r"1\.2\.840\.10008\.(1\.3\.10|5\.1\.4\.1\.1\.((11|88|104|66)\b|481\.[3-9]))")
_TOLERANCE = 0.02  # of a voxel: positions are stored with few digits
_GROUPS = ("PlanePosition", "PlaneOrientation", "PixelMeasures", "PixelValueTransformation")
_SPACINGS = ("Pixel", "ImagerPixel", "ImagePlanePixel", "NominalScannedPixel")
_TIMES = (
    "TemporalPositionIndex",
    "TemporalPositionIdentifier",
    "TriggerTime",
    "FrameReferenceTime",
)
_CODING = ("Rows", "Columns", "NumberOfFrames", "SamplesPerPixel", "PixelRepresentation")
_BITS = ("BitsAllocated", "BitsStored", "HighBit", "PixelData")


class _Tags:
    """A frame's: its own groups come before the shared ones, and those before the file's."""

    def __init__(self, file: Any, index: int) -> None:
        own = file.get("PerFrameFunctionalGroupsSequence")
        groups = [*([own[index]] if own else []), *file.get("SharedFunctionalGroupsSequence", [])]
        names = [f"{name}Sequence" for name in (*_GROUPS, "FrameContent")]
        items = [item for group in groups for name in names for item in group.get(name, [])]
        self.holders = [*items, *groups, file, *file.get("DetectorInformationSequence", [])[:1]]

    def get(self, *keys: str, default: Any = None) -> Any:
        values = (holder.get(key) for key in keys for holder in self.holders)
        return next((value for value in values if value not in (None, "", [])), default)

    def numbers(self, *keys: str, default: Any = ()) -> Doubles:
        return np.array(self.get(*keys, default=default), float, ndmin=1)


@dataclass(frozen=True, eq=False)
class _Frame:
    path: Path
    index: int
    shape: tuple[int, int]
    affine: Doubles
    time: tuple[float, ...]
    tags: _Tags
    doubts: list[str]
    series: str
    number: str
    description: str


def holds(path: Path) -> bool:
    if not path.is_file():
        return path.is_dir()
    with path.open("rb") as file:
        start = file.read(132)
    # Old files lack the preamble, and begin with a tag of group 2 or 8.
    bare = start[:2] in (b"\x02\x00", b"\x08\x00") and start[3:4] == b"\0"
    return start[128:] == b"DICM" or bare or path.suffix.lower() in _SUFFIXES


@contextmanager
def _opened(path: Path, header: bool = False) -> Iterator[Any]:
    pydicom = extra("pydicom", "medical", "DICOM")
    with reading(path, "DICOM"), warnings.catch_warnings(action="ignore"):  # of ill-formed text
        yield pydicom.dcmread(path, stop_before_pixels=header, force=True)


def _frames(path: Path) -> list[_Frame]:
    """None of a report, or of a screenshot in colour."""
    with _opened(path, header=True) as file:
        kind = file.file_meta.get("MediaStorageSOPClassUID") or file.get("SOPClassUID") or ""
        if _NO_IMAGE.match(kind):
            return []
        if not file.get("Rows") or "BitsAllocated" not in file:
            raise ValueError("it is cut short, or holds no picture")
        colours = file.get("PhotometricInterpretation") or "MONOCHROME"
        if file.get("SamplesPerPixel", 1) != 1 or "MONOCHROME" not in colours:
            return []
        count = int(file.get("NumberOfFrames") or 1)
        _memory.require_array((count, file.Rows, file.Columns), 12, f"{path}, an image")
        return [_frame(path, file, index, count) for index in range(count)]


def _frame(path: Path, file: Any, index: int, count: int) -> _Frame:
    """PS3.3 C.7.6.2.1.1 places a picture; C.7.6.16, C.8.4.8 and C.8.8.3.2 place frames."""
    tags, doubts, matrix = _Tags(file, index), [], np.eye(4)
    corner = tags.numbers("ImagePositionPatient")
    sizes = tags.numbers(*(f"{name}Spacing" for name in _SPACINGS))
    if not sizes.size and (regions := file.get("SequenceOfUltrasoundRegions")):
        sizes = 10 * np.abs([regions[0].PhysicalDeltaY, regions[0].PhysicalDeltaX])
    if not (sizes.size and sizes.all()):
        if sizes.size or corner.size:
            doubts.append("has no Pixel Spacing, or one of 0; it is taken as 1 mm")
        sizes = tags.numbers("PixelAspectRatio", default=(1, 1))
        sizes = sizes / sizes[1] if sizes.all() else np.ones(2)
    axes = tags.numbers("ImageOrientationPatient", default=() if corner.size else np.eye(2, 3))
    if not axes.any():
        doubts.append("has no Image Orientation; it is placed as if transverse")
        axes = np.eye(2, 3)
    across, down = (axis / np.linalg.norm(axis) for axis in axes.reshape(2, 3))
    normal = np.cross(across, down)
    apart = tags.numbers("SpacingBetweenSlices", default=0)[0]
    if not apart and count > 1:
        apart = tags.numbers("SliceThickness", default=0)[0]
    matrix[:3, :3] = np.transpose([across * sizes[-1], down * sizes[0], normal * (abs(apart) or 1)])
    matrix[:3, 3] = corner if corner.size else 0
    own = tags.get("PerFrameFunctionalGroupsSequence", default=[{}] * count)[index]
    if count > 1 and not (corner.size and "PlanePositionSequence" in own):
        heights = tags.numbers("GridFrameOffsetVector", "SliceLocationVector")
        if not heights.size:
            heights = tags.numbers("SliceVector", default=range(count)) * (apart or 1)
            if "SliceVector" not in file and not (apart and file.get("Modality") != "NM"):
                doubts.append("gives its frames no positions; they are stacked as if slices")
        matrix[:3, 3] += normal * (heights[index] - heights[0])
    if "MOSAIC" in file.get("ImageType", ""):
        doubts.append(
            "is a Siemens mosaic: its slices are read as the tiles of one picture, which has no "
            "true place in the world; dcm2niix makes a volume of it"
        )
    time = [tags.numbers(key, default=0)[0] for key in _TIMES]
    keys = ("SeriesInstanceUID", "SeriesNumber", "SeriesDescription")
    names = (str(tags.get(key, default="")).strip() for key in keys)
    shape, affine = (file.Rows, file.Columns), FROM_LPS @ matrix[REVERSED]
    return _Frame(path, index, shape, affine, (*time, index), tags, doubts, *names)


def _chosen(where: Path, files: list[_Frame], series: str | int | None) -> list[_Frame]:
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
    alike: dict[_Frame, list[_Frame]] = defaultdict(list)
    for file in matching[0]:
        first = next((k for k in alike if k.shape == file.shape and _parallel(k, file)), file)
        alike[first].append(file)
    largest = max(alike.values(), key=len)
    if others := [file for own in alike.values() if own is not largest for file in own]:
        if len(others) > 3 or len(largest) < 3:
            raise ValueError(
                f"the slices in {where} differ in size or orientation, and make no volume"
            )
        names = ", ".join(dict.fromkeys(file.path.name for file in others))
        warnings.warn(f"left out for their other size or orientation: {names}", stacklevel=4)
    return largest


def _parallel(first: _Frame, second: _Frame) -> bool:
    a, b = first.affine[:3, 1:3], second.affine[:3, 1:3]
    return bool(np.allclose(a, b, rtol=0, atol=1e-3 * np.abs(a).max()))


def _stored(file: Any) -> NDArray[Any]:
    """(frame, row, column), before any scaling. MONOCHROME1 only says how to show them."""
    import pydicom

    if not any(f"{kind}PixelData" in file for kind in ("", "Float", "DoubleFloat")):
        raise ValueError("it is cut short")
    implied = "1.2.840.10008.1.2" + (".1" if file.original_encoding[1] else ".2")  # byte order
    syntax = file.file_meta.setdefault("TransferSyntaxUID", implied).value
    file.PhotometricInterpretation, file.SamplesPerPixel = "MONOCHROME2", 1
    if not syntax.is_compressed:
        bits = file.get("BitsStored") or file.BitsAllocated
        unused = max((file.get("HighBit") or 0) + 1 - bits, 0)  # below the value
        file.BitsStored = bits + unused
        array = file.pixel_array >> unused if unused else file.pixel_array
    else:  # GDCM has the codecs. It is shown no tag that would make it change the values.
        bare = pydicom.Dataset({file[k].tag: file[k] for k in _CODING + _BITS if k in file})
        bare.SOPClassUID, bare.SOPInstanceUID = "1.2.840.10008.5.1.4.1.1.7.3", "1.2"
        bare.PhotometricInterpretation, bare.file_meta = "MONOCHROME2", file.file_meta
        with tempfile.TemporaryDirectory() as folder:
            pydicom.dcmwrite(Path(folder, "a.dcm"), bare, enforce_file_format=True)
            array = itk.read(Path(folder, "a.dcm"), "GDCMImageIO")[0]
    return np.asarray(array.reshape(-1, file.Rows, file.Columns))


def _values(stored: NDArray[Any], frame: _Frame) -> NDArray[Any]:
    """By the modality's table or slope (C.11.1), or else the real-world mapping (C.7.6.16.2.11)."""
    from pydicom.pixels import apply_modality_lut

    tags = frame.tags
    if tags.get("PixelPaddingValue") == (most := stored.max()) and most > stored.min():
        frame.doubts.append("is padded with a Pixel Padding Value above all its other values")
    for holder in tags.holders:
        if holder.get("ModalityLUTSequence"):
            return np.asarray(apply_modality_lut(stored.astype(np.int32), holder))
    slope = tags.numbers("DoseGridScaling", "RescaleSlope", default=1)[0]
    shift = tags.numbers("RescaleIntercept", default=0)[0]
    if not slope:
        frame.doubts.append("has a Rescale Slope of 0; it is taken as 1")
        slope = 1
    for mapping in (mappings := tags.get("RealWorldValueMappingSequence", default=[])):
        line = [mapping.get(f"RealWorldValue{part}", np.nan) for part in ("Slope", "Intercept")]
        if (slope, shift) != (1, 0) or len(mappings) > 1:
            if not np.allclose(line, (slope, shift), rtol=1e-4):
                frame.doubts.append(
                    "is scaled by its Rescale Slope, not its Real World Value Mapping"
                )
        elif "RealWorldValueLUTData" in mapping:
            places = stored.astype(int) - mapping.RealWorldValueFirstValueMapped
            return np.asarray(np.take(mapping.RealWorldValueLUTData, places, mode="clip"))
        else:
            slope, shift = line
    if (slope, shift) == (1, 0):
        return stored
    if slope % 1 or shift % 1 or stored.dtype.kind == "f":
        return np.asarray(stored * np.float64(slope) + shift)
    # The narrowest type that holds whatever the stored bits can.
    span, signed = 2 ** tags.get("BitsStored", "BitsAllocated"), stored.dtype.kind == "i"
    low, high = sorted(int((end - signed * span // 2) * slope + shift) for end in (0, span - 1))
    kind = np.min_scalar_type(min(low, -high - 1) if low < 0 else high)
    return np.asarray(stored * np.float64(slope) + shift, kind if kind.itemsize < 8 else float)


def read(where: Path, series: str | int | None = None) -> Stored:
    """Slices in the order of their positions, each with its own scale. Times come first."""
    found = (p for p in where.rglob("*") if p.is_file() and not p.name.startswith("."))
    if not (paths := sorted(filter(holds, found)) if where.is_dir() else [where]):
        raise ValueError(f"{where} holds no DICOM files, and no .tif or .tiff files")
    if not (frames := [frame for path in paths for frame in _frames(path)]):
        raise ValueError(f"{where} holds no DICOM image of grey values")
    frames = _chosen(where, frames, series)
    files = defaultdict(list)
    for frame in frames:
        files[frame.path].append(frame)
    affine = frames[0].affine.copy()
    affine[:3, 0] /= np.linalg.norm(affine[:3, 0])
    if len(files) == 1 and (frames[-1].affine - affine)[:3, 3] @ affine[:3, 0] < 0:
        affine[:3, 0] *= -1  # a file's frames keep their order
    # Each slice's corner: in mm along the normal, and in pixels within the plane.
    places = np.linalg.solve(affine, np.transpose([own.affine[:, 3] for own in frames])).T[:, :3]
    table = _by_time(where, frames, places[:, 0])
    _memory.require_array((len(frames), *frames[0].shape), 12, f"{where}, a series")
    pictures = {}
    for path, own in files.items():
        with _opened(path) as file:
            stored = _stored(file)
            for frame in own:
                values = _values(stored[frame.index], frame)
                narrow = values.dtype.kind == "f" and len(files) > 1
                pictures[frame] = values.astype(np.float32) if narrow else values
    for doubt, name in {d: frame.path.name for frame in frames for d in frame.doubts}.items():
        warnings.warn(f"{name} {doubt}", stacklevel=3)
    array = np.array([[pictures.pop(frames[n]) for n in row] for row in table])
    if array.dtype.kind == "f" and len(files) > 1:
        array = array.astype(np.float32, copy=False)
    if table.shape[1] == 1:
        return array, frames[0].affine
    volumes, corners, steps = zip(
        *(_regular(where, own, places[table[0]]) for own in array), strict=True
    )
    affine[:, 3] = affine @ (*corners[0], 1)
    affine[:3, 0] *= steps[0]
    return np.array(volumes) if len(volumes) > 1 else volumes[0], affine


def _by_time(where: Path, frames: list[_Frame], heights: Doubles) -> NDArray[Any]:
    """The frames' numbers, as (time, position)."""
    order = np.argsort(heights, kind="stable")
    groups = np.split(order, 1 + np.flatnonzero(np.diff(heights[order]) >= 1e-3))
    most = max(groups, key=len)
    if any(len({frames[n].time for n in own}) < len(most) for own in groups):
        first, second = (frames[n].path.name for n in most[:2])
        raise ValueError(
            f"{first} and {second} in {where} lie at the same position, so they are echoes or "
            "copies, and not one volume; keep one slice for each position, or name one file"
        )
    return np.transpose([sorted(own, key=lambda n: frames[n].time) for own in groups])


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
