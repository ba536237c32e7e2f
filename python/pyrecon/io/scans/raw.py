"""What a reader finds in a file, before any of it is interpreted."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon import _checks
from pyrecon._settings import Settings
from pyrecon._stack import Stack


@dataclass
class Recording:
    """Projections as they are stored, with the settings that the file itself states.

    Each of ``data``, ``flats`` and ``darks`` is an array, or a `Stack` that is still on disk.
    """

    data: Any
    flats: Any = None
    darks: Any = None
    settings: Settings = field(default_factory=dict)
    to_world: _checks.Doubles | None = None
    origin: tuple[float, ...] | None = None  # of an ITK image of the views, as (v, u)
    reversed_rows: bool = False  # against their order in the files
    notes: list[str] = field(default_factory=list)
    # To warn of, if views are taken as evenly spaced.
    doubts: list[str] = field(default_factory=list)
    flat_places: NDArray[Any] | None = None  # for each flat, the number of views before it
    names: list[str] = field(default_factory=list)  # each view's file, if it has one of its own
    files: list[Path] = field(default_factory=list)  # that were read, and that no stack names
    # Where the file holds a finished scan: its geometry, and more of what a `Scan` has.
    ready: dict[str, Any] = field(default_factory=dict)


_ROLES = {
    "data": ("data", "sinogram", "sino", "projections", "proj", "counts"),
    "flats": ("flats", "flat", "data_white", "white"),
    "darks": ("darks", "dark", "data_dark"),
    "angles": ("angles", "theta"),
    "angles_deg": ("angles_deg", "theta_deg"),
}


def from_variables(path: Path, variables: Mapping[str, Any], variable: str | None) -> Recording:
    """From a file of named arrays, by their usual names."""
    names = {name.lower(): name for name in variables}
    found = {
        role: next((names[name] for name in usual if name in names), None)
        for role, usual in _ROLES.items()
    }
    arrays = [
        name
        for name, value in variables.items()
        if getattr(value, "ndim", 0) in (2, 3) and name not in found.values()
    ]
    chosen = variable or found["data"] or (arrays[0] if len(arrays) == 1 else None)
    if chosen is None:
        raise ValueError(
            f"{path} holds {', '.join(variables) or 'nothing'}; name the projections with "
            "variable (--variable)"
        )
    if chosen not in variables:
        raise ValueError(f"{path} has no {chosen!r}: {_checks.nearest_name(chosen, variables)}")

    def array(name: str) -> Any:
        stored = variables[name]
        if isinstance(stored, Stack) and stored.ndim == 3:
            return stored
        return _checks.real_array(f"{name} in {path}", stored)

    flats, darks = (array(name) if name else None for name in (found["flats"], found["darks"]))
    recording = Recording(array(chosen), flats, darks)
    if name := found["angles_deg"] or found["angles"]:
        units = "degrees" if found["angles_deg"] else ""
        set_angles(recording, name, array(name), units)
    return recording


def set_angles(recording: Recording, name: str, values: NDArray[Any], units: str) -> None:
    """Angles without ``units`` are radians if they span no more than a turn."""
    angles = _checks.doubles(name, values).ravel()
    if not units.lower().startswith(("rad", "deg")):
        units = "radians" if np.ptp(angles) < 6.4 else "degrees"
        recording.notes.append(f"{name} states no unit; by its range it is in {units}")
    radians = units.lower().startswith("rad")
    recording.settings["angles_deg"] = np.rad2deg(angles) if radians else angles
