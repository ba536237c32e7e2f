"""pyrecon reconstruct"""

import time
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np

from pyrecon import _checks, evaluation, io, plotting, preprocessing, solvers
from pyrecon.cli import emission, options
from pyrecon.cli.methods import METHODS, Method, method_options
from pyrecon.emission import typical_strength
from pyrecon.geometry import Grid, default_grid
from pyrecon.geometry.grid import affine_of
from pyrecon.io import pictures, volumes
from pyrecon.io._files import suffix_of, writable
from pyrecon.io.settings import DATA, GEOMETRY, Settings, gathered_settings
from pyrecon.operators import Blobs, Operator


@click.command()
@click.argument("scan_file", metavar="SCAN", type=options.FILE)
@options.output_option("The image: .nii.gz, .nii, .tif, .hv or .npy; or only a preview, .png.")
@click.option("--preview", type=options.FILE, help="By default NAME.preview.png beside the image.")
@click.option("--no-preview", is_flag=True, help="Write no preview.")
@method_options
@options.basis_options("By default 1.")
@click.option("--shape", type=options.Numbers(int), metavar="Z,Y,X", help="The grid's voxels.")
@click.option("--spacing", type=options.Numbers(float), metavar="MM", help="Their size, or Z,Y,X.")
@click.option("--center", type=options.Numbers(float), metavar="Z,Y,X", help="The grid's centre.")
@click.option("--dead-pixels", is_flag=True, help="Find and fill in stuck and hot pixels.")
@click.option("--remove-rings", is_flag=True, help="Remove the stripes that become rings.")
@options.setting_options(GEOMETRY | DATA)
@emission.model_options
@options.threads_option
def reconstruct(
    scan_file: Path,
    output: Path,
    preview: Path | None,
    no_preview: bool,
    method: str | None,
    settings_file: Path | None,
    **flags: Any,
) -> None:
    """Reconstruct an image from a scan.

    SCAN is pyrecon's own or Data Exchange HDF5, Interfile, a TIFF stack or folder, .npy, .npz or
    .mat. Where nothing states the rotation axis of a CT scan, it is found from the data. A FILE of
    bins may also be the name of another array in SCAN. NIBEM also writes NAME.lower and NAME.upper.
    """
    output = writable(output, volumes.SUFFIXES + pictures.SUFFIXES)
    only_preview = suffix_of(output) in pictures.SUFFIXES
    if preview is None and not no_preview:
        preview = output if only_preview else options.beside(output, ".preview.png")
    previews = {writable(preview, pictures.SUFFIXES)} if preview else set()
    previews |= {output} if only_preview else set()
    if only_preview and flags["bootstrap"]:
        raise ValueError("--bootstrap writes an image, so the output must be one too")
    settings = gathered_settings(settings_file, {name: flags[name] for name in GEOMETRY | DATA})
    if method is not None:
        METHODS[method].arguments(method, flags)
        settings |= {"emission": True} if METHODS[method].counts else {}
    modelled = any(flags[name] is not None for name in emission.MODEL)
    settings |= {"emission": True} if modelled else {}
    kinds = ("lower", "upper") * (method == "nibem") + ("std",) * bool(flags["bootstrap"])
    extras = {kind: options.beside(output, f".{kind}{suffix_of(output)}") for kind in kinds}
    inputs = [scan_file, settings_file, *settings.values()]
    inputs += [flags[name] for name in ("start_image", *emission.FILES)]
    options.refuse_overwriting([output, *previews, *extras.values()], inputs)

    scan = io.read_scan(scan_file, **settings)
    for note in scan.notes:
        click.echo(note)
    if method is None and scan.emission and not modelled and scan.data.min() < 0:
        click.echo("the counts have been corrected, since some are negative; so the method is fbp")
        method = "fbp"
    method = method or ("mlem" if scan.emission else "fbp")
    grid = _grid(scan, flags["shape"], flags["spacing"], flags["center"])
    began = time.perf_counter()
    result, images = _solve(METHODS[method], method, scan_file, scan, grid, settings, flags)
    rounds = f", {result.iterations} iterations," if result.iterations else ""
    click.echo(
        f"{method}: {options.listed(grid.shape)} voxels of {options.listed(grid.spacing)}{rounds} "
        f"in {time.perf_counter() - began:.2f} s"
    )
    image, affine = result.image, affine_of(grid)
    if scan.water is not None:
        image = preprocessing.to_hounsfield(image, scan.water)
        click.echo("the image is in Hounsfield units")
    if scan.to_world is not None:
        affine = scan.to_world @ affine
    files = {output: image} | {file: images[kind] for kind, file in extras.items()}
    for file in () if only_preview else files:
        io.write_volume(file, files[file], affine=affine)
        click.echo(f"wrote {file}")
    title = f"{scan_file.name}, {method}"
    for picture in previews:
        if isinstance(result, solvers.IntervalResult):
            pictures.write_figure(picture, plotting.interval_band(result, title=title))
        else:
            io.write_preview(picture, image, grid, title=title)
        click.echo(f"wrote {picture}")


