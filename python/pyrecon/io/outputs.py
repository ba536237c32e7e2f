"""The names of a job's outputs."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from pyrecon._settings import Settings
from pyrecon.io.containers import interfile, tiff
from pyrecon.io.files import suffix_of
from pyrecon.io.scans.sources import files_of

_INTERFILE = interfile.IMAGE_SUFFIXES + interfile.SCAN_SUFFIXES
_OF_SCANS = (".h5", ".hdf5", ".csv")  # outputs that may be what a scan links to, or its angles


def beside(path: Path, ending: str) -> Path:
    """A file with the same stem: for "scan.nii.gz" and ".preview.png", "scan.preview.png"."""
    return path.with_name(path.name[: len(path.name) - len(suffix_of(path))] + ending)


def refuse_overwriting(
    outputs: Iterable[Path | None], inputs: Iterable[Any], given: Settings | None = None
) -> None:
    """Of the ``inputs`` only paths count. A scan among them is read with the ``given`` settings."""
    values = [getattr(own, "source", own) for own in inputs]  # angles know their file
    named = [Path(own) for own in values if isinstance(own, str | Path)]
    sources = [path for path in named if path.exists()]
    patterns = [path for path in values if isinstance(path, Path) and not path.exists()]
    written = [output for output in outputs if output is not None]
    for file in sources:  # an Interfile is two files
        if file.is_file() and suffix_of(file) in _INTERFILE:
            sources = [*sources, interfile.Header(file).data_file]
    written += [interfile.data_file_of(file) for file in written if suffix_of(file) in _INTERFILE]
    for source in list(sources) if any(map(_may_harm_a_scan, written)) else ():
        files, folders = files_of(source, given or {})
        sources += [own for own in files | folders if own.exists()]
    for output in written:
        exists, picture = output.exists(), suffix_of(output) in tiff.SUFFIXES
        if exists and any(map(output.samefile, sources)):
            raise ValueError(f"{output} is an input; choose another name for the output")
        matched = (
            own.parent.resolve() == output.parent.resolve()
            and fnmatchcase(output.name.lower(), own.name.lower())
            for own in patterns
        )
        if picture and (any(map(output.parent.samefile, sources)) or any(matched)):
            raise ValueError(f"{output} would lie among the input's TIFFs; choose another folder")


def _may_harm_a_scan(output: Path) -> bool:
    """Only then are a scan's files worth listing, which opens them all."""
    if suffix_of(output) in tiff.SUFFIXES:
        return output.parent.is_dir() and tiff.holds_pictures(output.parent)
    return output.exists() and suffix_of(output) in _OF_SCANS
