"""NeXus: NXtomo, and the looser layouts of Diamond. A key tells what each frame shows."""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon._checks import Indices
from pyrecon._settings import Settings
from pyrecon._stack import Selection
from pyrecon.io.containers.hdf5_links import Links, opened
from pyrecon.io.files import reading, suffix_of, warn
from pyrecon.io.formats import Format
from pyrecon.io.scans import data_exchange
from pyrecon.io.scans.datasets import Dataset, text_of, told_of_gaps, values_of
from pyrecon.io.scans.raw import Recording, set_angles
from pyrecon.io.scans.sorting import ANGLES, POSES, keep_given_angles, turn_upright
from pyrecon.io.world import MILLIMETRES

_ALIGNMENT, _VIEW, _FLAT, _DARK, _INVALID = range(-1, 4)
_KEYS = ("image_key", "image_key_control")
_MOTOR = re.compile(r"(?i)theta|rot(?![a-z])|rotation|angle|omega|zebraSM1")


@dataclass(frozen=True)
class _Detector:
    """The paths of a group with frames, and of its entry. ``strict`` is for NXtomo proper."""

    entry: str
    group: str
    strict: bool


class _File:
    def __init__(self, path: Path, root: Any) -> None:
        self.path, self.root, self.links = path, root, Links()

    def get(self, name: str) -> Any:
        return self.links.get(self.root, name)

    def names(self, group: str) -> list[str]:
        return [f"{group}/{key}" for key in getattr(self.get(group), "keys", tuple)()]

    def groups(self, group: str) -> list[str]:
        return [name for name in self.names(group) if hasattr(self.get(name), "keys")]

    def first(self, *names: str) -> Any:
        """The first dataset of these. A broken link counts only if no other is there."""
        items = (item for name in names if hasattr(item := self.get(name), "dtype"))
        if (found := next(items, None)) is None:
            for name in names:
                self.links.find(self.root, name)
        return found

    def values(self, item: Any) -> NDArray[Any]:
        return values_of(self.path, item, self.links).ravel()

    def numbers(self, name: str) -> NDArray[Any]:
        """None are given for text or NaN, which Diamond leaves in fields that it does not fill."""
        item = self.get(name)
        if not hasattr(item, "dtype") or item.dtype.kind not in "biuf" or not item.size:
            return np.empty(0)
        try:
            values = self.values(item).astype(float)
        except FileNotFoundError:
            return np.empty(0)
        return values if np.isfinite(values).all() else np.empty(0)

    def lengths(self, name: str) -> NDArray[Any]:
        """In mm; none without a unit."""
        unit = _units(self.get(name)).lower() if len(values := self.numbers(name)) else ""
        unit = re.sub("met(re|er)s?", "meter", unit)
        return values * MILLIMETRES[unit] if unit in MILLIMETRES else np.empty(0)

    def length(self, name: str) -> float:
        return abs(float(np.median(values))) if len(values := self.lengths(name)) else 0.0

    def detectors(self) -> Iterator[_Detector]:
        for outer in (*self.groups(""), ""):
            for entry in (outer, *(self.groups(outer) if outer else ())):
                stated = self.get(f"{entry}/definition")
                strict = hasattr(stated, "dtype") and text_of(self.values(stated)) == "NXtomo"
                if entry != outer and not strict and self.get(f"{entry}/instrument") is None:
                    continue
                for group in (*self.groups(f"{entry}/instrument"), *self.groups(entry)):
                    own = {posixpath.basename(name) for name in self.names(group)}
                    usual = strict and group in (f"{entry}/instrument/detector", f"{entry}/data")
                    if "data" in own and (usual or own & {*_KEYS}):
                        yield _Detector(entry, group, strict)


def _units(item: Any) -> str:
    return text_of(item.attrs.get("units", item.attrs.get("unit", "")))


def recognize(path: Path) -> bool:
    if suffix_of(path) not in data_exchange.SUFFIXES or path.is_dir():
        return False
    with reading(path, "HDF5"), opened(path) as root:
        return any(_File(path, root).detectors())


def read(path: Path, given: Settings) -> Recording:
    with reading(path, "NeXus"), opened(path) as root:
        file = _File(path, root)
        if chosen := _chosen(file, given.get("variable")):
            return _recording(file, *chosen, given)
    return data_exchange.read(path, given)


def _keys(file: _File, detector: _Detector) -> NDArray[Any] | None:
    groups = (detector.group, f"{detector.entry}/instrument/detector", f"{detector.entry}/data")
    items = [file.first(*(f"{group}/{key}" for group in groups)) for key in _KEYS]
    lists = [file.values(item) for item in items if item is not None]
    if len({len(keys) for keys in lists}) > 1:
        raise ValueError("its image_key and image_key_control differ in length")
    return np.where(lists[-1] == _VIEW, lists[0], lists[-1]) if lists else None