def _cleaned(scan: io.Scan, flags: dict[str, Any]) -> _checks.Floats:
    data = scan.data
    if flags["dead_pixels"]:
        dead = preprocessing.find_dead_pixels(data)
        data = preprocessing.repair_dead_pixels(data, dead)
        click.echo(f"filled in {np.count_nonzero(dead):,} faulty pixels")
    return preprocessing.remove_rings(data) if flags["remove_rings"] else data


def _solve(
    method: Method,
    name: str,
    scan_file: Path,
    scan: io.Scan,
    grid: Grid,
    settings: Settings,
    flags: dict[str, Any],
) -> tuple[solvers.Result, dict[str, _checks.Floats]]:
    """The result, and further images by their kind."""
    arguments, geometry, data = method.arguments(name, flags), scan.geometry, _cleaned(scan, flags)
    if scan.emission and not method.counts:  # the other methods have no model, so it is undone
        data = data if scan.background is None else data - scan.background
        if scan.attenuation is not None:
            data = np.divide(
                data, scan.attenuation, np.zeros_like(data), where=scan.attenuation > 0
            )
    if method.solver is solvers.fbp:
        return solvers.fbp(geometry, data, grid, progress=options.on_terminal(), **arguments), {}
    if getattr(geometry, "detector_tilt", 0) and not method.counts:
        geometry, data = preprocessing.straighten(geometry, data)
        click.echo("resampled the views onto an upright detector")
    if name == "nibem" and grid.ndim == 2 and not (flags["model"] or flags["basis"] == "blobs"):
        flags = flags | {"model": "strip"}
    projector = options.projector_of(geometry, grid, flags)
    if flags["start_image"]:
        start = io.read_volume(flags["start_image"]).array
        if scan.water is not None:
            start = preprocessing.from_hounsfield(start, scan.water)
        if isinstance(projector.basis, Blobs):
            start = solvers.fit_blobs(
                projector.basis, start, iterations=0 if method.counts else 3
            ).coefficients
        arguments["start"] = start

    A: Operator = projector
    if method.counts:
        A, model = emission.model_of(A, scan_file, scan, settings, flags)
        arguments |= model
        data = data if model["mask"] is None else np.where(model["mask"], data, np.float32(0))
        if name == "gem":
            arguments["weights"] = emission.weights_of(scan, grid, flags)
        if arguments.get("fwhm", 0) is None:
            arguments["fwhm"] = 2 * min(grid.spacing)
        if arguments.get("strength", 0) is None:
            strength = typical_strength(A, data, model["attenuation"])
            arguments["strength"] = strength * (1 if name == "gem" else 2 * grid.ndim)
            click.echo(f"the strength is {arguments['strength']:.3g}")
        if "subsets" in arguments and flags["subsets"] is None:
            arguments["subsets"] = min(arguments["subsets"], len(data))
    result = method.solver(A, data, progress=options.on_terminal(), **arguments)
    images = {kind: getattr(result, kind) for kind in ("lower", "upper") if hasattr(result, kind)}
    if flags["bootstrap"]:
        again = partial(method.solver, A, **arguments)
        spread = evaluation.bootstrap(
            again, data, replicates=flags["bootstrap"], batched=True, seed=0
        )
        images["std"] = spread.deviation
    return result, images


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
