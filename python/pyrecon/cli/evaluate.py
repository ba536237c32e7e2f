"""pyrecon evaluate"""

from pathlib import Path

import click
import numpy as np

from pyrecon import evaluation, io
from pyrecon.cli import options
from pyrecon.evaluation.features import FIGURES, INDICES, SIZES
from pyrecon.io import merit_tables, pictures
from pyrecon.io.containers import pde as descriptions
from pyrecon.io.files import existing, suffix_of, writable
from pyrecon.io.terminal import aligned
from pyrecon.pipeline.comparison import image_on
from pyrecon.plotting import roc_curves


@click.command()
@click.argument("images", metavar="IMAGE...", nargs=-1, required=True, type=options.FILE)
@click.option(
    "--phantom",
    required=True,
    type=options.FILE,
    help="Its .pde file; or its image, with the .pde beside it.",
)
@click.option("-o", "--output", type=options.FILE, help="A .tbl or .csv table to add the rows to.")
@click.option(
    "--index",
    type=click.Choice(INDICES, False),
    default=INDICES[0],
    help="Of detectability: the difference of means (the default), or separability.",
)
@click.option("--roc", type=options.FILE, help="A .png for the ROC curves of the first image.")
def evaluate(
    images: tuple[Path, ...], phantom: Path, output: Path | None, index: str, roc: Path | None
) -> None:
    """Score reconstructions of a phantom from `simulate pet-ensemble`.

    The figures are structural accuracy (SA) and the ROC areas of hot and cold spots (HSD, CSD):
    global, for small, medium and large features, and averaged. 1 is perfect.
    """
    output = output and writable(output, merit_tables.SUFFIXES)
    roc = roc and writable(roc, pictures.SUFFIXES)
    options.refuse_overwriting([output, roc], [*images, phantom])
    described = suffix_of(existing(phantom)) == descriptions.SUFFIX
    description = options.beside(phantom, descriptions.SUFFIX)
    if not description.exists():  # NAME.truth.nii.gz goes with NAME.pde
        description = description.with_stem(description.stem.removesuffix(".truth"))
    known = io.read_description(phantom if described else description)
    grid = known.phantom.grid
    truth = known.phantom.digitize() if described else image_on(phantom, grid)
    merits = [
        evaluation.feature_merits(image_on(file, grid), known.phantom, index=index, truth=truth)
        for file in images
    ]
    rows = [[name, *(f"{own.figures[name]:.4f}" for own in merits)] for name in FIGURES]
    click.echo(aligned(["figure", *images], rows))
    if output:
        io.append_merits(
            output, [(str(file), own.figures) for file, own in zip(images, merits, strict=True)]
        )
        click.echo(f"added to {output}")
    if roc:
        first, groups = merits[0], {"all": None} | {size: size for size in SIZES}
        panels = {
            f"{kind} spots": {
                label: first.roc(kind, size)
                for label, size in groups.items()
                if not np.isnan(first.figures[f"{name}_{size or 'gl'}"])
            }
            for kind, name in (("hot", "HSD"), ("cold", "CSD"))
        }
        pictures.write_figure(roc, roc_curves(panels))
        click.echo(f"wrote {roc}")
