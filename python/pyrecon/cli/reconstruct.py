"""pyrecon reconstruct"""

import inspect
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np

from pyrecon import _checks, io, preprocessing, solvers
from pyrecon.cli import options
from pyrecon.geometry import Grid, default_grid
from pyrecon.io import pictures, volumes
from pyrecon.io._files import suffix_of, writable
from pyrecon.io.settings import DATA, GEOMETRY, gathered_settings
from pyrecon.operators import Blobs
from pyrecon.solvers.filters import WINDOWS

# Each solver with the values that suit a measured scan.
_METHODS: dict[str, tuple[Callable[..., solvers.Result], dict[str, Any]]] = {
    "fbp": (solvers.fbp, {}),
    "fdk": (solvers.fbp, {}),
    "pi": (solvers.fbp, {}),
    "block-art": (solvers.block_art, {"iterations": 10, "relaxation": 0.5}),
    "art": (solvers.art, {"iterations": 3, "relaxation": 0.1}),
    "sart": (solvers.sart, {"iterations": 3, "relaxation": 0.3}),
    "sirt": (solvers.sirt, {"iterations": 100}),
    "cgls": (solvers.cgls, {"iterations": 15}),
}
_ANALYTIC = ("filter", "cutoff", "truncated")
_ITERATIVE = ("iterations", "relaxation", "blocks", "nonnegative")
_BASIS = (*options.BASIS, "start_image")


@click.command()
@click.argument("scan_file", metavar="SCAN", type=options.FILE)
@options.output_option("The image: .nii.gz, .nii, .tif or .npy; or only a preview, .png.")
@click.option("--preview", type=options.FILE, help="By default NAME.preview.png beside the image.")
@click.option("--no-preview", is_flag=True, help="Write no preview.")
@click.option(
    "--method", type=click.Choice(list(_METHODS), False), default="fbp", show_default=True
)
@click.option("--filter", type=click.Choice(list(WINDOWS), False), help="FBP's window.")
@click.option("--cutoff", type=float, help="FBP's highest frequency, as a part of Nyquist's.")
@click.option(
    "--truncated", is_flag=True, default=None, help="FBP of an object wider than the view."
)
@click.option("--iterations", type=int, help="By default 3; block-ART 10, SIRT 100, CGLS 15.")
@click.option(
    "--relaxation", type=float, help="Between 0 and 2. ART 0.1, block-ART 0.5, SART 0.3, SIRT 1."
)
@click.option("--blocks", type=int, help="The number of groups of views.")
@click.option("--nonnegative", is_flag=True, default=None, help="Allow no negative values.")
@click.option("--start-image", type=options.FILE, help="An image to start from.")
@options.basis_options("By default 1.")
@click.option("--shape", type=options.Numbers(int), metavar="Z,Y,X", help="The grid's voxels.")
@click.option("--spacing", type=options.Numbers(float), metavar="MM", help="Their size, or Z,Y,X.")
@click.option("--center", type=options.Numbers(float), metavar="Z,Y,X", help="The grid's centre.")
@click.option("--dead-pixels", is_flag=True, help="Find and fill in stuck and hot pixels.")
@click.option("--remove-rings", is_flag=True, help="Remove the stripes that become rings.")
@options.setting_options(GEOMETRY | DATA)
@options.threads_option
def reconstruct(
    scan_file: Path,
    output: Path,
    preview: Path | None,
    no_preview: bool,
    method: str,
    settings_file: Path | None,
    **flags: Any,
) -> None:
    """Reconstruct an image from a scan.

    SCAN is pyrecon's own or Data Exchange HDF5, a TIFF stack or folder, .npy, .npz or .mat. Where
    nothing states the rotation axis, it is found from the data.
    """
    output = writable(output, volumes.SUFFIXES + pictures.SUFFIXES)
    only_preview = suffix_of(output) in pictures.SUFFIXES
    if preview is None and not no_preview:
        preview = output if only_preview else options.beside(output, ".preview.png")
    previews = {writable(preview, pictures.SUFFIXES)} if preview else set()
    previews |= {output} if only_preview else set()
    arguments = _solver_arguments(method, flags)
    settings = gathered_settings(settings_file, {name: flags[name] for name in GEOMETRY | DATA})
    inputs = [scan_file, settings_file, flags["start_image"], *settings.values()]
    options.refuse_overwriting([output, *previews], inputs)

    scan = io.read_scan(scan_file, **settings)
    for note in scan.notes:
        click.echo(note)
    grid = _grid(scan, flags["shape"], flags["spacing"], flags["center"])
    data = scan.data
    if flags["dead_pixels"]:
        dead = preprocessing.find_dead_pixels(data)
        data = preprocessing.repair_dead_pixels(data, dead)
        click.echo(f"filled in {np.count_nonzero(dead):,} faulty pixels")
    if flags["remove_rings"]:
        data = preprocessing.remove_rings(data)

    began = time.perf_counter()
    solver = _METHODS[method][0]
    if solver is solvers.fbp:
        result = solver(scan.geometry, data, grid, progress=options.on_terminal(), **arguments)
    else:
        geometry = scan.geometry
        if getattr(geometry, "detector_tilt", 0):
            geometry, data = preprocessing.straighten(geometry, data)
            click.echo("resampled the views onto an upright detector")
        A = options.projector_of(geometry, grid, flags)
        if flags["start_image"]:
            start = io.read_volume(flags["start_image"]).array
            if scan.water is not None:
                start = preprocessing.from_hounsfield(start, scan.water)
            blobs = isinstance(A.basis, Blobs) and A.basis
            arguments["start"] = solvers.fit_blobs(blobs, start, iterations=3) if blobs else start
        result = solver(A, data, progress=options.on_terminal(), **arguments)
    click.echo(
        f"{method}: {options.listed(grid.shape)} voxels of {options.listed(grid.spacing)} "
        f"in {time.perf_counter() - began:.2f} s"
    )
    image, affine = result.image, volumes.affine_of(grid)
    if scan.water is not None:
        image = preprocessing.to_hounsfield(image, scan.water)
        click.echo("the image is in Hounsfield units")
    if scan.to_world is not None:
        affine = scan.to_world @ affine
    if not only_preview:
        io.write_volume(output, image, affine=affine)
        click.echo(f"wrote {output}")
    for picture in previews:
        io.write_preview(picture, image, grid, title=f"{scan_file.name}, {method}")
        click.echo(f"wrote {picture}")


