"""pyrecon simulate"""

from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import click

from pyrecon import io, phantoms
from pyrecon.cli import options
from pyrecon.geometry import Grid, PetPanels
from pyrecon.geometry.grid import affine_of
from pyrecon.io.containers import interfile, pde, petview
from pyrecon.io.files import suffix_of, writable
from pyrecon.io.scanners.settings import GEOMETRY, gathered_settings
from pyrecon.io.scans.writing import SUFFIXES
from pyrecon.pipeline import simulation
from pyrecon.studies import Study, read_study

_PHANTOMS = ("shepp-logan", "shepp-logan-2d", "vessel-tree")
_EMISSION = ("randoms", "attenuation_map", "detector_fwhm")
_ENSEMBLE, _ENSEMBLE_FLAGS = "pet-ensemble", ("study", "phantoms", "attenuation_factors")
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
@click.option(
    "--study", type=options.FILE, help=f"{_ENSEMBLE}: a study's [ensemble], [scanner] and [noise]."
)
@click.option(
    "--phantoms",
    type=click.IntRange(min=1),
    metavar="N",
    help=f"{_ENSEMBLE}: that many, numbered by their seeds from --seed on.",
)
@click.option(
    "--attenuation-factors",
    type=options.FILE,
    help=f"{_ENSEMBLE}: a .scn file for each bin's chance to survive.",
)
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
    name, given = subject.lower(), {key for key, value in flags.items() if value is not None}
    if name == _ENSEMBLE:
        others = {"geometry": settings_file, "units": units, "high_contrast": high_contrast or None}
        return _simulate_ensemble(output, seed, flags | others)
    if given & {*_ENSEMBLE_FLAGS}:
        raise ValueError(f"--study, --phantoms and --attenuation-factors are for {_ENSEMBLE}")
    output = writable(output, SUFFIXES)
    settings = gathered_settings(settings_file, {key: flags[key] for key in GEOMETRY})
    options.refuse_overwriting(
        [output], [subject, settings_file, flags["attenuation_map"], *settings.values()]
    )
    noise = {key: flags[key] for key in given & {*_NOISE}}
    if "counts" in given:
        if high_contrast or units or noise.keys() - {"scatter"}:
            raise ValueError(
                "--counts makes an emission scan, which takes none of the flags for CT"
            )
        if name == "jaszczak":
            grid = Grid((64, 64), 3.125)
            volume = io.Volume(phantoms.jaszczak().digitize(grid), affine_of(grid))
        else:
            volume = io.read_volume(subject)
        scan, scale = simulation.scan_activity(volume, settings, flags, seed, options.say)
        note = f"; a reconstruction should give the activity times {scale:.6g}"
        return _write(output, scan, note)
    if name == "jaszczak" or suffix_of(output) in interfile.SCAN_SUFFIXES or given & {*_EMISSION}:
        raise ValueError("that is for an emission scan, which needs --counts")
    if noise and len(noise.keys() & {"photons", "least_count"}) != 1:
        raise ValueError("noise needs either --photons or --least-count")
    if name in _PHANTOMS:
        if units or given & {*options.BASIS} - {"samples"}:
            raise ValueError("a phantom is projected exactly, and takes no --units or basis")
        head = phantoms.shepp_logan_2d if name.endswith("2d") else phantoms.shepp_logan_3d
        tree = name == "vessel-tree"
        phantom = phantoms.vessel_tree(seed, size=2) if tree else head(high_contrast=high_contrast)
        scan = simulation.scan_phantom(phantom, settings, flags["samples"] or 2)
    elif not Path(subject).exists():
        raise ValueError(f"{subject} is no file, and no phantom: {', '.join(_PHANTOMS)}")
    elif high_contrast:
        raise ValueError("--high-contrast applies to phantoms, not to an image")
    else:
        scan = simulation.scan_image(subject, settings, units, flags, click.echo)
    if noise:
        scan = replace(scan, data=phantoms.add_photon_noise(scan.data, **noise, seed=seed))
    return _write(output, scan)


def _write(output: Path, scan: io.Scan, note: str = "") -> None:
    kept = ("grid", "water", "to_world", "emission", "attenuation", "background")
    io.write_scan(output, scan.geometry, scan.data, **{key: getattr(scan, key) for key in kept})
    kind = type(scan.geometry).__name__
    click.echo(f"wrote {output}: {kind}, {options.listed(scan.data.shape)} bins{note}")


def _simulate_ensemble(output: Path, first_seed: int, flags: dict[str, Any]) -> None:
    output = writable(output, (petview.SCAN_SUFFIX, ".h5", ".hdf5", pde.SUFFIX))
    path, count, factors, total = (flags.pop(key) for key in (*_ENSEMBLE_FLAGS, "counts"))
    factors = factors and writable(factors, (petview.SCAN_SUFFIX,))
    if wrong := [key.replace("_", "-") for key, value in flags.items() if value is not None]:
        raise ValueError(
            f"{_ENSEMBLE} takes no --{wrong[0]}; its settings are in the file of --study"
        )
    study = read_study(path) if path else Study()
    if not isinstance(study.ensemble, phantoms.PetEnsemble) or study.geometry._family != "panels":
        raise ValueError(f"{path} is not a study of the PET ensemble on PET panels")
    panels = cast(PetPanels, study.geometry)
    settings = study.noise | ({} if total is None else {"total": total})
    for seed in range(first_seed, first_seed + (count or 1)):
        file = options.beside(output, f"{seed:03}{suffix_of(output)}") if count else output
        phantom = study.ensemble.draw(seed)
        scan = simulation.write_pet_phantom(
            file, phantom, panels, click.echo, **settings, seed=seed
        )
        if factors and seed == first_seed and scan and scan.attenuation is not None:
            io.write_scan(factors, panels, scan.attenuation)
            click.echo(f"wrote {factors}")
