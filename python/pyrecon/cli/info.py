"""pyrecon info"""

from pathlib import Path
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from pyrecon import io
from pyrecon._memory import available
from pyrecon._runtime import build_info
from pyrecon._settings import Settings
from pyrecon._stack import Stack
from pyrecon.cli import options
from pyrecon.io.containers import pde as descriptions
from pyrecon.io.containers import tiff
from pyrecon.io.files import suffix_of, writable
from pyrecon.io.formats import reader_of
from pyrecon.io.images.tiff import _sizes
from pyrecon.io.scanners.settings import DATA, located
from pyrecon.io.scans.registry import FORMATS, read_recording
from pyrecon.io.scans.sources import is_scan
from pyrecon.io.tables import printable, write_csv
from pyrecon.io.volumes import is_placed

_LARGE = 2e8  # bytes of a file that may be a scan or an image, from which on a sample must do


@click.command()
@click.argument("file", required=False, type=options.FILE)
@click.option("--variable", metavar="NAME", help=DATA["variable"].help)
@click.option("--pattern", metavar="GLOB", help=DATA["pattern"].help)
@click.option("-o", "--output", type=options.FILE, help="A .csv file for the same.")
@options.volume_options
def info(file: Path | None, output: Path | None, **choices: Any) -> None:
    """Describe a scan or an image as it is stored; with no FILE, this installation."""
    output = output and writable(output, (".csv",))
    given = {name: own for name in ("variable", "pattern") if (own := choices.pop(name))}
    if file is not None:
        file, pattern = located(file)
        given |= pattern
    options.refuse_overwriting([output], [file], given)
    facts = build_info() if file is None else _facts(file, given, choices)
    width = max(map(len, facts))
    for name, value in facts.items():
        click.echo(f"{name:<{width}}  {printable(_shown(value))}")
    if output:
        write_csv(output, ["fact", "value"], [[name, _shown(v)] for name, v in facts.items()])


def _sampled(file: Path) -> dict[str, Any] | None:
    """Of a large TIFF or NumPy file, which is read as a scan so that it stays on disk."""
    if suffix_of(file) not in (".npy", *tiff.SUFFIXES):
        return None
    if file.stat().st_size < min(_LARGE, available() / 4):
        return None
    facts = _described(read_recording(file, {}).data)
    if suffix_of(file) in tiff.SUFFIXES:
        with tiff.opened(file) as stored:
            facts["spacing"] = options.listed(_sizes(stored, file))
    return facts


def _facts(file: Path, given: Settings, choices: dict[str, Any]) -> dict[str, Any]:
    if suffix_of(file) == descriptions.SUFFIX:
        return _of_description(io.read_description(file))
    if not is_scan(file):
        if choices["frame"] is None and (sampled := _sampled(file)):
            return sampled
        volume = io.read_volume(file, **choices)
        facts = _described(volume.array)
        if suffix_of(file) != ".npy":
            facts["spacing"] = options.listed(volume.spacing)
        if is_placed(file):
            facts |= _placement(volume)
        return facts
    recording = read_recording(file, given)
    if ready := recording.ready:
        facts = {"geometry": type(ready["geometry"]).__name__} | _described(recording.data)
        facts |= ready["geometry"]._facts()
        if ready["emission"]:
            facts["emission"] = "corrected for attenuation" if ready["corrected"] else True
        return facts | {name: ready[name] for name in ("water", "grid") if name in ready}
    fields = {"flats": recording.flats, "darks": recording.darks}
    known, notes = reader_of(file, FORMATS), recording.notes + recording.doubts
    return (
        _described(recording.data)
        | {"format": known and known.name}
        | {name: options.listed(a.shape) for name, a in fields.items() if a is not None}
        | recording.settings
        | ({"notes": "; ".join(notes)} if notes else {})
    )


def _placement(volume: io.Volume) -> dict[str, Any]:
    axes = volume.affine[:3, :3].T[-volume.array.ndim :]
    ways = (("feet", "head"), ("back", "front"), ("left", "right"))
    nearest = np.abs(axes).argmax(axis=1)
    towards = [ways[i][int(axis[i] > 0)] for i, axis in zip(nearest, axes, strict=True)]
    return {"axes run to the": towards, "first voxel (z, y, x)": list(volume.affine[:3, 3])}


def _of_description(known: io.Description) -> dict[str, Any]:
    facts = {k: v for k, v in known.phantom.ensemble._arguments().items() if k != "spheres"}
    facts |= known.geometry._facts() | {f"scan {k}": v for k, v in known.settings.items()}
    facts |= {"scale": known.scale, "features": len(known.phantom.features)}
    for number, f in enumerate(known.phantom.features, 1):
        facts[f"feature {number}"] = (
            f"{f.kind} ({f.value:+.4g}) at {_shown(f.center)} in a sphere of {f.sphere_radius:g}; "
            f"radii {_shown(f.radii)}; angles {_shown(list(np.rad2deg(f.angles)))}"
        )
    return facts


def _described(whole: NDArray[Any] | Stack) -> dict[str, Any]:
    array = whole.some_views() if isinstance(whole, Stack) else whole
    finite = np.isfinite(array)
    values = array if finite.all() else array[finite]
    facts = {"shape": options.listed(whole.shape), "type": array.dtype.name}
    if values.size:
        mean = values.mean(dtype=np.float64)
        facts["values"] = f"{values.min():.6g} to {values.max():.6g}, mean {mean:.6g}"
        facts["values"] += f", in {len(array)} of the views" * (array.size < whole.size)
    if values.size < array.size:
        facts["not finite"] = f"{array.size - values.size:,}"
    return facts


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray):
        if value.ndim != 1:
            return options.listed(value.shape) + " values" if value.ndim else _shown(value.item())
        return f"{len(value)} from {value[0]:.6g} to {value[-1]:.6g}"
    if isinstance(value, list | tuple):
        return ", ".join(map(_shown, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)
