"""pyrecon simulate pet-ensemble"""

from pathlib import Path
from typing import Any

import click

from pyrecon import io, phantoms
from pyrecon.cli import options
from pyrecon.geometry import PetPanels
from pyrecon.io.containers import pde as descriptions
from pyrecon.io.containers import petview
from pyrecon.io.files import suffix_of, writable
from pyrecon.studies import Study, read_study

NAME = "pet-ensemble"
FLAGS = ("study", "phantoms", "attenuation_factors")

ensemble_options = options.together(
    click.option(
        "--study", type=options.FILE, help=f"{NAME}: a study's [ensemble], [scanner] and [noise]."
    ),
    click.option(
        "--phantoms",
        type=click.IntRange(min=1),
        metavar="N",
        help=f"{NAME}: that many, numbered by their seeds from --seed on.",
    ),
    click.option(
        "--attenuation-factors",
        type=options.FILE,
        help=f"{NAME}: a .scn file for each bin's chance to survive.",
    ),
)


def simulate_ensemble(output: Path, first_seed: int, flags: dict[str, Any]) -> None:
    output = writable(output, (petview.SCAN_SUFFIX, ".h5", ".hdf5", descriptions.SUFFIX))
    factors = flags["attenuation_factors"] and writable(
        flags["attenuation_factors"], (petview.SCAN_SUFFIX,)
    )
    if wrong := [k for k, v in flags.items() if v is not None and k not in (*FLAGS, "counts")]:
        flag = "--" + wrong[0].replace("_", "-")
        raise ValueError(f"{NAME} takes no {flag}; its settings are in the file of --study")
    study = read_study(flags["study"]) if flags["study"] else Study()
    ensemble, panels = study.ensemble, study.geometry
    if not isinstance(ensemble, phantoms.PetEnsemble) or not isinstance(panels, PetPanels):
        raise ValueError(f"{flags['study']} is not a study of the PET ensemble on PET panels")
    settings = study.noise | ({} if flags["counts"] is None else {"total": flags["counts"]})
    suffix = suffix_of(output)
    for seed in range(first_seed, first_seed + (flags["phantoms"] or 1)):
        file = options.beside(output, f"{seed:03}{suffix}") if flags["phantoms"] else output
        description = options.beside(file, descriptions.SUFFIX)
        phantom = ensemble.draw(seed)
        if suffix == descriptions.SUFFIX:
            io.write_description(description, phantom, panels, **settings, seed=seed)
            click.echo(f"wrote {description}")
            continue
        scan = phantoms.scan_pet(phantom, panels, **settings, seed=seed)
        truth = options.beside(file, petview.IMAGE_SUFFIX if suffix == ".scn" else ".truth.nii.gz")
        kept = {} if suffix == ".scn" else {"attenuation": scan.attenuation, "grid": scan.grid}
        io.write_scan(file, panels, scan.data, corrected=True, **kept)  # type: ignore[arg-type]
        io.write_volume(truth, phantom.digitize(), phantom.grid)
        io.write_description(description, phantom, panels, scale=scan.scale, **settings, seed=seed)
        click.echo(
            f"wrote {file}, {truth.name} and {description.name}: {panels.measured.sum():,} "
            "measured "
            f"bins, a scale of {scan.scale:.4f}, and "
            f"{scan.scale * scan.data.sum(dtype=float):.4g} corrected counts"
        )
        if factors and seed == first_seed and scan.attenuation is not None:
            io.write_scan(factors, panels, scan.attenuation)
            click.echo(f"wrote {factors}")
