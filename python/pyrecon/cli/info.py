"""pyrecon info"""

from pathlib import Path
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from pyrecon import io
from pyrecon._runtime import build_info
from pyrecon.cli import options
from pyrecon.geometry.orbit import Orbit
from pyrecon.geometry.pi_helix import PiHelix
from pyrecon.io._files import existing, suffix_of
from pyrecon.io.interfile import Header
from pyrecon.io.orbits import settings_of
from pyrecon.io.projections import HDF5_SUFFIXES, read_recording
from pyrecon.io.scan import read_own
from pyrecon.io.settings import DATA
from pyrecon.io.volumes import SUFFIXES


@click.command()
@click.argument("file", required=False, type=options.FILE)
@click.option("--variable", metavar="NAME", help=DATA["variable"].help)
def info(file: Path | None, variable: str | None) -> None:
    """Describe a scan or an image as it is stored; with no FILE, this installation."""
    facts = build_info() if file is None else _facts(existing(file), variable)
    width = max(map(len, facts))
    for name, value in facts.items():
        click.echo(f"{name:<{width}}  {_shown(value)}")


def _facts(file: Path, variable: str | None) -> dict[str, Any]:
    if suffix_of(file) in SUFFIXES and not (
        suffix_of(file) == ".h33" and Header(file).holds_projections
    ):
        volume = io.read_volume(file)
        facts = _described(volume.array)
        if suffix_of(file) != ".npy":
            facts["spacing"] = options.listed(volume.spacing)
        return facts
    scan = read_own(file) if suffix_of(file) in HDF5_SUFFIXES else None
    if scan is not None:
        facts = {"geometry": type(scan.geometry).__name__} | _described(scan.data)
        if isinstance(scan.geometry, Orbit | PiHelix):
            facts |= settings_of(scan.geometry)
        if scan.emission:
            facts["emission"] = True
        if scan.water is not None:
            facts["water"] = scan.water
        return facts if scan.grid is None else facts | {"grid": scan.grid}
    recording = read_recording(file, variable)
    fields = {"flats": recording.flats, "darks": recording.darks}
    return (
        _described(recording.data)
        | {name: options.listed(a.shape) for name, a in fields.items() if a is not None}
        | recording.settings
        | ({"notes": "; ".join(recording.notes)} if recording.notes else {})
    )


def _described(array: NDArray[Any]) -> dict[str, Any]:
    finite = np.isfinite(array)
    values = array if finite.all() else array[finite]
    facts = {"shape": options.listed(array.shape), "type": array.dtype.name}
    if values.size:
        mean = values.mean(dtype=np.float64)
        facts["values"] = f"{values.min():.6g} to {values.max():.6g}, mean {mean:.6g}"
    if values.size < array.size:
        facts["not finite"] = f"{array.size - values.size:,}"
    return facts


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"{len(value)} from {value[0]:.6g} to {value[-1]:.6g}"
    if isinstance(value, list | tuple):
        return ", ".join(map(_shown, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)
