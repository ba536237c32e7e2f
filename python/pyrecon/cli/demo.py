"""pyrecon demo"""

import time
from pathlib import Path

import click
import numpy as np

from pyrecon import io, phantoms, solvers
from pyrecon.cli import options
from pyrecon.geometry import ConeBeam, Grid


@click.command()
@click.option(
    "-o", "--output", type=options.FILE, default="demo", help="A folder; demo by default."
)
@options.threads_option
def demo(output: Path) -> None:
    """Simulate a noisy cone-beam scan of a head phantom, and reconstruct it."""
    output.mkdir(parents=True, exist_ok=True)
    grid = Grid((128, 128, 128), spacing=1.5)
    geometry = ConeBeam(
        np.deg2rad(np.arange(360)),
        rows=176,
        columns=160,
        pixel_size=2.5,
        source_to_axis=600.0,
        source_to_detector=1000.0,
    )
    head = phantoms.shepp_logan_3d(high_contrast=True).scaled(92, 0.04)
    data = phantoms.add_photon_noise(head.project(geometry, samples=1), 1e5, seed=0)
    io.write_scan(output / "scan.h5", geometry, data, grid=grid)

    began = time.perf_counter()
    image = solvers.fbp(geometry, data, grid, "shepp-logan").image
    seconds = time.perf_counter() - began
    click.echo(f"reconstructed {options.listed(grid.shape)} voxels by FDK in {seconds:.2f} s")
    io.write_volume(output / "head.nii.gz", image, grid)
    title = "A simulated cone-beam scan: attenuation per mm"
    io.write_preview(output / "head.png", image, grid, window=(0, 0.02), title=title)
    click.echo(f"wrote scan.h5, head.nii.gz and head.png in {output}")
