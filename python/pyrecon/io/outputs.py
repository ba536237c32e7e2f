"""The names of a job's outputs."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pyrecon.io.containers import interfile
from pyrecon.io.files import suffix_of

_INTERFILE = interfile.IMAGE_SUFFIXES + interfile.SCAN_SUFFIXES


def beside(path: Path, ending: str) -> Path:
    """A file with the same stem: for "scan.nii.gz" and ".preview.png", "scan.preview.png"."""
    return path.with_name(path.name[: len(path.name) - len(suffix_of(path))] + ending)


def refuse_overwriting(outputs: Iterable[Path | None], inputs: Iterable[Any]) -> None:
    sources = [
        Path(path) for path in inputs if isinstance(path, str | Path) and Path(path).exists()
    ]
    written = [output for output in outputs if output is not None]
    for file in sources:  # an Interfile is two files
        if file.is_file() and suffix_of(file) in _INTERFILE:
            sources = [*sources, interfile.Header(file).data_file]
    written += [interfile.data_file_of(file) for file in written if suffix_of(file) in _INTERFILE]
    for output in written:
        for source in sources:
            if output.exists() and output.samefile(source):
                raise ValueError(f"{output} is an input; choose another name for the output")
            if output.parent.samefile(source) and output.suffix.lower() in (".tif", ".tiff"):
                raise ValueError(
                    f"{output} would lie among the input's TIFFs; choose another folder"
                )
