"""Bruker's SkyScan scans: a .log header and numbered TIFF files."""

import re
from pathlib import Path

import numpy as np

from pyrecon._settings import Settings, flag_of, spelled
from pyrecon.io.containers.ini import Header
from pyrecon.io.files import warn
from pyrecon.io.formats import Format
from pyrecon.io.scans import lab
from pyrecon.io.scans.raw import Recording

_AXIS, _CAMERA = "Object to Source (mm)", "Camera to Source (mm)"
_STEP, _PIXEL = "Rotation Step (deg)", "Camera Pixel Size (um)"
_SENSES = {"": 1, "CC": 1, "CCW": 1, "CW": -1}


def _logs(path: Path) -> list[Path]:
    """Other programs' logs end in .log too."""
    headers = map(Header, lab.files_with(path, ".log"))
    return [own.path for own in headers if any(map(own.text, (_AXIS, _STEP, _PIXEL)))]


def recognize(path: Path) -> bool:
    return bool(_logs(path))


def _prefix(header: Header) -> str:
    return header.text("Filename Prefix") or header.path.stem


def _header(path: Path) -> Header:
    """Beside a scan's log may be those of its reconstruction, its drift, or all its parts."""
    logs = _logs(path)
    names = "\n".join(file.stem for file in lab.files_with(logs[0].parent, ".tif", ".tiff"))
    prefixes = {log: _prefix(Header(log)) for log in logs}
    own = [log for log in logs if re.search(rf"(?im)^{re.escape(prefixes[log])}_?\d+$", names)]
    return Header(lab.only_scan(own or logs, prefixes.__getitem__))


def _width(header: Header, given: Settings, magnification: float, notes: list[str]) -> float:
    """Of a pixel on the camera. The calibrated size is that at the axis, which includes binning."""
    binned = re.match(r"[1-9]\d?", header.text("Camera binning"))
    camera = header.positive(_PIXEL, 0) * (int(binned[0]) if binned else 1) / 1000
    image = header.positive("Image Pixel Size (um)", 0)
    width = header.positive("Scaled Image Pixel Size (um)", image) / 1000 * magnification
    if width and camera and header.text(_CAMERA) and abs(width / camera - 1) > 0.02:
        notes.append(
            f"a pixel is {width:.5g} mm by Image Pixel Size, which is taken, and {camera:.5g} mm "
            f"by Camera Pixel Size; {flag_of('pixel_size')} sets it"
        )
    if not width and not header.text(_CAMERA) and "source_to_detector" not in given:
        camera = 0
    return width or camera or lab.length(header, "Image Pixel Size (um)", "pixel_size", given)


def _set_angles(header: Header, recording: Recording) -> None:
    if (sense := _SENSES.get(header.text("Rotation Direction").upper())) is None:
        raise header.error(f"Rotation Direction is neither CC nor CW; set {spelled('step_deg')}")
    steps = header.number(_STEP) * np.arange(len(recording.data), dtype=np.float64)
    lab.set_angles(header.path, recording, sense * (header.number("Scanning Start Angle") + steps))


def _tell_of_the_rest(header: Header, given: Settings, notes: list[str]) -> None:
    if header.text("Flat Field Correction").upper() == "OFF" and "flats" not in given:
        warn(header.path, f"the pictures were not divided by a flat field; set {spelled('flats')}")
    if (parts := header.number("Number of connected scans")) > 1:
        notes.append(f"this is one of {parts:g} connected scans, which are not joined")
    sideways = header.number("Number Of Horizontal Offset Positions") > 1
    if sideways or header.text("Camera Offset").upper() == "ON":
        notes.append("the camera was moved sideways; the pictures are taken as already joined")
    if shift := header.number("Postalignment"):
        notes.append(
            f"Postalignment is {shift:g}, with no documented sign, so the axis is found from the "
            f"data; {flag_of('axis_column')} sets it"
        )
    if drift := lab.beside(header.path, *(_prefix(header) + e for e in ("_TS.crv", "TS.crv"))):
        notes.append(f"the shifts in {drift.name} are not applied")


def read(path: Path, given: Settings) -> Recording:
    header = _header(path)
    if (trajectory := header.text("Scanning Trajectory").upper()) not in ("", "ROUND"):
        lab.refuse_path(header.path, given, f"a scan along the trajectory {trajectory[:20]}")
    # Some scanners count their picture named _arc among the files.
    recording = lab.pictures(
        header, header.path.parent, _prefix(header), "Number of Files", given, spare=1
    )
    factor = lab.binning(header, recording, "Number of Rows", "Number of Columns")
    if not lab.angles_are_given(given):
        _set_angles(header, recording)
    axis = lab.length(header, _AXIS, "source_to_axis", given)
    camera = header.positive(_CAMERA, given.get("source_to_detector", axis))
    height = width = factor * _width(header, given, camera / axis, recording.notes)
    if header.text("Geometrical Correction").upper() != "ON":  # which squares and levels pictures
        height *= header.positive("CameraXYRatio", 1.0)
        lab.set_unsigned_tilt(recording, given, "Image Rotation", header.number("Image Rotation"))
    lab.set_cone(header.path, recording, given, (axis, camera), (height, width))
    lab.set_open_beam(recording, header.number("Reference Intensity"))

    upright = lab.turn_upright(path, recording, given)
    if line := header.number("Optical Axis (line)"):
        row = (line + 0.5) / factor - 0.5
        row, other = (row, recording.data.rows - 1 - row)[:: 1 if upright else -1]
        lab.set_center(recording, given, "center_row", row)
        if abs(row - other) > 1 and "center_row" not in given:
            recording.notes.append(
                "Optical Axis is taken to count lines from the bottom; from the top it would be "
                f"{flag_of('center_row')} {other:g}"
            )
    _tell_of_the_rest(header, given, recording.notes)
    lab.check_direction(recording, given)
    return recording


FORMAT = Format("Bruker SkyScan", (".log",), read, recognize)
