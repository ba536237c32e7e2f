"""The record of a run: a file of settings that repeats it. docs/formats.md has the layout."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from pyrecon._settings import Settings
from pyrecon.io.files import replacing, warn
from pyrecon.io.scanners.settings import RECONSTRUCTION, VERSION
from pyrecon.io.tables import printable

ENDING = ".run.toml"
_TITLE = "# A run of pyrecon reconstruct. Give this file as --settings to repeat it."


def _value(value: Any, folder: Path) -> str | None:
    """None for what only Python can give."""
    if isinstance(value, Path):
        inside = value.resolve().is_relative_to(folder)
        value = os.path.relpath(value.resolve(), folder) if inside else str(value.resolve())
    if isinstance(value, np.ndarray | np.generic) and value.ndim < 2:
        value = value.tolist()
    try:
        text = json.dumps(value, ensure_ascii=False, allow_nan=False).replace("\x7f", "\\u007f")
        return text.encode().decode()
    except (TypeError, ValueError):
        return None


def write_record(path: Path, notes: Iterable[str], of_scan: Settings, of_method: Settings) -> None:
    """A file of that name that is not such a record is left as it is."""
    if path.exists() and not path.read_bytes().startswith(_TITLE.encode()):
        warn(path, "it is not the record of a run, so it is kept and this run is not recorded")
        return
    lines = [_TITLE, *(f"#   {printable(note)}" for note in notes), f"version = {VERSION}"]
    for title, settings in (("scan", of_scan), (RECONSTRUCTION, of_method)):
        lines += ["", f"[{title}]"]
        for name, value in settings.items():
            text = _value(value, path.resolve().parent)
            lines.append(f"{name} = {text}" if text else f"# {name} was given, but has no text")
    with replacing(path) as partial:
        partial.write_text("\n".join(lines) + "\n", "utf-8", errors="backslashreplace")
