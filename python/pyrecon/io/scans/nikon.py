"""Nikon's (X-Tek's) scans: a .xtekct header, numbered TIFF files, and maybe a table of angles.

The pictures show the object as from behind the detector, so as they are stored they keep its
handedness, with z pointing down. The signs are those of CIL's NikonDataReader.
"""

import math
from pathlib import Path, PureWindowsPath

import numpy as np

from pyrecon._checks import Doubles
from pyrecon._settings import Settings, flag_of
from pyrecon.io.containers.ini import Header
from pyrecon.io.files import suffix_of, warn
from pyrecon.io.formats import Format
from pyrecon.io.scans import lab
from pyrecon.io.scans.raw import Recording

_CIRCLE, _HELIX = ".xtekct", ".xtekhelixct"
_MILLIMETRES = {"": 1.0, "mm": 1.0, "um": 1e-3, "µm": 1e-3, "cm": 10.0, "m": 1e3, "in": 25.4}
_AXIS_KEYS = ("ObjectOffsetX", "ObjectRoll", "CentreOfRotationTop", "CentreOfRotationBottom")


def recognize(path: Path) -> bool:
    return bool(lab.files_with(path, _CIRCLE, _HELIX))


def _name(header: Header) -> str:
    return header.text("Name") or header.path.stem


def _folder(header: Header) -> Path:
    """The pictures'. A path on the scanner's own computer may have lost its meaning."""
    own = lab.beside(header.path, PureWindowsPath(header.text("InputFolderName")).name)
    return own if own and own.is_dir() else header.path.parent


def _angles(header: Header, recording: Recording) -> Doubles:
    start, step = header.number("InitialAngle"), header.number("AngularStep")
    stems = (_name(header), header.path.stem, "")
    table = lab.beside(header.path, *(s + end for end in ("_ctdata.txt", ".ang") for s in stems))
    if table and header.text("AngleFile_Use").lower() == "false":
        recording.notes.append(f"{table.name} is not used, since AngleFile_Use is False")
    elif table and (listed := lab.listed_angles(table, recording, "angle")) is not None:
        own = np.median(np.diff(listed)) if len(listed) > 1 else step
        if abs(own + step) >= abs(step) / 4:
            return listed
        recording.notes.append(f"{table.name} counts against AngularStep, whose sense is kept")
        return np.asarray(start + listed[0] - listed)
    return start + step * np.arange(len(recording.data), dtype=np.float64)


def _middle(header: Header, recording: Recording) -> tuple[list[float], int]:
    """The row and column of the panel's middle, and the pictures' binning."""
    shape = recording.data.shape[1:]
    panel, region = (
        tuple(header.count(f"{k}Pixels{a}") for a in "YX") for k in ("Detector", "Region")
    )
    if shape == region != panel and all(panel):
        starts = [header.number(f"RegionStart{axis}") for axis in "YX"]
        recording.notes.append("the pictures are the panel's region from RegionStartX and Y")
        return [(size - 1) / 2 - start for size, start in zip(panel, starts, strict=True)], 1
    if all(region) and region != panel:
        recording.notes.append("the whole panel is read, not only the header's region")
    factor = lab.binning(header, recording, "DetectorPixelsY", "DetectorPixelsX")
    return [(size - 1) / 2 for size in shape], factor


def _calibrated(header: Header, recording: Recording) -> Header:
    """Nikon's program leaves the axis that it found in a second header."""
    other = lab.beside(header.path, f"{header.path.stem}_recon{_CIRCLE}")
    if other is None or any(map(header.number, _AXIS_KEYS)):
        return header
    recording.notes.append(f"any measured axis is that of {other.name}")
    return Header(other)


def _set_axis(
    header: Header,
    recording: Recording,
    given: Settings,
    middle: float,
    distances: tuple[float, float],
    pixel: tuple[float, float],
) -> None:
    rows, columns = recording.data.shape[1:]
    offset, roll, top, bottom = map(_calibrated(header, recording).number, _AXIS_KEYS)
    shift = offset * distances[1] / distances[0] or (top + bottom) / 2
    shift = shift or header.number("CentreOfRotation")
    if tilt := roll or math.degrees(math.atan2(bottom - top, rows * pixel[0])):
        recording.settings["detector_tilt_deg"] = tilt
    if aside := header.number("DetectorOffsetX"):
        recording.notes.append(
            f"DetectorOffsetX is {aside:g}, with no settled sign, so the axis is found from the "
            f"data; {flag_of('axis_column')} sets it"
        )
    elif shift:
        lab.set_center(recording, given, "axis_column", middle + shift / pixel[1])
    # The ray through an axis that stands aside is turned, and meets the detector at a slant.
    slant = math.degrees(math.atan2(shift, distances[1]))
    if "angles_deg" in recording.settings:
        recording.settings["angles_deg"] -= slant
    if (error := abs(shift) * pixel[1] * (columns / 2 / distances[1]) ** 2) > 1:
        warn(
            header.path,
            f"the axis lies {slant:.2g}° off the central "
            f"ray; taking that as a shift misplaces the outer columns by {error:.2g} pixels",
        )
    lean = header.number("ObjectTilt")
    if abs(lean) > 2:
        lab.refuse_path(header.path, given, f"a laminography, with ObjectTilt={lean:g}")
    elif (error := math.radians(abs(lean)) * columns / 2) > 0.5:
        warn(header.path, f"ObjectTilt={lean:g} is not applied, which blurs by {error:.2g} pixels")


def read(path: Path, given: Settings) -> Recording:
    files = lab.files_with(path, _CIRCLE, _HELIX)
    header = Header(lab.only_scan(files, lambda file: _name(Header(file))))
    if suffix_of(header.path) == _HELIX:
        lab.refuse_path(header.path, given, "a helical scan")
    if (unit := _MILLIMETRES.get(header.text("Units").lower())) is None:
        raise header.error(f"its Units are {header.text('Units')[:20]!r}, not mm, um, cm, m or in")
    axis = lab.length(header, "SrcToObject", "source_to_axis", given)
    detector = lab.length(header, "SrcToDetector", "source_to_detector", given)
    width = lab.length(header, "DetectorPixelSizeX", "pixel_size", given)
    height = header.positive("DetectorPixelSizeY", width)

    prefix = _name(header) + header.text("InputSeparator")
    recording = lab.pictures(header, _folder(header), prefix, "Projections", given)
    (row, column), factor = _middle(header, recording)
    pixel = (height * factor, width * factor)
    in_mm = (pixel[0] * unit, pixel[1] * unit)
    lab.set_cone(header.path, recording, given, (axis * unit, detector * unit), in_mm)
    if not lab.angles_are_given(given):
        lab.set_angles(header.path, recording, -_angles(header, recording))
    lab.set_center(
        recording, given, "center_row", row + header.number("DetectorOffsetY") / pixel[0]
    )
    _set_axis(header, recording, given, column, (axis, detector), pixel)
    lab.set_open_beam(recording, header.number("WhiteLevel"))
    recording.notes.append("rows are counted from the top of the pictures, so z points down")

    neutral = {f"CoefX{power}": float(power == 1) for power in range(5)} | {"Scattering": 0.0}
    if own := [key for key, usual in neutral.items() if header.number(key, usual) != usual]:
        recording.notes.append(
            f"Nikon's correction of scatter and beam hardening ({', '.join(own)}) is not applied"
        )
    lab.check_direction(recording, given)
    return recording


FORMAT = Format("Nikon", (_CIRCLE,), read, recognize)
