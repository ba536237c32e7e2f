"""The hidden folder in which a job in slabs keeps its work, so that it can go on after a stop."""

import glob
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyrecon import io
from pyrecon._digests import digest
from pyrecon._settings import Settings
from pyrecon._stack import as_stack
from pyrecon.geometry import Grid

VERSION = 1
_NO_EFFECT = {"preview", "no_preview", "no_record", "restart", "checkpoint_every"}


def _changed_at(source: Path) -> list[int]:
    """Of the scan's file, or of those in its folder."""
    files = [file for file in source.iterdir() if file.is_file()] if source.is_dir() else [source]
    return sorted(file.stat().st_mtime_ns for file in files)


def job_of(method: str, scan: io.Scan, grid: Grid, settings: Settings, source: Path | None) -> str:
    """A digest of all that the slabs depend on. A file counts by its time and a sample."""
    data = as_stack(scan.data)
    own = {name: value for name, value in settings.items() if name not in _NO_EFFECT}
    values = (
        (data.read(), scan.attenuation, scan.background)
        if source is None
        else (data.read(rows=slice(data.rows // 2, data.rows // 2 + 1)), _changed_at(source))
    )
    return digest(VERSION, method, scan.geometry, grid, own, scan.settings, values)


@contextmanager
def work_folder(target: Path, job: str, restart: bool) -> Iterator[Path]:
    """It goes when the job is done, with those that other settings have left for that output."""
    real = target.resolve()
    folder = real.with_name(f".{real.name}.slabs-{job}")
    if restart:
        shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(exist_ok=True)
    try:
        yield folder
    except BaseException:
        if not any(folder.glob("[!.]*.npy")):
            shutil.rmtree(folder, ignore_errors=True)
        raise
    for done in real.parent.glob(f".{glob.escape(real.name)}.slabs-*"):
        shutil.rmtree(done, ignore_errors=True)
