"""Interfile's projections: SPECT, and the direct planes of STIR's PET sinograms."""

from pathlib import Path
from typing import Any

import numpy as np

from pyrecon._checks import Doubles
from pyrecon._settings import Settings
from pyrecon.io.containers import interfile
from pyrecon.io.containers.interfile import Header
from pyrecon.io.containers.raw import blocks_of
from pyrecon.io.files import warn
from pyrecon.io.formats import Format
from pyrecon.io.scan import Scan
from pyrecon.io.scans.raw import Recording

_OWN_AXIS = "pyrecon axis column version 1"
_LABELS = ("tangentialcoordinate", "axialcoordinate", "view", "segment")


def _from_middle(rows: int, height: float) -> Doubles:
    """A scanner has z = 0 at its middle row, and Interfile at the first, like its images."""
    shift = np.eye(4)
    shift[0, 3] = (rows - 1) / 2 * height
    return shift


def read(path: Path, given: Settings) -> Recording:
    header = Header(path)
    if not header.holds_projections:
        raise header.error("it holds an image, not projections")
    recording = (
        _pet(header)
        if header.has("matrix size [3]") and not header.has("number of projections")
        else _spect(header)
    )
    settings = recording.settings
    recording.to_world = header.to_world() @ _from_middle(
        recording.data.shape[1], settings["pixel_size"][0]
    )
    uncorrected = "that is not corrected for; set axis_column (--axis-column)"
    header.expect("centre of rotation", "corrected", uncorrected)
    if not header.has("centre of rotation") and header.number("X_offset", default=0):
        header.expect("X_offset", "", uncorrected)
    settings["emission"] = header.word("PET data type", "emission") == "emission"
    settings["axis_column"] = header.number(_OWN_AXIS, default=settings["axis_column"])
    if recording.data.shape[1] == 1:
        recording.data, settings["pixel_size"] = recording.data[:, 0], settings["pixel_size"][1]
    return recording


def _spect(header: Header) -> Recording:
    if header.count("number of detector heads", default=1) > 1:
        raise header.error("it has several detector heads; only one is read")
    views, rows, columns = (
        header.count(key) for key in ("number of projections", "matrix size [2]", "matrix size [1]")
    )
    direction = header.word("direction of rotation", "cw")
    if direction not in ("cw", "ccw"):
        raise header.error(f"the direction of rotation must be CW or CCW, got {direction!r}")
    step = header.length("extent of rotation") / views * (1 if direction == "cw" else -1)
    start, first = header.number("start angle", default=0), "first projection angle in data set"
    if (header.number(first, default=start) - start) % 360:
        header.expect(first, "", f"the views are taken to begin at its start angle, {start:g}")
    settings = {
        "beam": "parallel",
        "angles_deg": start + step * np.arange(views),
        "pixel_size": [header.length(f"scaling factor (mm/pixel) [{axis}]") for axis in (2, 1)],
        "axis_column": (columns - 1) / 2,
    }
    return Recording(header.values((views, rows, columns)), settings=settings)


def _pet(header: Header) -> Recording:
    labels = [header.word(f"matrix axis label [{axis}]") for axis in (1, 2, 3, 4)]
    if (
        labels not in (list(_LABELS), [_LABELS[i] for i in (0, 2, 1, 3)])
        or header.count("matrix size [5]", default=1) > 1
    ):
        raise header.error(
            "a PET sinogram's axes must be STIR's, and it may have no time-of-flight bins"
        )
    axial = 1 + labels.index("axialcoordinate")
    columns, views = header.count("matrix size [1]"), header.count(f"matrix size [{5 - axial}]")
    planes = header.numbers(f"matrix size [{axial}]")
    least, most = (
        header.numbers(f"{end} ring difference per segment") for end in ("minimum", "maximum")
    )
    if not len(planes) == len(least) == len(most) or any(n < 1 or n % 1 for n in planes):
        raise header.error("each segment needs its number of planes, and its ring differences")
    direct = [n for n in range(len(planes)) if least[n] <= 0 <= most[n]]
    if not direct:
        raise header.error("it has no segment of direct planes")
    own, size = direct[0], views * columns
    rows = int(planes[own])
    shape = (views, rows, columns) if axial == 2 else (rows, views, columns)
    data = header.values(shape, size * int(sum(planes[:own])), size * int(sum(planes)))
    if len(planes) > 1:
        warn(header.path, f"it has {len(planes)} segments; only the direct planes are used")
    for key in ("scanner geometry", "scanner geometry (BlocksOnCylindrical/Cylindrical/Generic)"):
        header.expect(key, "cylindrical", "its crystals are taken to lie on a cylinder")

    radius = 5 * header.length("inner ring diameter (cm)") + 10 * header.number(
        "average depth of interaction (cm)", default=0
    )
    corrected = "arccorrect" in header.word("applied corrections", "arc correction")  # as STIR does
    if corrected:
        width = 10 * header.length("effective central bin size (cm)", "default bin size (cm)")
    else:
        width = np.pi * radius / header.length("number of detectors per ring")
    apart = (
        10 * header.length("distance between rings (cm)") / (1 if least[own] == most[own] else 2)
    )
    settings = {
        "beam": "ring",
        "angles_deg": header.number("view offset (degrees)", default=0)
        + np.arange(views) * 180 / views,
        "ring_radius": radius,
        "arc_corrected": corrected,
        "pixel_size": [apart, width],
        "axis_column": columns // 2,
    }
    return Recording(data if axial == 2 else data.transpose(1, 0, 2), settings=settings)


