"""pyrecon simulate"""

import math
from pathlib import Path
from typing import Any

import click
import numpy as np

from pyrecon import _checks, io, phantoms
from pyrecon.cli import options, simulate_pet
from pyrecon.cli.emission import map_survival
from pyrecon.geometry import Grid, PiHelix, default_grid
from pyrecon.geometry.grid import affine_of
from pyrecon.io.containers import interfile
from pyrecon.io.files import suffix_of, writable
from pyrecon.io.scan import SUFFIXES
from pyrecon.io.scanners.covering import covering
from pyrecon.io.scanners.settings import GEOMETRY, Settings, gathered_settings
from pyrecon.operators import Blobs, DetectorBlur, Operator
from pyrecon.preprocessing.hounsfield import WATER, from_hounsfield
from pyrecon.solvers import fit_blobs

_PHANTOMS = ("shepp-logan", "shepp-logan-2d", "vessel-tree")
_EMISSION = ("randoms", "attenuation_map", "detector_fwhm")
_NOISE = ("photons", "least_count", "scatter", "statistics")


@click.command()
@click.argument("subject", metavar="OBJECT")
@options.output_option("The scan: .h5; for counts alone, Interfile, .hs; for pet-ensemble, .scn.")
@click.option("--photons", type=float, help="The open beam's count in a bin; by default no noise.")
@click.option("--least-count", type=float, help="Or the count in the darkest bin.")
@click.option("--scatter", type=float, help="The part of a bin's photons that its neighbours get.")
@click.option(
    "--statistics",
    type=click.Choice(["detected", "emitted"], False),
    help="Which count is random; by default the detected one.",
)
@click.option("--counts", type=float, help="Makes it an emission scan, with this expected total.")
@click.option("--randoms", type=float, help="Emission: their part of the total, as is --scatter.")
@click.option("--attenuation-map", type=options.FILE, help="Emission: per mm, per cm, or HU.")
@click.option(
    "--detector-fwhm", type=options.Numbers(float), metavar="MM", help="Emission: the blur."
)
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Of the noise; 0 by default.")
@click.option("--high-contrast", is_flag=True, help="Raise a phantom's soft-tissue contrast.")
@click.option(
    "--units",
    type=click.Choice(["hu", "attenuation"], False),
    help="An image's. By default hu if it has values under −500.",
)
@options.basis_options("By default 2 for a phantom, and 1 for an image.")
@simulate_pet.ensemble_options
@options.setting_options(GEOMETRY)
@options.threads_option
def simulate(
    subject: str,
    output: Path,
    seed: int,
    high_contrast: bool,
    units: str | None,
    settings_file: Path | None,
    **flags: Any,
) -> None:
    """Simulate a scan of a phantom or an image.

    OBJECT is shepp-logan, shepp-logan-2d, vessel-tree, or an image: a CT volume in Hounsfield
    units, or attenuation per mm. A phantom fills the field of view, and its value 1 is water.
    Settings that are not given are chosen to cover the object: a cone beam in 3D, and a parallel
    beam in 2D. For a helical scan, give --beam pi, or a --pitch.

    With --counts, OBJECT is jaszczak or an image of activity, and the beam is parallel or a ring.

    The OBJECT pet-ensemble is a random head with 69 features in a 3D PET scanner. Its image and its
    description, NAME.pde, are written too; with -o NAME.pde, only that.
    """
    if subject.lower() == simulate_pet.NAME:
        others = {"geometry": settings_file, "units": units, "high_contrast": high_contrast or None}
        simulate_pet.simulate_ensemble(output, seed, flags | others)
        return
    if any(flags[name] is not None for name in simulate_pet.FLAGS):
        raise ValueError(
            f"--study, --phantoms and --attenuation-factors are for {simulate_pet.NAME}"
        )
    output = writable(output, SUFFIXES)
    settings = gathered_settings(settings_file, {name: flags[name] for name in GEOMETRY})
    options.refuse_overwriting(
        [output], [subject, settings_file, flags["attenuation_map"], *settings.values()]
    )
    if flags["counts"] is not None:
        if (
            high_contrast
            or units
            or any(flags[name] is not None for name in _NOISE if name != "scatter")
        ):
            raise ValueError(
                "--counts makes an emission scan, which takes none of the flags for CT"
            )
        _simulate_emission(subject, output, settings, seed, flags)
        return
    if (
        subject.lower() == "jaszczak"
        or suffix_of(output) in interfile.SCAN_SUFFIXES
        or any(flags[name] is not None for name in _EMISSION)
    ):
        raise ValueError("that is for an emission scan, which needs --counts")
    noise = {name: flags[name] for name in _NOISE if flags[name] is not None}
    if noise and len(noise.keys() & {"photons", "least_count"}) != 1:
        raise ValueError("noise needs either --photons or --least-count")
    stored: dict[str, Any] = {}
    if subject.lower() in _PHANTOMS:
        if units or any(flags[name] is not None for name in options.BASIS if name != "samples"):
            raise ValueError("a phantom is projected exactly, and takes no --units or basis")
        phantom = _phantom(subject.lower(), high_contrast, seed)
        ndim = 2 if settings.get("beam") == "fan" else phantom.ndim
        geometry = covering(settings, Grid((128,) * ndim), radius=64)
        grid = default_grid(geometry)
        extents = np.multiply(grid.shape, grid.spacing)
        size = 0.95 * (extents.min() if isinstance(geometry, PiHelix) else extents[-1]) / 2
        data = phantom.scaled(size, WATER).project(geometry, flags["samples"] or 2)
    else:
        if not Path(subject).exists():
            raise ValueError(f"{subject} is no file, and no phantom: {', '.join(_PHANTOMS)}")
        if high_contrast:
            raise ValueError("--high-contrast applies to phantoms, not to an image")
        volume = io.read_volume(subject)
        grid, image = volume.grid, _checks.floats(subject, volume.array)
        stored["to_world"] = volume.affine @ np.linalg.inv(affine_of(grid))
        if units == "hu" or (units is None and image.min() < -500):
            image, stored["water"] = from_hounsfield(image), WATER
            click.echo(f"the image is taken as Hounsfield units, with water at {WATER} per mm")
        corner = math.hypot(*np.multiply(grid.shape, grid.spacing)[-2:]) / 2
        geometry = covering(settings, grid, corner)
        A = options.projector_of(geometry, grid, flags)
        if isinstance(A.basis, Blobs):
            image = fit_blobs(A.basis, image, iterations=3).coefficients
        data = A.forward(image)
    if noise:
        data = phantoms.add_photon_noise(data, **noise, seed=seed)
    io.write_scan(output, geometry, data, grid=grid, **stored)
    click.echo(f"wrote {output}: {type(geometry).__name__}, {options.listed(data.shape)} bins")