def _chosen(file: _File, variable: str | None) -> tuple[_Detector, Any] | None:
    """None where the frames that are wanted have no keys."""
    found = sorted(file.detectors(), key=lambda detector: not detector.strict)
    name = "/" + (variable or "exchange/data").strip("/")
    if hasattr(item := file.links.find(file.root, name), "dtype"):
        # The same frames go by several names, so the nearest detector with as many is theirs.
        found.sort(key=lambda own: -len(posixpath.commonpath([own.group, name])))
        found.sort(key=lambda own: not (own.strict and name.startswith(f"{own.entry}/")))
        for own in found if item.ndim > 1 else ():
            keys = _keys(file, own)
            alike = keys is not None and len(keys) == len(item)
            if name == f"{own.group}/data" or (variable and alike):
                same = (d for d in found if d.strict and file.get(f"{d.group}/data") == item)
                return (own if own.strict else next(same, own)), item
        return None
    found = [own for own in found if not variable or f"{own.group}/".startswith(f"{name}/")]
    found = [own for own in found if own.strict == found[0].strict]
    if not found:
        return None
    usable = [own for own in found if getattr(file.get(f"{own.group}/data"), "ndim", 0) == 3]
    if not usable or (found[0].strict and usable[0].entry != found[0].entry):
        faults = []
        for own in found:
            try:
                file.links.find(file.root, f"{own.group}/data")
            except (ValueError, FileNotFoundError) as error:
                faults.append(str(error))
        raise ValueError("; and ".join(dict.fromkeys(faults)) or "its detector has no 3D data")
    item = file.get(f"{usable[0].group}/data")
    others = {
        own.group if own.entry == usable[0].entry else own.entry
        for own in usable
        if file.get(f"{own.group}/data") != item
        and not (own.strict and own.entry == usable[0].entry)
    }
    if others:
        warn(
            file.path,
            f"it holds several scans, and {usable[0].group} is read; choose "
            f"{' or '.join(sorted(others)[:6])} with variable (--variable)",
        )
    return usable[0], item


def _recording(file: _File, detector: _Detector, stored: Any, given: Settings) -> Recording:
    frames, keys = Dataset(file.path, stored, file.links), _keys(file, detector)
    if keys is None:
        keys = np.zeros(len(frames), int)
    if len(keys) != len(frames):
        raise ValueError(f"it has {len(keys):,} image keys, but {len(frames):,} frames")
    if len(wrong := keys[~np.isin(keys, range(_ALIGNMENT, _INVALID + 1))]):
        raise ValueError(f"its image_key holds {wrong[0]}, and only -1 to 3 have a meaning")
    planned = np.flatnonzero(keys == _VIEW)
    if not len(planned):
        raise ValueError("its image_key marks no frame as a projection")
    if frames.unwritten[planned].all():
        told_of_gaps(file.path, frames)
    elif lost := (frames.unwritten & (keys != _INVALID)).sum():
        warn(file.path, f"{lost:,} of its frames were never written in full, and are left out")
        keys = np.where(frames.unwritten, _INVALID, keys)
    views, flats, darks = (np.flatnonzero(keys == key) for key in (_VIEW, _FLAT, _DARK))
    data, bright, dark = (Selection(frames, n) if len(n) else None for n in (views, flats, darks))
    recording = Recording(data, bright, dark)
    recording.flat_places = np.searchsorted(views, flats) if len(flats) else None
    note = f"image_key marks {len(views):,} views, {len(flats):,} flats and {len(darks):,} darks"
    for key, kind in ((_ALIGNMENT, "alignment"), (_INVALID, "invalid")):
        note += f"; {count:,} {kind} frames are left out" if (count := (keys == key).sum()) else ""
    recording.notes.append(note)
    if len(views) < len(planned) or (keys[views[0] : views[-1]] == _INVALID).any():
        recording.doubts.append("frames among the views are left out; are the rest evenly spaced?")

    keep_given_angles(given, views, len(keys))
    keep_given_angles(given, np.searchsorted(planned, views), len(planned))
    if not given.keys() & (ANGLES | POSES):
        _read_angles(file, detector, recording, len(keys), views, planned)
    if frames.ndim == 3 and not given.keys() & POSES:
        _read_lengths(file, detector, recording, given, views)
        turn_upright(file.path, recording, given, False, *_flips(file, detector))
    recording.notes += file.links.notes
    return recording


