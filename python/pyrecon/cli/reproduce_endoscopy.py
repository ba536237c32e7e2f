"""pyrecon reproduce endoscopy"""

from pathlib import Path
from typing import Any

import click
import numpy as np

from pyrecon import evaluation, io, plotting, segmentation
from pyrecon.cli import options, seeding
from pyrecon.cli.flythrough import object_name, stops
from pyrecon.cli.flythrough_files import Tour, tour_options
from pyrecon.cli.reports import write_report
from pyrecon.endoscopy import plan_path
from pyrecon.experiments import endoscopy as experiment
from pyrecon.experiments.report import Report, Table
from pyrecon.io.files import made_folder
from pyrecon.preprocessing import to_hounsfield


@click.command("endoscopy")
@click.argument("volume_file", metavar="VOLUME", type=options.FILE)
@click.option("--seeds", "seed_files", type=options.FILE, multiple=True, required=True)
@click.option("--object", "name", metavar="NAME", help="By default the first.")
@options.folder_option("endoscopy")
@click.option("--photons", type=float, help="The open beam's count in a bin; by default no noise.")
@click.option(
    "--iterations", type=click.IntRange(min=1), default=experiment.CYCLES, show_default=True
)
@click.option("--video", default="tour.mp4", show_default=True, help="Its name within the folder.")
@tour_options
@options.threads_option
def reproduce_endoscopy(
    volume_file: Path,
    seed_files: tuple[Path, ...],
    name: str | None,
    output: Path,
    photons: float | None,
    iterations: int,
    video: str,
    **flags: Any,
) -> None:
    """Carvalho's whole chain on a CT volume: helical scan, blobs, fcc segmentation, fly-through."""
    volume = seeding.respaced(io.read_volume(volume_file), volume_file, None)
    if volume.array.ndim != 3 or not volume.array.min() < -500:
        raise ValueError(f"{volume_file} must be a 3D CT image in Hounsfield units, with air in it")
    seeds = seeding.read_seeds(seed_files, volume)
    name, grid = object_name(name, seeds), volume.grid
    label, folder = 1 + list(seeds).index(name), made_folder(output)
    tour = Tour(folder / video, **flags)
    files = [folder / "reconstruction.nii.gz", folder / "labels.nii.gz"]
    options.refuse_overwriting([*files, *tour.outputs], [volume_file, *seed_files])
    direct = segmentation.segment(volume.array, seeds, grid.spacing).labels == label
    start, ends = stops(seeds[name])
    direct_path = plan_path(direct, start, ends, grid.spacing)

    helix, data = experiment.scan(volume.array, grid, photons)
    click.echo(f"scanned {options.listed(data.shape)} bins")
    blobs, result = experiment.reconstruct(helix, data, grid, iterations, options.on_terminal())
    image = to_hounsfield(result.image)
    io.write_volume(files[0], image, affine=volume.affine)
    labels = experiment.segment_blobs(blobs, result.coefficients, seeds).labels
    io.write_volume(files[1], labels, affine=volume.affine)
    path = tour.write(volume, labels == label, image, start, ends)

    error = np.sqrt(evaluation.squared_error(image, np.maximum(volume.array, -1000)) / image.size)
    table = Table("Directly, and through the simulated scan", ("", "direct", "scanned"))
    table.add("RMS error (HU)", "", f"{error:.1f}")
    sizes = (mask.sum() * np.prod(grid.spacing) / 1e3 for mask in (direct, labels == label))
    table.add("volume (mL)", *(f"{size:.1f}" for size in sizes))
    table.add("Dice", "", f"{evaluation.dice(direct, labels == label):.3f}")
    table.add(
        "branches (mm)",
        *(" and ".join(f"{b.length:.0f}" for b in p.branches) for p in (direct_path, path)),
    )
    figure = plotting.overlay(image, labels, seeding.upright_spacing(volume), names=list(seeds))
    write_report(folder, Report({"comparison": table}, {"overlay": figure}))
