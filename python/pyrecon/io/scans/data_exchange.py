"""Data Exchange HDF5, the format of synchrotron beamlines."""

import posixpath
from pathlib import Path
from typing import Any

import numpy as np

from pyrecon._settings import Settings
from pyrecon._stack import Selection
from pyrecon.io.containers.hdf5_links import Links, opened
from pyrecon.io.files import reading
from pyrecon.io.formats import Format
from pyrecon.io.scans.datasets import Dataset, text_of, told_of_gaps, values_of
from pyrecon.io.scans.raw import _ROLES, Recording, from_variables, set_angles
from pyrecon.io.scans.sorting import ANGLES, POSES
from pyrecon.io.world import MILLIMETRES

SUFFIXES = (".h5", ".hdf5", ".hdf", ".nxs", ".nx")
_AXES = {"theta": "view", "y": "row", "x": "column"}
# The size of a pixel at the sample. The detector's own pixel_size leaves out the optics.
_PIXEL_SIZES = (
    "measurement/instrument/detector/actual_pixel_size_x",
    "measurement/instrument/objective/resolution",
    "measurement/instrument/detection_system/objective/resolution",
)
_SETTLED_BY = {
    "flats": {"flats", "open_beam", "line_integrals", "blank", "mask_run"},
    "darks": {"darks", "line_integrals"},
    "angles": ANGLES | POSES,
    "angles_deg": ANGLES | POSES,
}


def read(path: Path, given: Settings) -> Recording:
    import h5py

    with reading(path, "HDF5"), opened(path) as file:
        name, links = given.get("variable") or "exchange/data", Links()
        if not isinstance(stored := links.find(file, name), h5py.Dataset):
            raise ValueError(
                f"it has no dataset {name}; name the projections with variable (--variable). "
                f"Its arrays are: {', '.join(_arrays(file, links)[:12]) or 'none'}"
            )
        folder, own = posixpath.split(name.strip("/"))
        members = _siblings(path, links.find(file, folder), links, given) | {own: stored}
        theta = members.pop("theta", None)
        stacks = {key: _written(path, item, links, key != own) for key, item in members.items()}
        recording = from_variables(path, stacks, own)
        if theta is not None:
            units = text_of(theta.attrs.get("units", ""))
            set_angles(recording, "theta", values_of(path, theta, links), units)
        elif folder == "exchange" and "angles_deg" not in recording.settings:
            # The format's own default: 0° to 180°, both included.
            recording.settings["step_deg"] = 180 / max(len(recording.data) - 1, 1)
            recording.notes.append("the file has no theta; unless set, the views span 0° to 180°")

        order = text_of(stored.attrs.get("axes", "")).split(":")
        if sorted(order) == sorted(_AXES):
            recording.settings["axes"] = ",".join(_AXES[axis] for axis in order)
        for item in (links.get(file, key) for key in _PIXEL_SIZES):
            unit = "" if item is None else text_of(item.attrs.get("units", "")).lower()
            if unit in MILLIMETRES and (size := float(values_of(path, item, links).flat[0])) > 0:
                recording.settings["pixel_size"] = size * MILLIMETRES[unit]
                break
        recording.notes += links.notes
        return recording


def _siblings(path: Path, group: Any, links: Links, given: Settings) -> dict[str, Any]:
    """The flats, darks and angles. Those that the user replaces may be missing."""
    found = {}
    for key in group:
        for role in (role for role in _SETTLED_BY if str(key).lower() in _ROLES[role]):
            try:
                if getattr(item := links.find(group, key), "ndim", 0):
                    Dataset(path, item, links)
                    found[key] = item
            except (ValueError, FileNotFoundError):
                if not any(given.get(name) is not None for name in _SETTLED_BY[role]):
                    raise
    return found


def _written(path: Path, item: Any, links: Links, spare: bool) -> Any:
    """``spare`` frames, such as flats, can be left out."""
    if not item.ndim:
        return item[()]
    stack = told_of_gaps(path, Dataset(path, item, links))
    if spare and stack.ndim == 3 and 0 < stack.unwritten.sum() < len(stack):
        frames_first = text_of(item.attrs.get("axes", "theta")).startswith("theta")
        return Selection(stack, np.flatnonzero(~stack.unwritten)) if frames_first else stack
    return stack


def _arrays(file: Any, links: Links) -> list[str]:
    """With the links that lead nowhere, since one of them may be what is sought."""
    names: list[str] = []
    file.visit_links(names.append)
    items = ((name, links.get(file, name)) for name in names)
    return [
        name if item is not None else f"{name} (a link to {_target(file, name)}, which is missing)"
        for name, item in items
        if item is None or getattr(item, "ndim", 0) > 1
    ]


def _target(file: Any, name: str) -> str:
    link = file.get(name, getlink=True)
    return str(getattr(link, "filename", link.path))


FORMAT = Format("Data Exchange", SUFFIXES, read)
