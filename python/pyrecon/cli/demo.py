"""pyrecon demo"""

from importlib.util import find_spec
from pathlib import Path

import click

from pyrecon import io, phantoms
from pyrecon.cli import options
from pyrecon.experiments import endoscopy
from pyrecon.geometry.grid import affine_of
from pyrecon.io.files import made_folder
from pyrecon.pipeline.flythrough import Tour
from pyrecon.preprocessing.hounsfield import WATER, to_hounsfield


@click.command()
@options.folder_option("demo")
@click.option("--quick", is_flag=True, help="Coarser, and a smaller video.")
@options.threads_option
def demo(output: Path, quick: bool) -> None:
    """Scan a phantom with a folded tube and a polyp, reconstruct it, segment it and fly through."""
    folder = made_folder(output)
    video = folder / ("tour.mp4" if find_spec("imageio_ffmpeg") else "tour.gif")
    small = quick or video.suffix == ".gif"
    tour = Tour(
        video,
        click.echo,
        options.on_terminal(),
        size=256 if small else 512,
        fps=12.5 if small else 25,
    )
    tube = phantoms.folded_tube(64 if quick else 96)
    grid = tube.grid

    helix, data = endoscopy.scan(tube.image, grid, photons=2e5)
    io.write_scan(folder / "scan.h5", helix, data, grid=grid, water=WATER)
    click.echo(f"wrote scan.h5: a noisy helical scan, {options.listed(data.shape)} bins")
    blobs, result = endoscopy.reconstruct(helix, data, grid, endoscopy.CYCLES, tour.progress)
    volume = io.Volume(to_hounsfield(result.image), affine_of(grid))
    io.write_volume(folder / "ct.nii.gz", volume.array, grid)
    io.write_preview(folder / "ct.png", volume.array, grid, title="Block-ART on blobs, in HU")
    click.echo(f"wrote ct.nii.gz and ct.png: {endoscopy.CYCLES} cycles of block-ART on blobs")

    found = endoscopy.segment_blobs(blobs, result.coefficients, tube.seeds)
    io.write_seeds(folder / "seeds.json", tube.seeds)
    io.write_volume(folder / "labels.nii.gz", found.labels, grid)
    click.echo(
        f"wrote seeds.json and labels.nii.gz: the tube is {found.volumes()['tube'] / 1e3:.0f} mL"
    )
    tour.write(volume, found.labels == 1, volume.array, *tube.seeds["tube"])
    click.echo(f"Open {video}: the polyp comes into view a little before half way.")