def _read_angles(
    file: _File, own: _Detector, recording: Recording, frames: int, views: Indices, planned: Indices
) -> None:
    """They are listed for all frames, or for the ``planned`` views alone."""
    places = {len(planned): np.searchsorted(planned, views), frames: views}
    usual = (f"{own.entry}/sample", own.group, f"{own.entry}/data")
    names = [f"{group}/rotation_angle" for group in usual]
    if not any(hasattr(file.get(name), "dtype") for name in names):
        # Diamond names the motor, in the entry's group for the detector. Set values come last.
        fields = file.names(f"{own.entry}/{posixpath.basename(own.group)}")
        motors = [name for name in fields if _MOTOR.search(posixpath.basename(name))]
        moving = [n for n in motors if len(np.unique(file.numbers(n))) > 1 or file.get(n) is None]
        names += sorted(moving, key=lambda name: name.endswith("_set"))
    if (item := file.first(*names)) is None:
        return
    name = next(name for name in names if file.get(name) == item)
    if len(angles := file.values(item)) not in places:
        raise ValueError(
            f"its {name} has {len(angles):,} angles for {frames:,} frames; set angles_deg "
            "(--angles-deg) or arc_deg (--arc-deg)"
        )
    angles, units = angles[places[len(angles)]], _units(item).lower().replace("°", "deg")
    if units.startswith(("mrad", "millirad")):
        angles, units = angles / 1000, "rad"
    set_angles(recording, posixpath.basename(name), angles, units)


def _read_lengths(
    file: _File, own: _Detector, recording: Recording, given: Settings, views: Indices
) -> None:
    sample, camera = f"{own.entry}/sample", f"{own.entry}/instrument/detector"
    camera = camera if own.strict else own.group
    before = file.length(f"{own.entry}/instrument/source/distance")
    after = file.length(f"{camera}/distance")
    magnification = 1 + after / before if before else 1.0
    for group, factor in ((sample, 1.0), (camera, magnification)):
        height, width = (file.length(f"{group}/{axis}_pixel_size") / factor for axis in "yx")
        if width := width or height:
            break
    else:
        if len(file.numbers(f"{camera}/x_pixel_size")):
            recording.notes.append("the file's x_pixel_size has no known unit, and is not used")
        return
    size, half = np.array([height or width, width]), recording.data.columns / 2
    # Rays count as parallel if that misplaces the field's edge by less than half a pixel.
    cone = before and after and (half * half * width / before > 0.5 or given.get("beam") == "cone")
    if cone and given.get("beam") != "parallel":
        recording.settings |= {"source_to_axis": before, "source_to_detector": before + after}
        recording.notes.append(f"a cone beam, from a source {before:g} mm before the axis")
    if "source_to_axis" in recording.settings or "source_to_axis" in given:
        size *= magnification
    recording.settings["pixel_size"] = float(size[1]) if size[0] == size[1] else size.tolist()
    for axis in "xyz":
        moves = file.lengths(f"{sample}/{axis}_translation")
        if len(moves) > views[-1] and (span := np.ptp(moves[views])) > 2 * width:
            warn(file.path, f"its {axis}_translation moves by {span:.3g} mm, which is not undone")


def _flips(file: _File, own: _Detector) -> tuple[bool, bool]:
    """Of the rows and of the columns. The ESRF states them as flags, or as half turns."""
    camera, entry = f"{own.entry}/instrument/detector", file.get(own.entry)
    flips = [bool(file.numbers(f"{camera}/{axis}_flipped").any()) for axis in "yx"]
    # Its older files have x along the beam and z up, where NeXus has z along the beam and y up.
    version = text_of(entry.attrs.get("version", ""))
    older = "ESRF" if re.match(r"[01](\.|$)", version) else ""
    beam = 0 if text_of(entry.attrs.get("NeXus_Coordinate_System", older)) == "ESRF" else 2
    turns = [False, False]
    for name in file.names(f"{camera}/transformations"):
        angle = file.numbers(name)
        attrs = file.get(name).attrs if len(angle) == 1 else {}
        if text_of(attrs.get("transformation_type", "")) == "rotation" and "vector" in attrs:
            degrees = np.rad2deg(angle[0]) if _units(file.get(name))[:3] == "rad" else angle[0]
            about = (int(np.argmax(np.abs(attrs["vector"]))) - beam) % 3  # beam, level, upright
            if abs(degrees % 360 - 180) < 1e-3:
                turns = [turns[0] ^ (about != 2), turns[1] ^ (about != 1)]
            elif abs((degrees + 180) % 360 - 180) > 1e-3:
                warn(
                    file.path, f"its detector is turned by {degrees:g}° ({name}); that is not used"
                )
    return flips[0] or turns[0], flips[1] or turns[1]


FORMAT = Format("NeXus", (".nxs", ".nx", ".h5"), read, recognize)
