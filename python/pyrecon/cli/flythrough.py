"""pyrecon flythrough"""

from pathlib import Path
from typing import Any

import click
import numpy as np

from pyrecon import io
from pyrecon.cli import options
from pyrecon.cli.segment import SETTINGS, seeding_options
from pyrecon.endoscopy.planning import METHODS
from pyrecon.pipeline import segmenting
from pyrecon.pipeline.flythrough import Tour, find_lumen, stops

_POSITIVE = click.FloatRange(0, 1e9, min_open=True)
tour_options = options.together(
    click.option(
        "--path", "method", type=click.Choice(METHODS, False), default="centred", show_default=True
    ),
    click.option(
        "--key-spacing",
        type=click.IntRange(min=1),
        default=8,
        help="For --path paper; 8 spels by default.",
    ),
    click.option("--return-trip", is_flag=True, help="Turn round at the end, and fly back."),
    click.option("--speed", type=_POSITIVE, metavar="MM/S", help="By default it suits the lumen."),
    click.option("--fps", type=click.FloatRange(0.1, 240), default=25.0, show_default=True),
    click.option(
        "--size", type=click.IntRange(16, 4096), default=512, help="In pixels; 512 by default."
    ),
    click.option(
        "--field-of-view",
        type=click.FloatRange(10, 170),
        default=110.0,
        metavar="DEGREES",
        show_default=True,
    ),
    click.option("--no-inset", is_flag=True, help="Leave out the map of where the camera is."),
)


@click.command()
@click.argument("volume_file", metavar="VOLUME", type=options.FILE)
@options.output_option("The video: .mp4, .gif, or a folder for PNG frames.")
@click.option(
    "--object", "name", metavar="NAME", help="Its name, or its label; by default the first."
)
@seeding_options(required=False)
@click.option("--labels", "labels_file", type=options.FILE, help="A ready segmentation of VOLUME.")
@click.option(
    "--start", type=options.Numbers(int), metavar="Z,Y,X", help="In place of the first seed."
)
@click.option(
    "--end",
    "ends",
    type=options.Numbers(int),
    multiple=True,
    metavar="Z,Y,X",
    help="In place of the others.",
)
@click.option(
    "--surface",
    "surface_file",
    type=options.FILE,
    help=".ply or .stl; by default NAME.surface.ply.",
)
@tour_options
@options.threads_option
def flythrough(
    volume_file: Path,
    output: Path,
    name: str | None,
    seed_files: tuple[Path, ...],
    labels_file: Path | None,
    start: Any,
    ends: Any,
    spacing: Any,
    **flags: Any,
) -> None:
    """Make a video of a flight through a hollow object, such as an airway or a colon.

    VOLUME is an image, which is segmented from --seeds; or it is a label image. The object's first
    seed is the start, and the others are ends. With no end, the path goes to the farthest place.
    Beside the video NAME it writes NAME.path.mrk.json, NAME.path.csv, NAME.outside.png and the
    surface.
    """
    settings = {key: value for key in SETTINGS if (value := flags.pop(key)) is not None}
    tour = Tour(output, click.echo, options.on_terminal(), **flags)
    options.refuse_overwriting(tour.outputs, [volume_file, labels_file, *seed_files])
    stored = io.read_volume(volume_file)
    volume = segmenting.respaced(stored, volume_file, spacing, click.echo)
    if volume.array.ndim != 3:
        raise ValueError(f"a fly-through needs a 3D image, but {volume_file} is 2D")
    if any(np.shape(point) != (3,) for point in ([] if start is None else [start]) + list(ends)):
        raise ValueError("--start and --end need three numbers, Z,Y,X")
    seeds = segmenting.read_seeds(seed_files, stored)
    labels = None
    if labels_file is not None:
        labels = segmenting.read_beside(labels_file, volume_file, stored, click.echo)
    mask, image, own = find_lumen(
        volume, labels_file or volume_file, labels, seeds, name, start, click.echo, **settings
    )
    first, others = stops(own, click.echo)
    tour.write(volume, mask, image, first if start is None else start, list(ends) or others)
