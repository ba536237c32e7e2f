"""pyrecon segment"""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from pyrecon import io, plotting, segmentation
from pyrecon.cli import options
from pyrecon.geometry.lattice import KINDS
from pyrecon.io import volumes
from pyrecon.io.files import suffix_of, writable
from pyrecon.io.pictures import write_figure
from pyrecon.io.tables import printable, write_csv
from pyrecon.pipeline import segmenting
from pyrecon.segmentation.affinity import NAMES

SETTINGS = ("affinity", "neighbours", "lattice")


def seeding_options(required: bool) -> Callable[[options.F], options.F]:
    """--seeds, --spacing and the flags of `SETTINGS`."""
    return options.together(
        click.option(
            "--seeds",
            "seed_files",
            type=options.FILE,
            multiple=True,
            required=required,
            help="JSON, CSV, a label image or 3D Slicer markups. It may be given several times.",
        ),
        click.option(
            "--spacing", type=options.Numbers(float), metavar="MM", help="In place of the file's."
        ),
        click.option("--affinity", type=click.Choice(NAMES, False), help="By default robust."),
        click.option("--neighbours", type=int, help="6, 18 or 26; in 2D 4 or 8."),
        click.option(
            "--lattice", type=click.Choice(KINDS, False), help="By default sc, the voxels."
        ),
    )


@click.command()
@click.argument("volume_file", metavar="VOLUME", type=options.FILE)
@options.output_option("The labels: .nii.gz, .nii, .tif or .npy.")
@seeding_options(required=True)
@click.option(
    "--pick", is_flag=True, help="First click seeds in a viewer, which saves them to --seeds."
)
@click.option(
    "--mask", "mask_file", type=options.FILE, help="An image that is 0 where nothing may go."
)
@options.threads_option
def segment(
    volume_file: Path,
    output: Path,
    seed_files: tuple[Path, ...],
    pick: bool,
    mask_file: Path | None,
    **flags: Any,
) -> None:
    """Segment an image into objects, from a few seeds in each.

    Seed every kind of tissue, since what has no seed goes to an object that has. Beside the labels
    NAME it writes NAME.strength (the grades of membership), NAME.overlay.png and NAME.volumes.csv.
    """
    output = writable(output, volumes.SUFFIXES)
    endings = (f".strength{suffix_of(output)}", ".overlay.png", ".volumes.csv")
    strengths, picture, table = (
        writable(options.beside(output, e), [suffix_of(Path("_" + e))]) for e in endings
    )
    options.refuse_overwriting(
        [output, strengths, picture, table], [volume_file, mask_file, *seed_files]
    )
    stored = io.read_volume(volume_file)
    volume = segmenting.respaced(stored, volume_file, flags.pop("spacing"), click.echo)
    if pick:
        segmenting.pick_seeds(seed_files, volume, click.echo)
    seeds = segmenting.read_seeds(seed_files, stored)
    mask = None
    if mask_file is not None:
        mask = segmenting.read_beside(mask_file, volume_file, stored, click.echo) != 0
    if sum(len(points) > 0 for points in seeds.values()) == 1:
        click.echo("only one object has seeds, so it takes everything; seed what is around it too")

    began = time.perf_counter()
    settings = {name: value for name, value in flags.items() if value is not None}
    result = segmentation.segment(volume.array, seeds, volume.spacing, mask=mask, **settings)
    click.echo(f"segmented {options.listed(result.shape)} in {time.perf_counter() - began:.2f} s")
    unit, scale = ("mL", 1e-3) if volume.array.ndim == 3 else ("mm²", 1.0)
    sizes = [float(f"{size * scale:.6g}") for size in result.volumes().values()]
    names = [printable(name) for name in result.names]
    for label, (name, size) in enumerate(zip(names, sizes, strict=True), 1):
        click.echo(f"{label:>3}  {name:<{max(map(len, names))}}  {size:>10.5g} {unit}")

    key = [f"{name}: {size:.5g} {unit}" for name, size in zip(names, sizes, strict=True)]
    spacing = segmenting.upright_spacing(volume)
    figure = plotting.overlay(
        volume.array, result.labels, spacing, names=key, title=volume_file.name
    )
    io.write_volume(output, result.labels, affine=volume.affine)
    io.write_volume(strengths, result.strength, affine=volume.affine)
    write_figure(picture, figure)
    rows = zip(range(1, len(sizes) + 1), result.names, sizes, strict=True)
    write_csv(table, ("label", "name", "volume_ml" if unit == "mL" else "area_mm2"), rows)
    click.echo(f"wrote {output}, {strengths.name}, {picture.name} and {table.name}")
