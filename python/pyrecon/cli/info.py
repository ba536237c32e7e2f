"""pyrecon info"""

from pathlib import Path
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from pyrecon import io
from pyrecon._runtime import build_info
from pyrecon._stack import Stack
from pyrecon.cli import options
from pyrecon.io.containers import pde as descriptions
from pyrecon.io.containers import tiff
from pyrecon.io.containers.interfile import Header
from pyrecon.io.files import existing, suffix_of, writable
from pyrecon.io.scanners.settings import DATA
from pyrecon.io.scans.registry import read_recording
from pyrecon.io.tables import printable, write_csv
from pyrecon.io.volumes import is_image, is_placed


@click.command()
@click.argument("file", required=False, type=options.FILE)
@click.option("--variable", metavar="NAME", help=DATA["variable"].help)
@click.option("-o", "--output", type=options.FILE, help="A .csv file for the same.")
@options.volume_options
def info(file: Path | None, variable: str | None, output: Path | None, **choices: Any) -> None:
    """Describe a scan or an image as it is stored; with no FILE, this installation."""
    output = output and writable(output, (".csv",))
    options.refuse_overwriting([output], [file])
    facts = build_info() if file is None else _facts(existing(file), variable, choices)
    width = max(map(len, facts))
    for name, value in facts.items():
        click.echo(f"{name:<{width}}  {printable(_shown(value))}")
    if output:
        write_csv(output, ["fact", "value"], [[name, _shown(v)] for name, v in facts.items()])


def _holds_image(file: Path) -> bool:
    if file.is_dir():
        return not tiff.holds_pictures(file)
    return is_image(file) and not (suffix_of(file) == ".h33" and Header(file).holds_projections)


def _facts(file: Path, variable: str | None, choices: dict[str, Any]) -> dict[str, Any]:
    if suffix_of(file) == descriptions.SUFFIX:
        return _of_description(io.read_description(file))
    if _holds_image(file):
        volume = io.read_volume(file, **choices)
        facts = _described(volume.array)
        if suffix_of(file) != ".npy":
            facts["spacing"] = options.listed(volume.spacing)
        if is_placed(file):
            facts |= _placement(volume)
        return facts
    recording = read_recording(file, {"variable": variable} if variable else {})
    if ready := recording.ready:
        facts = {"geometry": type(ready["geometry"]).__name__} | _described(recording.data)
        facts |= ready["geometry"]._facts()
        if ready["emission"]:
            facts["emission"] = "corrected for attenuation" if ready["corrected"] else True
        return facts | {name: ready[name] for name in ("water", "grid") if name in ready}
    fields = {"flats": recording.flats, "darks": recording.darks}
    return (
        _described(recording.data)
        | {name: options.listed(a.shape) for name, a in fields.items() if a is not None}
        | recording.settings
        | ({"notes": "; ".join(recording.notes)} if recording.notes else {})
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
        return f"{len(value)} from {value[0]:.6g} to {value[-1]:.6g}"
    if isinstance(value, list | tuple):
        return ", ".join(map(_shown, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)
