"""A TIFF file of many pages, or a folder of them."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon._settings import Settings
from pyrecon._stack import Selection, Stack
from pyrecon.io.angles import paired
from pyrecon.io.containers import tiff
from pyrecon.io.files import suffix_of
from pyrecon.io.formats import Format
from pyrecon.io.picture_names import AFTER, BEFORE, words_of
from pyrecon.io.scans import tiff_folders as folders
from pyrecon.io.scans.raw import Recording
from pyrecon.io.scans.tiff_order import Numbering, angle_files, last_numbers, listed_angles
from pyrecon.io.scans.tiff_pages import pictures_in
from pyrecon.io.scans.tiff_pages import stack_of as stack_of

_OF_VALUES = (
    "flats",
    "open_beam",
    "line_integrals",
    "transmissions",
    "emission",
    "blank",
    "mask_run",
)
_OF_ANGLES = {
    "angles_deg",
    "arc_deg",
    "step_deg",
    "rtk_geometry",
    "astra_vectors",
    "matrices",
    "ring_radius",
}


def recognize(path: Path) -> bool:
    if not path.is_dir():
        return suffix_of(path) in tiff.SUFFIXES
    return tiff.holds_pictures(path) or bool(folders.view_folders(path))


def read(path: Path, given: Settings) -> Recording:
    """``given`` may have a "role", if the path is that of another scan's flats or darks."""
    if not path.is_dir():
        recording = Recording(pictures_in(path))
        if not given.keys() & {"role", *_OF_ANGLES}:
            tables = angle_files(path.parent, words_of(path.stem))
            found = listed_angles(tables, len(recording.data), [], recording.notes)
            recording.settings |= {} if found is None else {"angles_deg": np.asarray(found)}
            recording.files += tables
        return recording
    pattern = given.get("pattern")
    if "role" in given:
        files = folders.of_role(path, pattern, given["role"])
        return Recording(stack := stack_of(files), flat_places=_places(files, stack, [], np.inf))
    named_inner = pattern and len(Path(pattern).parts) > 1
    contents = folders.contents_of(path if named_inner else folders.view_folder(path), pattern)
    home, top = (own.resolve() for own in (contents.views[0].parent, path))
    recording = Recording(stack_of(contents.views))
    if home != top:
        recording.notes.append(f"the views are in {os.path.relpath(home, top)}")
    if strays := [file.name for file in contents.strays]:
        more = f" and {len(strays) - 4:,} more" * (len(strays) > 4)
        recording.notes.append(f"left out {', '.join(strays[:4])}{more}, as not of the series")
    _add_fields(recording, contents, home, top, given)
    tables = angle_files(home, contents.sample if pattern else None) or angle_files(
        home.parent, None if home != top else contents.sample + words_of(home.name)
    )
    recording.files += tables
    _put_in_order(recording, contents, tables, given)
    return recording


def _add_fields(
    recording: Recording, contents: folders.Contents, home: Path, top: Path, given: Settings
) -> None:
    """The flats and darks among the views, or else those around them that suit them."""
    settled = any(given.get(name) for name in _OF_VALUES)
    for role, files in contents.roles.items():
        lit = role == "flats" or recording.flats is not None
        if files:
            setattr(recording, role, stack_of(files))
        elif lit and not settled and role not in given:
            files += folders.around(home, contents.sample, role, home != top)
            try:
                setattr(recording, role, _suited(files, recording.data, role) if files else None)
            except ValueError as error:
                recording.notes.append(f"the {role} in {files[0].parent} are not used: {error}")
                files.clear()
        if files and role not in given:
            places = {os.path.relpath(file.parent, top) for file in files} - {"."}
            where = f" from {', '.join(sorted(places))}" * bool(places)
            recording.notes.append(
                f"{role}: {files[0].name}"
                + f" and {len(files) - 1:,} more" * (len(files) > 1)
                + where
            )


def _suited(files: list[Path], views: Stack, role: str) -> Stack:
    stack = stack_of(files)
    if stack.shape[1:] != views.shape[1:]:
        raise ValueError(f"they are {stack.shape[1:]}, and the views {views.shape[1:]}")
    if role == "flats":
        rows = slice(max(views.rows // 2 - 8, 0), views.rows // 2 + 8)
        middle = slice(len(views) // 2, len(views) // 2 + 1)
        view, flat = np.mean(views.read(middle, rows)), np.mean(stack.read(slice(1), rows))
        if views.dtype.kind == "f" and view < 20 < flat:
            raise ValueError("the views seem to be corrected already")
    return stack


def _put_in_order(
    recording: Recording, contents: folders.Contents, tables: list[Path], given: Settings
) -> None:
    files, count = contents.views, len(recording.data)
    single = count == len(files)  # one view in each file
    names = [file.name for file in files] if single else []
    numbering, listed = Numbering(files), given.get("angles_deg")
    unknown = not given.keys() & _OF_ANGLES
    if unknown and (listed := listed_angles(tables, count, names, recording.notes)) is not None:
        recording.settings["angles_deg"] = np.asarray(listed)
    order = numbering.by_name
    if single and not getattr(listed, "names", ()):
        listed = None if listed is None else paired(listed, count, names)[0]
        order = numbering.order(given, listed if listed is None or len(listed) == count else None)
        if numbering.angle and unknown and listed is None:
            degrees = recording.settings["angles_deg"] = numbering.angle.values[order]
            recording.notes.append(
                f"took the angles from the files' names: {degrees[0]:g}° in {names[order[0]]}"
            )
    if (order != numbering.by_name).any():
        recording.data = Selection(recording.data, order)
        first = ", ".join(names[at] for at in order[:3])
        recording.notes.append(f"by the numbers in their names, the views begin with {first}")
    recording.names = [names[at] for at in order] if single else []
    flats, darks = contents.roles.values()
    if doubt := numbering.gap(flats + darks):
        recording.doubts.append(doubt)
    if flats and (order == numbering.taken).all():
        recording.flat_places = _places(flats, recording.flats, files if single else [], count)


def _places(flats: list[Path], stack: Stack, views: list[Path], end: float) -> NDArray[Any] | None:
    """By words such as "after", or by a count that runs through flats and views alike."""
    shared = set(words_of(f"{views[0].parent.name} {views[0].stem}")) if views else set()
    words = [set(words_of(f"{file.parent.name} {file.stem}")) - shared for file in flats]
    early, late = (np.array([bool(own & kind) for own in words]) for kind in (BEFORE, AFTER))
    if len(stack) % len(flats):
        return None
    if (early != late).any():
        places = np.where(late if late.any() else ~early, end, 0)
    else:
        own, others = last_numbers(flats), last_numbers(views)
        counted = len(own) == len(flats) and len(others) > 1 and (np.diff(others) > 0).all()
        if not counted or set(own) & set(others):
            return None
        places = np.searchsorted(others, own)
    return np.repeat(places, len(stack) // len(flats))


FORMAT = Format("TIFF", tiff.SUFFIXES, read, recognize)