def write(path: Path, scan: Scan) -> None:
    geometry: Any = scan.geometry
    data, to_world = scan.data, np.eye(4) if scan.to_world is None else scan.to_world
    if not geometry._planar:
        raise ValueError("Interfile holds only a PetRing or an upright ParallelBeam; use .h5")
    degrees, (height, width) = np.rad2deg(geometry.angles), geometry._pixel
    views, rows, columns = len(degrees), geometry.rows or 1, geometry.columns
    step = float(degrees[1] - degrees[0]) if views > 1 else 180.0
    ring = "ring_radius" in geometry._settings()
    if not step or not np.allclose(np.diff(degrees), 180 / views if ring else step, atol=1e-5):
        raise ValueError(
            f"Interfile needs evenly spaced views{', rising over 180°' * ring}; use .h5"
        )
    if (geometry.center_row or 0) != (rows - 1) / 2:
        raise ValueError("Interfile has no place for a center_row; use .h5")

    keys: dict[str, Any] = {"!type of data": "PET" if ring else "Tomographic"}
    keys |= interfile.frame_keys(to_world @ np.linalg.inv(_from_middle(rows, height)))
    if geometry.axis_column != (columns // 2 if ring else (columns - 1) / 2):
        keys[_OWN_AXIS] = geometry.axis_column
    if ring:
        keys |= {
            "!PET STUDY (General)": "",
            "!PET data type": "Emission",
            "number of dimensions": 4,
        }
        keys["applied corrections"] = ["arc correction" if geometry.arc_corrected else "None"]
        names = ("tangential coordinate", "axial coordinate", "view", "segment")
        for axis, (name, length) in enumerate(
            zip(names, (columns, [rows], views, 1), strict=True), 1
        ):
            keys |= {f"matrix axis label [{axis}]": name, f"!matrix size [{axis}]": length}
        keys |= {
            "minimum ring difference per segment": [0],
            "maximum ring difference per segment": [0],
            "Scanner parameters": "",
            "Number of rings": rows,
            "Number of detectors per ring": 2 * views
            if geometry.arc_corrected
            else round(np.pi * geometry.radius / width, 7),
            "Inner ring diameter (cm)": geometry.radius / 5,
            "Average depth of interaction (cm)": 0,
            "Distance between rings (cm)": height / 10,
            "Default bin size (cm)": width / 10,
            "View offset (degrees)": float(degrees[0]),
            "end scanner parameters": "",
            "effective central bin size (cm)": width / 10,
        }
    else:
        keys |= {
            "!SPECT STUDY (General)": "",
            "!matrix size [1]": columns,
            "!matrix size [2]": rows,
            "!scaling factor (mm/pixel) [1]": width,
            "!scaling factor (mm/pixel) [2]": height,
            "!number of projections": views,
            "!extent of rotation": abs(step) * views,
            "!process status": "acquired",
            "!SPECT STUDY (acquired data)": "",
            "!direction of rotation": "CW" if step > 0 else "CCW",
            "start angle": float(degrees[0]),
        }
    with interfile.created(path, data.dtype, keys) as file:
        file.writelines(blocks_of(data, data.dtype))


FORMAT = Format("Interfile", interfile.SCAN_SUFFIXES, read, None, write, interfile.SCAN_SUFFIXES)
