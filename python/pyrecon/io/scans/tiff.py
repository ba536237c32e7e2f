"""A TIFF file of many pages, or a folder of them."""

import re
from pathlib import Path

import numpy as np

from pyrecon._settings import Settings
from pyrecon.io.containers import tiff
from pyrecon.io.files import suffix_of
from pyrecon.io.formats import Format
from pyrecon.io.scans.raw import Recording
from pyrecon.io.scans.tiff_pages import pictures_in
from pyrecon.io.scans.tiff_pages import stack_of as stack_of

_ROLES = {"darks": {"dark", "darks", "darkfield"}, "flats": {"flat", "flats", "flatfield", "white"}}


def recognize(path: Path) -> bool:
    return path.is_dir() or suffix_of(path) in tiff.SUFFIXES


def read(path: Path, given: Settings) -> Recording:
    """A folder holds one series of projections, and any files whose names say flat or dark."""
    if not path.is_dir():
        return Recording(pictures_in(path))
    patterns = {file: re.sub(r"\d+", "#", file.stem.lower()) for file in tiff.files_in(path)}
    kinds, groups = sorted(set(patterns.values())), {}
    for role, words in _ROLES.items() if len(kinds) > 1 else ():
        own = [file for file, name in patterns.items() if words & {*re.findall("[a-z]+", name)}]
        patterns = {file: name for file, name in patterns.items() if file not in own}
        groups[role] = stack_of(own) if own else None
    if len(set(patterns.values())) != 1:
        raise ValueError(
            f"{path} must hold one series of projections, and besides them only files named "
            f"flat or dark; its names look like {', '.join(kinds[:6])}"
        )
    files = list(patterns)
    recording = Recording(stack_of(files), groups.get("flats"), groups.get("darks"))
    steps = np.diff([int(n) for file in files for n in re.findall(r"\d+", file.stem)[-1:]])
    if len(steps) and (odd := np.flatnonzero(steps != np.median(steps))).size:
        name = files[odd[0]].name
        recording.doubts.append(f"the files' numbers jump after {name}; is a view missing?")
    return recording


FORMAT = Format("TIFF", tiff.SUFFIXES, read, recognize)
