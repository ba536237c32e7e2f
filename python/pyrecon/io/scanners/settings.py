"""What a scan's file does not say, from a TOML file, keywords or flags."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pyrecon import _checks
from pyrecon.io.files import PathLike, existing
from pyrecon.io.text import read_numbers
from pyrecon.io.toml import key_of, read_toml

VERSION = 1
AUTO = "auto"

Settings = dict[str, Any]


def _number(name: str, value: Any) -> float:
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            hint = "; write a decimal point" if "," in value else ""
            raise ValueError(f"{name} must be a number, got {value!r}{hint}") from None
    return _checks.number(name, value)


def _count(name: str, value: Any) -> int:
    number = _number(name, value)
    return _checks.count(name, int(number) if number.is_integer() else number)


def _number_or_auto(name: str, value: Any) -> float | str:
    return (
        AUTO if isinstance(value, str) and value.strip().lower() == AUTO else _number(name, value)
    )


def _sizes(name: str, value: Any) -> Any:
    if isinstance(value, str) and "x" in value.lower():
        value = value.lower().split("x")
    return [_number(name, item) for item in value] if np.ndim(value) else _number(name, value)


def _flag(name: str, value: Any) -> bool:
    words = {"true": True, "yes": True, "false": False, "no": False}
    return _checks.flag(name, words.get(value.lower(), value) if isinstance(value, str) else value)


def _text(name: str, value: Any) -> str:
    return _checks.instance(name, value, str, "text")


def _path(name: str, value: Any) -> Path:
    if not isinstance(value, str | Path):
        raise TypeError(f"{name} must be the name of a file, got {type(value).__name__}")
    return existing(value)


def _angles(name: str, value: Any) -> Any:
    if isinstance(value, str | Path):
        path = existing(value)
        value, title = read_numbers(path)
        if unit := re.search(r"(?<![a-z])(m|milli)?rad(ians?)?(?![a-z])", title.lower()):
            return np.rad2deg(value) / (1000 if unit[1] else 1)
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
    return _angles(name, [_number(name, value)] if single else value)


@dataclass(frozen=True)
class Setting:
    convert: Callable[[str, Any], Any]
    value: str  # what to show for it in help
    help: str


GEOMETRY = {
    "beam": Setting(
        lambda name, value: _checks.choice(name, value, ("parallel", "fan", "cone", "pi", "ring")),
        "parallel|fan|cone|pi|ring",
        "By default parallel, or fan or cone if distances are given. pi: a PI helix; ring: PET.",
    ),
    "angles_deg": Setting(_angles, "FILE", "A text file with each view's angle."),
    "arc_deg": Setting(_number, "DEGREES", "Evenly spaced views: their number times the step."),
    "step_deg": Setting(_number, "DEGREES", "Or the step itself. Either may be negative."),
    "start_deg": Setting(_number, "DEGREES", "The first of evenly spaced views; 0 by default."),
    "elevations_deg": Setting(
        _elevations, "FILE|DEGREES", "A C-arm: each view's climb towards +z."
    ),
    "views": Setting(_count, "N", "The number of views."),
    "rows": Setting(_count, "N", "The number of detector rows."),
    "columns": Setting(_count, "N", "The number of detector columns."),
    "pixel_size": Setting(_sizes, "MM", "A bin's size on the detector, or HEIGHTxWIDTH."),
    "source_to_axis": Setting(_number, "MM", "From the source to the rotation axis."),
    "source_to_detector": Setting(_number, "MM", "From the source to the detector."),
    "pitch": Setting(_number, "MM", "A helix's feed in one turn."),
    "fan_angle_deg": Setting(_number, "DEGREES", "The full width of a PI helix's fan."),
    "ring_radius": Setting(_number, "MM", "A PET ring's, to where photons stop."),
    "arc_corrected": Setting(_flag, "", "A PET ring's bins are at even steps."),
    "curved": Setting(_flag, "", "The detector is a cylinder around the source."),
    "axis_column": Setting(_number_or_auto, "COLUMN|auto", "Where the axis projects, from 0."),
    "center_row": Setting(_number, "ROW", "The row that the central ray meets, from 0."),
    "detector_tilt_deg": Setting(_number_or_auto, "DEGREES|auto", "About the central ray."),
    "rtk_geometry": Setting(_path, "FILE", "In place of all those: RTK's XML, with a pixel size."),
    "astra_vectors": Setting(_path, "FILE", "Or ASTRA's vectors, a line for each view."),
    "matrices": Setting(_path, "FILE", "Or 3 × 4 matrices, from (x, y, z) to (column, row)."),
}
DATA = {
    "flats": Setting(_path, "FILE", "Pictures of the open beam."),
    "darks": Setting(_path, "FILE", "Pictures without the beam."),
    "open_beam": Setting(_number_or_auto, "COUNT|auto", "The open beam, if there are no flats."),
    "mask_run": Setting(_path, "FILE", "The same views before contrast, to subtract."),
    "line_integrals": Setting(_flag, "", "The data are line integrals already, not counts."),
    "emission": Setting(_flag, "", "The data are counts of PET or SPECT."),
    "blank": Setting(_path, "FILE", "The blank scan that goes with a PET transmission scan."),
    "variable": Setting(_text, "NAME", "The array to read from a .mat, .npz or HDF5 file."),
    "axes": Setting(_text, "ORDER", "The file's axes, if they are not view,row,column."),
}
_KNOWN = GEOMETRY | DATA
POSE_FILES = ("rtk_geometry", "astra_vectors", "matrices")
FILES = ("angles_deg", "elevations_deg", "flats", "darks", "blank", "mask_run", *POSE_FILES)
_ANGLES = ("angles_deg", "arc_deg", "step_deg")


def checked_settings(given: Mapping[str, Any]) -> Settings:
    settings = {}
    for name, value in given.items():
        if name not in _KNOWN:
            raise ValueError(f"unknown setting {name!r}: {_checks.nearest_name(name, _KNOWN)}")
        if value is not None:
            settings[name] = _KNOWN[name].convert(name, value)
    for group in (
        _ANGLES,
        ("angles_deg", "start_deg"),
        ("flats", "open_beam", "blank", "mask_run"),
        POSE_FILES,
    ):
        clash = [name for name in group if name in settings]
        if len(clash) > 1:
            raise ValueError(f"give only one of {' and '.join(clash)}")
    return settings


def overridden(base: Settings, changes: Settings) -> Settings:
    """``changes`` on top of ``base``, less whatever they state in another way."""
    stale: set[str] = set()
    if changes.keys() & set(_ANGLES):
        stale |= set(_ANGLES)
    if changes.keys() & {"flats", "open_beam"} or changes.get("line_integrals"):
        stale |= {"flats", "open_beam", "line_integrals"}
    if changes.keys() & POSE_FILES:
        stale |= GEOMETRY.keys() - ({"pixel_size"} if "rtk_geometry" in changes else set())
    if "blank" in changes:
        stale.add("emission")
    return {name: value for name, value in base.items() if name not in stale} | changes


def read_settings(path: PathLike) -> Settings:
    """A TOML file. Tables only group the keys, and file names are relative to its folder."""
    file = existing(path)
    if file.suffix.lower() == ".xml":
        return {"rtk_geometry": file}
    given: dict[str, Any] = {}
    for outer, content in read_toml(file).items():
        for key, value in content.items() if isinstance(content, dict) else [(outer, content)]:
            name = key_of(key)
            if name in given:
                raise ValueError(f"{file} sets {name} twice")
            is_file = name in FILES and isinstance(value, str)
            given[name] = file.parent / Path(value).expanduser() if is_file else value
    try:
        if (version := _count("version", given.pop("version", VERSION))) > VERSION:
            raise ValueError(f"it has version {version}, which needs a newer pyrecon")
        return checked_settings(given)
    except (TypeError, ValueError, FileNotFoundError) as error:
        raise ValueError(f"{file}: {error}") from None


def gathered_settings(file: PathLike | None, given: Mapping[str, Any]) -> Settings:
    return overridden({} if file is None else read_settings(file), checked_settings(given))
