"""pyrecon simulate"""

import math
from pathlib import Path
from typing import Any

import click
import numpy as np

from pyrecon import _checks, io, phantoms
from pyrecon.cli import options
from pyrecon.geometry import Grid, default_grid
from pyrecon.geometry.orbit import Orbit
from pyrecon.io._files import writable
from pyrecon.io.orbits import orbit_of
from pyrecon.io.scan import SUFFIXES
from pyrecon.io.settings import AUTO, GEOMETRY, Settings, gathered_settings
from pyrecon.operators import Projector

_PHANTOMS = {"shepp-logan": phantoms.shepp_logan_3d, "shepp-logan-2d": phantoms.shepp_logan_2d}
_WATER = 0.02  # per mm, at about 60 keV


@click.command()
@click.argument("subject", metavar="OBJECT")
@options.output_option("The scan: .h5.")
@click.option("--photons", type=float, help="The open beam's count in a bin; by default no noise.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Of the noise; 0 by default.")
@click.option("--high-contrast", is_flag=True, help="Raise a phantom's soft-tissue contrast.")
@options.setting_options(GEOMETRY)
@options.threads_option
def simulate(
    subject: str,
    output: Path,
    photons: float | None,
    seed: int,
    high_contrast: bool,
    settings_file: Path | None,
    **flags: Any,
) -> None:
    """Simulate a scan of a phantom or an image.

    OBJECT is shepp-logan, shepp-logan-2d, or an image of attenuation per mm. A phantom fills the
    field of view, and its value 1 is water. Settings that are not given are chosen to cover the
    object: a cone beam in 3D, and a parallel beam in 2D.
    """
    output = writable(output, SUFFIXES)
    settings = gathered_settings(settings_file, flags)
    options.refuse_overwriting([output], [subject, settings_file])
    if subject.lower() in _PHANTOMS:
        phantom = _PHANTOMS[subject.lower()](high_contrast=high_contrast)
        ndim = 2 if settings.get("beam") == "fan" else phantom.ndim
        geometry = _covering(settings, Grid((128,) * ndim), radius=64)
        grid = default_grid(geometry)
        size = 0.95 * grid.shape[-1] * grid.spacing[-1] / 2
        data = phantom.scaled(size, _WATER).project(geometry)
    else:
        if not Path(subject).exists():
            raise ValueError(f"{subject} is no file, and no phantom: {', '.join(_PHANTOMS)}")
        if high_contrast:
            raise ValueError("--high-contrast applies to phantoms, not to an image")
        volume = io.read_volume(subject)
        grid = Grid(volume.array.shape, volume.spacing)
        geometry = _covering(
            settings, grid, math.hypot(*np.multiply(grid.shape, grid.spacing)[-2:]) / 2
        )
        data = Projector(geometry, grid).forward(_checks.floats(subject, volume.array))
    if photons is not None:
        data = phantoms.add_photon_noise(data, photons, seed=seed)
    io.write_scan(output, geometry, data, grid=grid)
    click.echo(f"wrote {output}: {type(geometry).__name__}, {options.listed(data.shape)} bins")


def _covering(given: Settings, grid: Grid, radius: float) -> Orbit:
    """The scanner, with what is not given chosen to see all of the grid within ``radius``."""
    for name, value in given.items():
        if name not in GEOMETRY or (isinstance(value, str) and value == AUTO):
            raise ValueError(f"{name} = {value} has no meaning in a simulation")
    settings = dict(given)
    distances = settings.keys() & {"source_to_axis", "source_to_detector"}
    beam = settings.setdefault(
        "beam", "cone" if grid.ndim == 3 else "fan" if distances else "parallel"
    )
    magnification = stretch = widening = 1.0
    if beam != "parallel":
        near = settings.setdefault(
            "source_to_axis", settings.get("source_to_detector", 12 * radius) / 2
        )
        far = settings.setdefault("source_to_detector", 2 * near)
        magnification = _checks.positive("source_to_detector", far) / _checks.positive(
            "source_to_axis", near
        )
        inside = min(radius / near, 0.7)
        stretch, widening = 1 / (1 - inside), 1 / math.sqrt(1 - inside**2)
    sizes = [size * magnification for size in (grid.spacing[0], min(grid.spacing[-2:]))]
    pixel = settings.setdefault("pixel_size", sizes if grid.ndim == 3 else sizes[1])
    height, width = (
        size / magnification for size in _checks.positive_per_axis("pixel_size", pixel, 2)
    )
    columns = settings.get("columns", math.ceil(2 * radius * widening / width))

    length, pitch = grid.shape[0] * grid.spacing[0], abs(settings.get("pitch", 0))
    arc = 180.0 if beam == "parallel" else 360.0
    if pitch:
        arc *= length / pitch + 1
    if "angles_deg" in settings:
        views = len(settings["angles_deg"])
    elif "step_deg" in settings:
        views = settings.get("views", math.ceil(arc / max(abs(settings["step_deg"]), 1e-3)))
    else:
        arc = settings.setdefault("arc_deg", arc)
        views = settings.get("views", math.ceil(max(abs(arc), 180) / 180 * max(90, columns)))
        if pitch:
            settings.setdefault("start_deg", -arc / 2)
    if grid.ndim == 2:
        return orbit_of(settings, (views, columns))
    rows = settings.get("rows", math.ceil((pitch or length) * stretch / height))
    return orbit_of(settings, (views, rows, columns))