def _solver_arguments(method: str, flags: dict[str, Any]) -> dict[str, Any]:
    solver, defaults = _METHODS[method]
    usable: tuple[str, ...] = _ANALYTIC if solver is solvers.fbp else _ITERATIVE + _BASIS
    accepted = {*inspect.signature(solver).parameters, *_BASIS}
    given = {
        name: flags[name] for name in _ANALYTIC + _ITERATIVE + _BASIS if flags[name] is not None
    }
    for name in given:
        if name not in usable or name not in accepted:
            raise ValueError(f"--{name.replace('_', '-')} does not apply to --method {method}")
    return defaults | {name: value for name, value in given.items() if name not in _BASIS}


def _grid(scan: io.Scan, shape: Any, spacing: Any, center: Any) -> Grid:
    """What is not given keeps the scan's field of view."""
    ndim = scan.geometry.ndim
    if shape is not None and spacing is not None and np.ndim(shape):
        grid = Grid(shape, spacing)
    else:
        grid = scan.grid or default_grid(scan.geometry)
        extents = np.multiply(grid.shape, grid.spacing)
        if spacing is None and shape is not None:
            # Voxels keep their proportions, and the grid its width.
            width = _checks.count("shape", shape if np.ndim(shape) == 0 else max(shape[-2:]))
            spacing = np.multiply(grid.spacing, max(grid.shape[-2:]) / width)
            if np.ndim(shape) == 0 and grid.shape[0] < max(grid.shape) / 16:
                spacing[0] = grid.spacing[0]  # a few slices stay as they are
        sizes = _checks.positive_per_axis(
            "spacing", grid.spacing if spacing is None else spacing, ndim
        )
        fitted = [max(1, round(extent / size)) for extent, size in zip(extents, sizes, strict=True)]
        if shape is not None:
            fitted = shape if np.ndim(shape) else [*fitted[:-2], shape, shape]
        if len(fitted) != ndim:
            raise ValueError(f"--shape needs {ndim} numbers for this scan, got {len(fitted)}")
        grid = Grid(fitted, sizes, grid.center)
    return grid if center is None else grid.replace(center=center)
