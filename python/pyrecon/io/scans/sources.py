"""Whether a path is a scan's, and which files that scan lies in."""

import io
import pickle
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from pyrecon._settings import Settings
from pyrecon.io.containers import tiff
from pyrecon.io.containers.interfile import Header
from pyrecon.io.files import suffix_of
from pyrecon.io.formats import reader_of
from pyrecon.io.scans.registry import FORMATS, read_recording
from pyrecon.io.volumes import is_image


def is_scan(path: Path) -> bool:
    """A file that may be either is an image, and a folder that may be either is a scan."""
    if path.is_dir():
        return reader_of(path, FORMATS) is not None
    return not is_image(path) or (suffix_of(path) == ".h33" and Header(path).holds_projections)


def _files_in(held: Any) -> set[Path]:
    """A stack can be pickled without its values, so its pickle names every file that it reads."""
    found = set()

    class Lister(pickle.Pickler):
        def persistent_id(self, value: Any) -> int | None:
            if isinstance(value, Path):
                found.add(value)
            return 0 if isinstance(value, Path | np.ndarray) else None

    Lister(io.BytesIO()).dump(held)
    return found


def files_of(path: Path, given: Settings) -> tuple[set[Path], set[Path]]:
    """All the files of a scan, and the folders of its series of TIFFs. None, of anything else."""
    try:
        with warnings.catch_warnings(action="ignore"):
            scan = read_recording(path, given) if is_scan(path) else None
    except (ValueError, TypeError, OSError, ImportError):  # the job itself will tell of it
        scan = None
    if scan is None:
        return set(), set()
    views = _files_in(scan.data)
    files = views | _files_in([scan.flats, scan.darks, scan.ready, scan.files])
    folders = {file.parent.resolve() for file in files if suffix_of(file) in tiff.SUFFIXES}
    # A flat in the folder above does not keep that from other uses.
    above = {file.parent.resolve().parent for file in views} - {path.resolve()}
    return files, folders - above
