"""Waygate's (GE phoenix) scans: a .pca header, numbered TIFF files, and maybe a .pcp of angles."""

from pathlib import Path

import numpy as np

from pyrecon._settings import Settings, flag_of
from pyrecon.io.containers.ini import Header
from pyrecon.io.files import warn
from pyrecon.io.formats import Format
from pyrecon.io.scans import lab
from pyrecon.io.scans.raw import Recording

_VIEWS = "CT/NumberImages"  # the calibration has a key of that name too


def recognize(path: Path) -> bool:
    return bool(lab.files_with(path, ".pca"))


def _pixel(header: Header, given: Settings, magnification: float) -> tuple[float, float]:
    """The voxel's size includes every binning, unlike the detector's."""
    if width := header.positive("Geometry/VoxelSizeX", 0):
        height = header.positive("Geometry/VoxelSizeY", width)
        return height * magnification, width * magnification
    if "pixel_size" not in given and any(map(header.number, ("Detector/Binning", "SwBin"))):
        raise header.error(f"it is binned and states no VoxelSizeX; set {flag_of('pixel_size')}")
    width = lab.length(header, "Detector/PixelsizeX", "pixel_size", given)
    return header.positive("Detector/PixelsizeY", width), width


def _set_angles(header: Header, recording: Recording) -> None:
    table, views = lab.beside(header.path, f"{header.path.stem}.pcp"), len(recording.data)
    degrees = lab.listed_angles(table, recording, "rotpos") if table else None
    if degrees is None:
        step = header.number("CT/RotationSector") / (header.count(_VIEWS) or views)
        degrees = step * np.arange(views, dtype=np.float64)
    lab.set_angles(header.path, recording, degrees * (not header.number("CT/NoRotation")))


def _set_axis(header: Header, recording: Recording, given: Settings, factor: int) -> None:
    """cx is the picture's middle unless it was measured."""
    middle = (recording.data.columns * factor - 1) / 2
    column = header.number("Geometry/cx") or middle
    moved = {key: header.number(key) for key in ("Geometry/CalibValue", "Axis/XSample")}
    if unsettled := [f"{key} is {value:g}" for key, value in moved.items() if value]:
        recording.notes.append(
            f"{' and '.join(unsettled)}, with no documented sign, so the axis is found from the "
            f"data; {flag_of('axis_column')} sets it"
        )
    elif column - middle not in (0, 0.5):
        lab.set_center(recording, given, "axis_column", (column + 0.5) / factor - 0.5)


def read(path: Path, given: Settings) -> Recording:
    header = Header(lab.only_scan(lab.files_with(path, ".pca")))
    if header.number("Trajectory/Active") or header.number("Helix/Active"):
        lab.refuse_path(header.path, given, "a helical or other scan along a trajectory")
    tilts = {key: header.number(f"Geometry/{key}") for key in ("Tilt", "DetectorRot")}
    key = max(tilts, key=lambda key: abs(tilts[key]))
    if abs(tilts[key]) > 10:
        lab.refuse_path(header.path, given, f"a tilted scan, with {key}={tilts[key]:g}")
    axis = lab.length(header, "Geometry/FOD", "source_to_axis", given)
    detector = lab.length(header, "Geometry/FDD", "source_to_detector", given)
    height, width = _pixel(header, given, detector / axis)

    recording = lab.pictures(header, header.path.parent, header.path.stem, _VIEWS, given)
    factor = lab.binning(header, recording, "Image/DimY", "Image/DimX")
    lab.set_cone(header.path, recording, given, (axis, detector), (height * factor, width * factor))
    if not lab.angles_are_given(given):
        _set_angles(header, recording)
    _set_axis(header, recording, given, factor)
    if abs(tilts[key]) <= 10:
        lab.set_unsigned_tilt(recording, given, key, tilts[key])
    lab.set_open_beam(recording, header.number("Image/FreeRay"))
    upright = lab.turn_upright(path, recording, given)
    if line := header.number("Geometry/cy"):
        row = (line + 0.5) / factor - 0.5
        lab.set_center(
            recording, given, "center_row", recording.data.rows - 1 - row if upright else row
        )

    if turned := [k for k in ("Rotation", "MirrorX", "MirrorY") if header.number(f"Image/{k}")]:
        warn(
            header.path,
            f"[Image] sets {' and '.join(turned)}, which the pictures are taken to include; check "
            "the image's handedness",
        )
    if header.number("Multiscan/Active"):
        recording.notes.append("this is one part of a multiscan, whose parts are not joined")
    if header.number("VSensor/NumTiles") > 1:
        recording.notes.append("the detector was moved sideways; its tiles are taken as joined")
    lab.check_direction(recording, given)
    return recording


FORMAT = Format("Waygate", (".pca",), read, recognize)
