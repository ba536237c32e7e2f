"""From a file and settings to a scan: the reader, the geometry, and then the corrections."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon import _checks, _memory
from pyrecon._settings import Settings
from pyrecon._stack import Exchanged, Held, Selection, Stack, as_stack
from pyrecon.corrections import RawScan, correct
from pyrecon.geometry import Geometry
from pyrecon.io.angles import Angles, paired
from pyrecon.io.containers import petview
from pyrecon.io.files import PathLike, existing, suffix_of
from pyrecon.io.scan import Scan, loaded
from pyrecon.io.scanners.building import scanner_of
from pyrecon.io.scanners.settings import (
    DATA,
    GEOMETRY,
    POSE_FILES,
    gathered_settings,
    located,
    overridden,
)
from pyrecon.io.scanners.trajectories import RTK_TO_WORLD
from pyrecon.io.scans import data_exchange, pyrecon_hdf5
from pyrecon.io.scans.raw import Recording
from pyrecon.io.scans.registry import read_recording
from pyrecon.preprocessing.counts import as_frames, checked_views

_OF_TRANSMISSION = {"flats", "darks", "open_beam", "line_integrals", "transmissions", "mask_run"}
_OF_PARTS = {"view_range", "row_range", "column_range", "bin"}
_OF_VARIABLES = (".npz", ".mat", *pyrecon_hdf5.SUFFIXES)


def read_scan(path: PathLike, settings: PathLike | None = None, **changes: Any) -> Scan:
    """Reads projections, turns counts into line integrals, and builds the geometry.

    docs/formats.md lists the formats. The counts of an emission scan stay as they are. Where
    nothing states the rotation axis of a CT scan, it is found from the data. ``.notes`` tells what
    was done.

    Args:
        path: The file or folder.
        settings: A TOML file with what the data's file does not say; see docs/formats.md.
        changes: The same settings as keywords, such as ``arc_deg=360``. They come before the TOML
            file, and that comes before the data's own file.
    """
    source, pattern = located(path)
    scan = loaded(open_scan(source, gathered_settings(settings, pattern | changes), whole=True))
    if not scan.emission:  # solvers check counts, where they are not masked
        _checks.floats(f"the scan in {path}", scan.data)
    return scan


def open_scan(
    source: Path | Scan, given: Settings, counts: bool = False, whole: bool = False
) -> Scan:
    """A scan whose arrays may be stacks, which read and correct only what is asked of them.

    With ``counts`` it is one of emission, unless it shows itself to be of transmission. One that
    is to be read ``whole`` and cannot fit is refused before it is sampled.
    """
    if isinstance(source, Scan):
        own = {k: v for k, v in vars(source).items() if k not in ("data", "notes", "to_world")}
        recording = Recording(source.data, to_world=source.to_world, ready=own)
        scan = _finished("the scan", recording, given, counts)
    elif (recording := read_recording(source, given)).ready:
        scan = _finished(f"the scan in {source}", recording, given, counts)
    else:
        scan = _raw(source, recording, given, counts)
    if whole and not (isinstance(scan.data, Held) or given.keys() & _OF_PARTS):
        _memory.require_array(scan.data.shape, 4, "a scan")
    scan.grid = recording.ready.get("grid")
    correct(scan)
    fields: dict[str, Any] = recording.ready | {
        "data": scan.data,
        "geometry": scan.geometry,
        "grid": scan.grid,
        "notes": tuple(scan.notes),
        "to_world": RTK_TO_WORLD if "rtk_geometry" in given else recording.to_world,
        "emission": scan.emission,
        "settings": overridden(given, scan.found),
        "counted": scan.counted or recording.ready.get("counted", False),
    }
    return Scan(**fields)


def _finished(name: str, recording: Recording, given: Settings, counts: bool) -> RawScan:
    geometry: Geometry = recording.ready["geometry"]
    emission = counts or given.get("emission", recording.ready["emission"])
    # With an emission scan, a blank goes with the transmission scan that the solver is given.
    raw = {"transmissions", *DATA} - {"line_integrals", "emission", emission and "blank"}
    if wrong := given.keys() & raw:
        raise ValueError(f"pyrecon's own scans are ready to use, and take no {min(wrong)}")
    stated = geometry._settings()
    if given.keys() & GEOMETRY.keys():
        if stated is None:
            raise ValueError(f"settings cannot change a {type(geometry).__name__}")
        geometry = scanner_of(overridden(stated, given), geometry.shape)
    stated = overridden(stated or {}, given) | {"line_integrals": True, "emission": emission}
    data = recording.data
    if not isinstance(data, Stack):
        data = _checks.shaped("data", data, geometry.shape, "geometry")
    return RawScan(name, as_stack(data), geometry, stated, recording.notes, finished=True)


def _raw(path: Path, recording: Recording, given: Settings, counts: bool) -> RawScan:
    stated = overridden(recording.settings, given)
    _put_axes_in_order(path, recording, stated.get("axes"))
    if given.get("line_integrals") or given.get("transmissions"):
        recording.flats = recording.darks = None
    elif "open_beam" in given:
        recording.flats = None
    if (listed := given.get("angles_deg")) is not None:
        stated["angles_deg"] = _paired_angles(recording, listed)
    try:
        geometry = scanner_of(stated, recording.data.shape, recording.origin)
    except ValueError as error:  # what the reader left out may be the cause
        raise ValueError(". Note: ".join([str(error), *recording.notes])) from None
    for doubt in recording.doubts if "angles_deg" not in stated else ():
        warnings.warn(doubt, stacklevel=2)
    if not stated.keys() & {"pixel_size", "source_to_axis", "ring_radius", *POSE_FILES}:
        recording.notes.append("no pixel size is stated, so lengths are in pixels")
    signs = stated.keys() & _OF_TRANSMISSION
    if given.get("emission") and (wrong := signs & given.keys()):
        raise ValueError(
            f"an emission scan holds its counts as they are, and takes no {min(wrong)}"
        )
    if counts and not signs and recording.flats is None and recording.darks is None:
        stated.setdefault("emission", True)
    name = f"the scan in {path}"
    scan = RawScan(name, as_stack(recording.data), geometry, stated, recording.notes)
    scan.presumed_emission = scan.emission and not recording.settings.get("emission")
    if isinstance(listed, Angles) and (listed.names or listed.roles):
        scan.found["angles_deg"] = listed.source  # its numbers alone would not repeat the run
    scan.flats, scan.darks = recording.flats, recording.darks
    scan.flat_places = None if scan.flats is None else recording.flat_places
    for kind in stated.keys() & {"flats", "darks"}:
        place, pattern = located(stated[kind])
        own = read_recording(place, pattern | {"role": kind})
        if own.reversed_rows != recording.reversed_rows:
            frames = as_frames(kind, own.data, scan.data.shape[1:])
            own.data = Selection(frames, rows=slice(None, None, -1))
        setattr(scan, kind, own.data)
        if kind == "flats":
            places = own.flat_places if own.flats is None else None
            scan.flat_places = (
                None if places is None else places.clip(0, len(scan.data)).astype(int)
            )
    for kind in stated.keys() & {"blank", "mask_run"} if not scan.emission else ():
        what = "the mask run" if kind == "mask_run" else kind
        scan.reference = read_companion(
            what, stated[kind], path, stated, geometry.shape, recording.reversed_rows
        )
    return scan


def _paired_angles(recording: Recording, listed: Any) -> _checks.Doubles:
    """A table of frame types also parts the views from any flats and darks among them."""
    roles = np.array(getattr(listed, "roles", ()), str)
    if len(listed) < len(roles) == len(recording.data):
        whole, views = as_stack(recording.data), np.flatnonzero(roles == "data")
        for kind in set(roles) - {""}:
            setattr(recording, kind, Selection(whole, np.flatnonzero(roles == kind)))
        if "flats" in roles:
            recording.flat_places = np.searchsorted(views, np.flatnonzero(roles == "flats"))
        recording.names = recording.names and [recording.names[view] for view in views]
        recording.notes.append(f"by the table, {len(views):,} of {len(roles):,} frames are views")
    degrees, note = paired(listed, len(recording.data), recording.names)
    recording.notes += [note] if note else []
    return np.asarray(degrees)


def read_companion(
    what: str,
    source: PathLike,
    scan: Path | None,
    settings: Settings,
    shape: _checks.Shape,
    reversed_rows: bool = False,
) -> NDArray[Any]:
    """Bins that go with a scan: from a file that is laid out as it is, or another of its arrays."""
    file, variable = Path(source).expanduser(), settings.get("variable")
    if scan and not file.exists() and not file.suffix and suffix_of(scan) in _OF_VARIABLES:
        recording = read_recording(scan, {"variable": str(source)})
        if recording.ready:
            recording = data_exchange.read(scan, {"variable": str(source)})
    elif suffix_of(file) == petview.SCAN_SUFFIX:  # which needs no description of its own
        recording = Recording(petview.read_panels(existing(file))[0])
    else:
        try:
            recording = read_recording(existing(file), {})
        except ValueError:
            if variable is None:
                raise
            recording = read_recording(file, {"variable": variable})
    if len(shape) < 4:
        _put_axes_in_order(file, recording, settings.get("axes"))
    values = _checks.shaped(f"{what} {source}", recording.data, shape, "scan")
    return values if recording.reversed_rows == reversed_rows else values[:, ::-1]


def _put_axes_in_order(path: Path, recording: Recording, axes: str | None) -> None:
    if not isinstance(recording.data, Stack):
        recording.data = checked_views(f"the scan in {path}", recording.data)
    if axes is None:
        return
    names = [name.removesuffix("s") for name in re.findall("[a-z]+", axes.lower())]
    wanted = ["view", "row", "column"] if recording.data.ndim == 3 else ["view", "column"]
    if sorted(names) != sorted(wanted):
        raise ValueError(f"axes must name {', '.join(wanted)} in the file's order, got {axes!r}")

    def ordered(array: Any) -> Any:
        own = names if np.ndim(array) == len(names) else [name for name in names if name != "view"]
        order = [own.index(name) for name in wanted if name in own]
        if len(order) != np.ndim(array) or order == sorted(order):
            return array
        if isinstance(array, Stack) and order == [1, 0, 2]:
            return Exchanged(array)
        return np.asarray(array).transpose(order)

    for kind in ("data", "flats", "darks"):
        setattr(recording, kind, ordered(getattr(recording, kind)))
