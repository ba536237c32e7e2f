"""Zeiss's (Xradia's) files: .txrm holds a scan, and .xrm one picture, such as a flat.

Rows are taken as they are stored. The signs are those of CIL's ZEISSDataReader.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon._checks import Doubles, Floats, Shape
from pyrecon._settings import AUTO, Settings, flag_of, spelled
from pyrecon._stack import Chunk, Corrected, Stack
from pyrecon.io.containers.ole import Compound, Stream, compound
from pyrecon.io.files import warn
from pyrecon.io.formats import Format
from pyrecon.io.scans import lab
from pyrecon.io.scans.raw import Recording
from pyrecon.io.scans.stacks import Frames
from pyrecon.preprocessing import repair_dead_pixels

SUFFIXES = (".txrm", ".xrm")
_TYPES = {5: "<u2", 10: "<f4"}
_CONE = 1


def recognize(path: Path) -> bool:
    if path.is_dir():
        return (
            bool(lab.files_with(path, ".txrm")) and len(lab.files_with(path, ".tif", ".tiff")) < 8
        )
    return bool(lab.files_with(path, *SUFFIXES))


def _error(file: Compound, fault: str) -> ValueError:
    return ValueError(f"{file.path} cannot be read: {fault}")


def _whole(file: Compound, name: str, default: int = 0) -> int:
    return int(next(iter(file.values(name, "<u4")), default))


def _numbers(file: Compound, name: str, count: int = 1) -> Doubles:
    """One for each of so many pictures; zeros if the file has none."""
    found = file.values(name, "<f4")[:count]
    if 1 < len(found) < count or not (np.abs(found) < 1e9).all():
        raise _error(file, f"{name} does not hold {count:,} usable numbers")
    return np.resize(found, count).astype(np.float64)


def _rows(streams: Sequence[Stream], dtype: str, columns: int, view: int, rows: slice) -> Any:
    each = columns * np.dtype(dtype).itemsize
    raw = streams[view].read(rows.start * each, (rows.stop - rows.start) * each)
    return np.frombuffer(raw, dtype).reshape(-1, columns)


def _pictures(file: Compound, name: str, count: int, detector: Shape, kind: int) -> Stack:
    """``name`` has places for a picture's hundred and its number."""
    if kind not in _TYPES:
        raise _error(file, f"its DataType is {kind}, not 5 (16 bits) or 10 (floats)")
    needed, streams = math.prod(detector) * np.dtype(_TYPES[kind]).itemsize, []
    for view in range(count):
        own = name.format(hundred=view // 100 + 1, number=view + 1)
        if not (size := file.size(own)):
            raise _error(file, f"it claims {count:,} pictures, but {own} is missing")
        if size != needed:
            raise _error(
                file,
                f"{own} holds {size:,} bytes, where {detector[0]} × {detector[1]} pixels need "
                f"{needed:,}; it is compressed or damaged",
            )
        streams.append(file.stream(own))
    read = partial(_rows, streams, _TYPES[kind], detector[1])
    return Frames(read, (count, *detector), _TYPES[kind], False)


def _views(file: Compound) -> Stack:
    count, taken, rows, columns, kind = (
        _whole(file, f"ImageInfo/{name}")
        for name in ("NoOfImages", "ImagesTaken", "ImageHeight", "ImageWidth", "DataType")
    )
    if not count:
        raise _error(file, "it states no ImageInfo/NoOfImages")
    name = "ImageData{hundred}/Image{number}"
    views = _pictures(file, name, min(count, taken or count), (rows, columns), kind)
    if len(views) < count:
        warn(file.path, f"the scan was stopped after {taken:,} of {count:,} views")
    return views


def _times(file: Compound, name: str) -> list[datetime]:
    """Empty if they are in another form."""
    with suppress(ValueError):
        texts = (raw.split(b"\0")[0].decode()[:19] for raw in file.values(name, "S40"))
        return [datetime.strptime(text, "%m/%d/%Y %H:%M:%S") for text in texts]
    return []


def _set_flats(file: Compound, recording: Recording, exposure: float) -> None:
    """As they would be at that exposure."""
    several = _whole(file, "MultiReferenceData/TotalRefImages")
    several *= bool(file.size("MultiReferenceData/Image1"))
    group, name = ("MultiReferenceData", "Image{number}") if several else ("ReferenceData", "Image")
    size, detector = file.size(f"{group}/{name.format(number=1)}"), recording.data.shape[1:]
    kind = _whole(file, f"{group}/DataType", _whole(file, "ImageInfo/DataType"))
    if not size:
        recording.notes.append(f"the file holds no reference picture; {flag_of('flats')} takes one")
        return
    if size != math.prod(detector) * np.dtype(_TYPES.get(kind, "<f4")).itemsize:
        warn(file.path, f"its reference is of another size, and not used; set {spelled('flats')}")
        return
    flats = _pictures(file, f"{group}/{name}", several or 1, detector, kind).read()
    own = _numbers(file, f"{group}/ImageInfo/ExpTimes", len(flats))
    own = own if own.all() else _numbers(file, f"{group}/ExpTime", len(flats))
    if min(exposure, own.min()) > 1e-6 and (own != exposure).any():
        recording.notes.append(f"scaled the reference from {own[0]:g} s to {exposure:g} s")
        flats = flats * (exposure / own).astype(np.float32)[:, None, None]
    recording.flats = flats
    taken, views = _times(file, f"{group}/ImageInfo/Date"), _times(file, "ImageInfo/Date")
    if several > 1 and len(taken) == several and len(views) >= len(recording.data):
        places = [sum(view < flat for view in views[: len(recording.data)]) for flat in taken]
        recording.flat_places = np.array(places) if places == sorted(places) else None


def _set_geometry(file: Compound, recording: Recording, given: Settings) -> None:
    views, _, columns = recording.data.shape
    pixel = float(_numbers(file, "ImageInfo/PixelSize")[0]) / 1000  # at the axis
    source, behind = (abs(_numbers(file, f"ImageInfo/{k}toRADistance", views)) for k in "SD")
    if _whole(file, "ImageInfo/XrayGeometry", int(source[0] > 1)) != _CONE:
        recording.settings |= {"pixel_size": pixel} if pixel > 0 else {}
    elif pixel > 0 and source.min() > 0:
        axis, detector = float(np.median(source)), float(np.median(source + behind))
        lab.set_cone(file.path, recording, given, (axis, detector), (pixel * detector / axis,) * 2)
        if np.ptp((source + behind) / source) * axis / detector * columns / 2 > 0.5:
            lab.refuse_path(file.path, given, "a scan whose distances change from view to view")
    elif not given.keys() >= {"pixel_size", "source_to_axis"}:
        raise _error(
            file,
            f"its cone beam has no PixelSize or StoRADistance; set {spelled('pixel_size')}, "
            f"{spelled('source_to_axis')} and {spelled('source_to_detector')}",
        )
    groups = ("AutoRecon", "ReconSettings")
    shift = next(filter(None, (_numbers(file, f"{own}/CenterShift")[0] for own in groups)), 0)
    if shift and "axis_column" not in given:
        lab.set_center(recording, given, "axis_column", (columns - 1) / 2 + float(shift))
        recording.notes.append(
            f"the axis is CenterShift, {shift:.2f} columns, above the middle; "
            f"{flag_of('axis_column')} auto finds it from the data"
        )
    if _numbers(file, "ImageInfo/CameraOffset")[0]:
        recording.notes.append("the camera was moved sideways; its pictures are taken as stored")
    # Dithering moves the stage too, but the shifts undo that.
    climb = np.ptp(_numbers(file, "ImageInfo/YPosition", views)) / 1000
    if pixel > 0 and climb / pixel > 3 + 2 * np.ptp(_numbers(file, "Alignment/Y-Shifts", views)):
        warn(file.path, f"the stage rose or fell by {climb:.3g} mm, which is not applied")


def _moved(picture: Floats, shift: float, axis: int) -> Floats:
    """Towards higher indices, linearly interpolated; the edges go on."""
    whole, places = math.floor(shift), np.arange(picture.shape[axis])
    near, far = (picture.take(places - whole - n, axis, mode="clip") for n in (0, 1))
    return np.asarray(near + np.float32(shift - whole) * (far - near))


def _aligned(
    flats: NDArray[Any] | None, among: Doubles, gains: Doubles, shifts: Doubles, chunk: Chunk
) -> Floats:
    """``among`` is each view's place among the flats."""
    out = np.empty_like(chunk.values)
    for place, view in enumerate(chunk.views):
        picture = chunk.values[place] * np.float32(gains[view])
        if flats is not None:
            before, after = flats[[math.floor(among[view]), math.ceil(among[view])], chunk.rows]
            flat = before + np.float32(among[view] % 1) * (after - before)
            dead = ~(flat > 0)
            picture /= np.where(dead, 1, flat)
            if dead.any() and not dead.all():
                picture = repair_dead_pixels(picture[None], dead)[0]
        out[place] = _moved(_moved(picture, shifts[view, 0], 0), shifts[view, 1], 1)
    return out


def _align(file: Compound, recording: Recording, given: Settings, exposures: Doubles) -> None:
    """Views are shifted after the division by the reference, which does not move with them."""
    views, flats, places = len(recording.data), recording.flats, recording.flat_places
    shifts = np.stack([_numbers(file, f"Alignment/{k}-Shifts", views) for k in "YX"], axis=1)
    gains = exposures[0] / exposures if exposures.min() > 1e-6 else np.ones(views)
    most, uneven = float(np.abs(shifts).max()), np.ptp(gains) > 1e-3
    if (np.abs(shifts) >= recording.data.shape[1:]).any():
        raise _error(file, f"it shifts a view by {most:g} pixels, off the detector")
    if given.get("line_integrals") or given.keys() & {"flats", "darks", "mask_run"}:
        left = f"its shifts, of up to {most:.2g} pixels, and its exposures are not applied"
        if most > 2 or uneven:
            warn(file.path, f"with these settings, {left}")
        elif most:
            recording.notes.append(f"the views are taken as they are stored: {left}")
    elif most or uneven:
        among = np.zeros(views)
        if flats is not None:
            flats = np.asarray(flats, np.float32)
            if places is None:
                flats = flats.mean(axis=0, keepdims=True)
            else:
                among = np.interp(np.arange(views) + 0.5, places, np.arange(len(flats)))
            recording.flats = recording.flat_places = None
            recording.settings["open_beam"] = 1.0
            recording.notes.append("divided the views by the file's reference")
        halo = math.ceil(np.abs(shifts[:, 0]).max()) + 1
        correct = partial(_aligned, flats, among, gains, shifts)
        recording.data = Corrected(recording.data, correct, halo)
        recording.notes.append(
            f"shifted the views as the file says, by up to {most:.2g} pixels"
            + ", and evened their exposures" * bool(uneven)
        )


def read(path: Path, given: Settings) -> Recording:
    if path.is_dir():  # Zeiss's program leaves short scans of its own beside the user's
        files = lab.files_with(path, ".txrm")
        own = [f for f in files if not f.stem.lower().endswith(("_drift", "_warmup"))]
        path = lab.only_scan(own or files)
    with compound(path, "a Zeiss file") as file:
        recording = Recording(_views(file))
        views = len(recording.data)
        if max(_whole(file, f"ImageInfo/Mosiac{k}") for k in ("Rows", "Columns")) > 1:  # sic
            raise _error(file, "it is a mosaic, not a scan")
        _set_geometry(file, recording, given)
        degrees, exposures = (
            _numbers(file, f"ImageInfo/{k}", views) for k in ("Angles", "ExpTimes")
        )
        if _whole(file, "ImageInfo/OriginalDataRefCorrected"):
            recording.notes.append("the views were divided by their reference when they were taken")
            exposures = np.ones(views)
        elif not given.keys() & {"flats", "open_beam", "mask_run"} and not given.get(
            "line_integrals"
        ):
            _set_flats(file, recording, exposures[0])
        if recording.flats is None:
            recording.settings["open_beam"] = AUTO
        if views == 1:  # it may serve as a flat, so it stays as it is stored
            recording.settings |= {"start_deg": -float(degrees[0]), "step_deg": 0.0}
            recording.doubts.append(f"{path.name} holds one picture, not a scan; that is a .txrm")
            return recording
        if not lab.angles_are_given(given):
            lab.set_angles(path, recording, -degrees)
        _align(file, recording, given, exposures)
    lab.check_direction(recording, given)
    return recording


FORMAT = Format("Zeiss", SUFFIXES, read, recognize)
