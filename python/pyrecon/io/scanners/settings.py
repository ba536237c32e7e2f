"""What a scan's file does not say, from a TOML file, keywords or flags."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pyrecon import _checks
from pyrecon._settings import AUTO as AUTO
from pyrecon._settings import Setting, choice, count, number, number_or_auto, switch, text
from pyrecon._settings import Settings as Settings
from pyrecon.corrections import CORRECTIONS
from pyrecon.io.angles import read_angles
from pyrecon.io.files import PathLike, existing
from pyrecon.io.toml import key_of, read_toml

VERSION = 2
RECONSTRUCTION = "reconstruction"  # from version 2 on, the table for the method and the grid


def _sizes(name: str, value: Any) -> Any:
    if isinstance(value, str) and "x" in value.lower():
        value = value.lower().split("x")
    return [number(name, item) for item in value] if np.ndim(value) else number(name, value)


def file_name(name: str, value: Any) -> Path:
    if not isinstance(value, str | Path):
        raise TypeError(f"{name} must be the name of a file, got {type(value).__name__}")
    return existing(value)


def located(path: PathLike) -> tuple[Path, Settings]:
    """A file or a folder. A name with wildcards gives its folder, and the pattern as a setting."""
    named = Path(path).expanduser()
    if not named.exists() and set(named.name) & set("*?[") and named.parent.is_dir():
        return named.parent, {"pattern": named.name}
    return existing(named), {}


def _files(name: str, value: Any) -> Path:
    place, pattern = (
        located(value) if isinstance(value, str | Path) else (file_name(name, value), {})
    )
    return place / str(pattern.get("pattern", ""))


def _angles(name: str, value: Any) -> Any:
    if isinstance(value, str | Path):
        return read_angles(existing(value), name)
    degrees = _checks.doubles(name, value)
    if degrees.ndim != 1:
        raise ValueError(f"{name} must list one angle for each view, got shape {degrees.shape}")
    return degrees


def _elevations(name: str, value: Any) -> Any:
    single = (
        re.fullmatch(r"[-+.\d\s]+", value)
        if isinstance(value, str)
        else isinstance(value, int | float)
    )
    return _angles(name, [number(name, value)] if single else value)


GEOMETRY = {
    "beam": choice(
        ("parallel", "fan", "cone", "pi", "ring"),
        "By default parallel, or fan or cone if distances are given. pi: a PI helix; ring: PET.",
    ),
    "angles_deg": Setting(_angles, "FILE", "A list or a table with each view's angle."),
    "arc_deg": Setting(number, "DEGREES", "Evenly spaced views: their number times the step."),
    "step_deg": Setting(number, "DEGREES", "Or the step itself. Either may be negative."),
    "start_deg": Setting(number, "DEGREES", "The first of evenly spaced views; 0 by default."),
    "elevations_deg": Setting(
        _elevations, "FILE|DEGREES", "A C-arm: each view's climb towards +z."
    ),
    "views": Setting(count, "N", "The number of views."),
    "rows": Setting(count, "N", "The number of detector rows."),
    "columns": Setting(count, "N", "The number of detector columns."),
    "pixel_size": Setting(_sizes, "MM", "A bin's size on the detector, or HEIGHTxWIDTH."),
    "source_to_axis": Setting(number, "MM", "From the source to the rotation axis."),
    "source_to_detector": Setting(number, "MM", "From the source to the detector."),
    "pitch": Setting(number, "MM", "A helix's feed in one turn."),
    "fan_angle_deg": Setting(number, "DEGREES", "The full width of a PI helix's fan."),
    "ring_radius": Setting(number, "MM", "A PET ring's, to where photons stop."),
    "arc_corrected": switch("A PET ring's bins are at even steps."),
    "curved": switch("The detector is a cylinder around the source."),
    "axis_column": Setting(number_or_auto, "COLUMN|auto", "Where the axis projects, from 0."),
    "center_row": Setting(number, "ROW", "The row that the central ray meets, from 0."),
    "detector_tilt_deg": Setting(number_or_auto, "DEGREES|auto", "About the central ray."),
    "rtk_geometry": Setting(
        file_name, "FILE", "In place of all those: RTK's XML, with a pixel size."
    ),
    "astra_vectors": Setting(file_name, "FILE", "Or ASTRA's vectors, a line for each view."),
    "matrices": Setting(file_name, "FILE", "Or 3 × 4 matrices, from (x, y, z) to (column, row)."),
}
DATA = {
    "flats": Setting(_files, "FILE", "Pictures of the open beam."),
    "darks": Setting(_files, "FILE", "Pictures without the beam."),
    "open_beam": Setting(number_or_auto, "COUNT|auto", "The open beam, if there are no flats."),
    "mask_run": Setting(file_name, "FILE", "The same views before contrast, to subtract."),
    "line_integrals": switch("The data are line integrals already, not counts."),
    "emission": switch("The data are counts of PET or SPECT."),
    "blank": Setting(file_name, "FILE", "The blank scan that goes with a PET transmission scan."),
    "variable": Setting(text, "NAME", "The array to read from a .mat, .npz or HDF5 file."),
    "pattern": Setting(text, "GLOB", "The views' files in a folder, such as 'bone_*.tif'."),
    "axes": Setting(text, "ORDER", "The file's axes, if they are not view,row,column."),
}
OF_SCANS = GEOMETRY | DATA | CORRECTIONS
POSE_FILES = ("rtk_geometry", "astra_vectors", "matrices")
FILES = ("angles_deg", "elevations_deg", "flats", "darks", "blank", "mask_run", *POSE_FILES)
_ANGLES = ("angles_deg", "arc_deg", "step_deg")
_VALUES = ("flats", "open_beam", "line_integrals", "transmissions")  # each says what the data are


def checked_settings(given: Mapping[str, Any]) -> Settings:
    settings = {}
    for name, value in given.items():
        if name not in OF_SCANS:
            raise ValueError(f"unknown setting {name!r}: {_checks.nearest_name(name, OF_SCANS)}")
        if value is not None:
            settings[name] = OF_SCANS[name].convert(name, value)
    for group in (
        _ANGLES,
        ("angles_deg", "start_deg"),
        ("flats", "open_beam", "blank", "mask_run"),
        ("transmissions", "flats"),
        ("transmissions", "open_beam"),
        ("transmissions", "line_integrals"),
        POSE_FILES,
    ):
        clash = [name for name in group if settings.get(name, False) is not False]
        if len(clash) > 1:
            raise ValueError(f"give only one of {' and '.join(clash)}")
    return settings


def overridden(base: Settings, changes: Settings) -> Settings:
    """``changes`` on top of ``base``, less whatever they state in another way."""
    stale: set[str] = set()
    if changes.keys() & set(_ANGLES):
        stale |= set(_ANGLES)
    if any(changes.get(name, False) is not False for name in _VALUES):
        stale |= set(_VALUES)
    if changes.get("transmissions"):
        stale.add("darks")
    if changes.keys() & POSE_FILES:
        stale |= GEOMETRY.keys() - ({"pixel_size"} if "rtk_geometry" in changes else set())
    if "blank" in changes:
        stale.add("emission")
    return {name: value for name, value in base.items() if name not in stale} | changes


def _tables(file: Path) -> tuple[dict[str, Any], Settings]:
    """What a file says of the scan, and of its reconstruction."""
    content = read_toml(file)
    keys = {key_of(key): key for key in content}
    version, table = content.get(keys.get("version", ""), 1), keys.get(RECONSTRUCTION, "")
    apart = str(version).strip() not in ("1", "1.0") and isinstance(content.get(table), dict)
    return content, content.pop(table) if apart else {}


def read_reconstruction(path: PathLike) -> Settings:
    file = existing(path)
    found = {} if file.suffix.lower() == ".xml" else _tables(file)[1]
    return {key_of(key): value for key, value in found.items()}


def read_settings(path: PathLike) -> Settings:
    """A TOML file. Tables only group the keys, and file names are relative to its folder."""
    file = existing(path)
    if file.suffix.lower() == ".xml":
        return {"rtk_geometry": file}
    given: dict[str, Any] = {}
    for outer, content in _tables(file)[0].items():
        for key, value in content.items() if isinstance(content, dict) else [(outer, content)]:
            name = key_of(key)
            if name in given:
                raise ValueError(f"{file} sets {name} twice")
            is_file = name in FILES and isinstance(value, str)
            given[name] = file.parent / Path(value).expanduser() if is_file else value
    try:
        if (version := count("version", given.pop("version", VERSION))) > VERSION:
            raise ValueError(f"it has version {version}, which needs a newer pyrecon")
        return checked_settings(given)
    except (TypeError, ValueError, FileNotFoundError) as error:
        raise ValueError(f"{file}: {error}") from None


def gathered_settings(file: PathLike | None, given: Mapping[str, Any]) -> Settings:
    return overridden({} if file is None else read_settings(file), checked_settings(given))