def _phantom(name: str, high_contrast: bool, seed: int) -> phantoms.Phantom:
    """Within ±1."""
    if name == "vessel-tree":
        return phantoms.vessel_tree(seed, size=2.0)
    return (phantoms.shepp_logan_2d if name.endswith("2d") else phantoms.shepp_logan_3d)(
        high_contrast=high_contrast
    )


def _simulate_emission(
    subject: str, output: Path, settings: Settings, seed: int, flags: dict[str, Any]
) -> None:
    if subject.lower() == "jaszczak":
        grid = Grid((64, 64), 3.125)
        volume = io.Volume(phantoms.jaszczak().digitize(grid), affine_of(grid))
    else:
        volume = io.read_volume(subject)
    grid, frame = volume.grid, volume.affine @ np.linalg.inv(affine_of(volume.grid))
    beam = {"beam": "ring" if "ring_radius" in settings else "parallel"}
    geometry = covering(
        beam | settings, grid, math.hypot(*np.multiply(grid.shape, grid.spacing)[-2:]) / 2
    )
    if flags["basis"] == "blobs":
        raise ValueError("activity is simulated on voxels, since fitted blobs may be negative")
    A: Operator = options.projector_of(geometry, grid, flags)
    if flags["detector_fwhm"] is not None:
        A = DetectorBlur(A, flags["detector_fwhm"])
    survival = None
    if flags["attenuation_map"]:
        empty = io.Scan(np.zeros(0, np.float32), geometry, grid, to_world=frame)
        survival = map_survival(flags["attenuation_map"], empty, grid)
    parts: dict[str, Any] = {name: flags[name] or 0.0 for name in ("randoms", "scatter")}
    scan = phantoms.acquire(
        A, volume.array, flags["counts"], attenuation=survival, seed=seed, **parts
    )
    model: dict[str, Any] = {
        "attenuation": survival,
        "background": scan.background if any(parts.values()) else None,
    }
    io.write_scan(output, geometry, scan.counts, grid=grid, to_world=frame, emission=True, **model)
    click.echo(
        f"wrote {output}: {type(geometry).__name__}, {options.listed(geometry.shape)} bins; a "
        f"reconstruction should give the activity times {scan.scale:.6g}"
    )
