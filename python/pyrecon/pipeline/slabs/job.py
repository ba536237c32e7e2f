"""From a scan's file to an image's file, with neither ever whole in memory."""

import math
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from pyrecon import _checks
from pyrecon._cluster import Client, connected, results_of
from pyrecon._runtime import progress_bar
from pyrecon.geometry import Grid, default_grid
from pyrecon.geometry.base import Beam
from pyrecon.geometry.grid import affine_of
from pyrecon.io import volumes
from pyrecon.io.files import PathLike, existing, writable
from pyrecon.io.scan import Scan, read_own
from pyrecon.operators import Voxels
from pyrecon.operators.base import Update
from pyrecon.pipeline.slabs.fbp import check_circular, filter_slab
from pyrecon.pipeline.slabs.iterative import Iterations
from pyrecon.pipeline.slabs.parts import Parts, even_parts
from pyrecon.preprocessing import to_hounsfield
from pyrecon.solvers import History

OPTIONS = {
    "fbp": ("filter", "cutoff", "truncated"),
    "fdk": ("filter", "cutoff", "truncated"),
    "sirt": ("iterations", "model", "relaxation", "nonnegative"),
    "mlem": ("iterations", "model"),
}
_PART_BYTES = 256e6


def outline_of(path: Path) -> Scan:
    """A scan without its data."""
    import h5py

    scan = read_own(path, whole=False) if path.is_file() and h5py.is_hdf5(path) else None
    if scan is None:
        raise ValueError(
            f"slabs are read from pyrecon's own HDF5; pyrecon convert makes that of {path}"
        )
    if not isinstance(scan.geometry, Beam) or len(scan.geometry.shape) != 3:
        raise ValueError("slabs need a 3D scan of (view, row, column)")
    return scan


def reconstruct_in_slabs(
    scan: PathLike,
    output: PathLike,
    method: str = "fbp",
    *,
    grid: Grid | None = None,
    slabs: int | None = None,
    client: Client = None,
    progress: bool = False,
    **options: Any,
) -> History:
    """Gives the image that one machine would, to rounding, from tasks that each hold a part.

    Args:
        scan: A file of `pyrecon.io.write_scan`.
        output: A .nii, .nii.gz or .npy file. Tasks pass their parts through a hidden folder beside
            it, of up to three times the image's size and twice the scan's.
        method: "fbp" (or "fdk") for a circular orbit; "sirt" or "mlem" for any.
        grid: By default the scan's.
        slabs: How many, along z. By default a slab has about 256 MB, and every worker has one.
        client: A Dask client, or a scheduler's address. Its workers must see both files under the
            same names. Without one, the tasks run here in turn.
        progress: Show a progress bar.
        options: FBP's ``filter``, ``cutoff`` and ``truncated``; ``iterations`` and the voxels'
            ``model``; SIRT's ``relaxation`` and ``nonnegative``.
    """
    source, target = existing(scan).resolve(), writable(output, volumes.STREAMED_SUFFIXES)
    method = _checks.choice("method", method, OPTIONS)
    options = {
        _checks.choice(f"option of {method}", k, OPTIONS[method]): v for k, v in options.items()
    }
    outline = outline_of(source)
    if target.exists() and target.samefile(source):
        raise ValueError(f"{target} is an input; choose another name for the output")
    geometry: Any = outline.geometry
    grid = grid or outline.grid or default_grid(geometry)
    geometry._check_grid(grid)
    if outline.emission and not outline.corrected if method != "mlem" else outline.corrected:
        raise ValueError(
            "in slabs, mlem takes counts as they were measured, and the others line integrals"
        )
    iterative = "iterations" in OPTIONS[method]
    iterations = _checks.count("iterations", options.get("iterations"), least=0) if iterative else 0
    if not 0 < (relaxation := _checks.number("relaxation", options.get("relaxation", 1.0))) < 2:
        raise ValueError(f"relaxation must lie between 0 and 2, got {relaxation:g}")
    update = Update(
        relaxation, None, _checks.flag("nonnegative", options.get("nonnegative", False))
    )
    model = Voxels(grid, options.get("model", "joseph")).model
    if not iterative:
        check_circular(geometry)

    with (
        connected(client) as cluster,
        tempfile.TemporaryDirectory(
            None, ".slabs-", target.resolve().parent, ignore_cleanup_errors=True
        ) as folder,
    ):
        workers = 1 if cluster is None else max(1, sum(cluster.nthreads().values()))
        by_image, by_scan = (
            max(workers, math.ceil(4 * math.prod(s) / _PART_BYTES))
            for s in (grid.shape, geometry.shape)
        )
        count = _checks.count(
            "slabs", (by_image if iterative else max(by_image, by_scan)) if slabs is None else slabs
        )
        runs = even_parts(geometry.shape[0], max(by_scan, min(count, 4)))
        parts = Parts(source, Path(folder), geometry, grid, even_parts(grid.shape[0], count), runs)
        numbers, history = range(len(parts.slabs)), History()
        total, unit = (iterations, "iteration") if iterative else (len(numbers), "slab")
        with progress_bar(progress, total, method, unit) as advance:
            if iterative:
                history = Iterations(parts, method == "mlem", model, update).solve(
                    iterations, cluster, advance
                )
            for _ in (
                ()
                if iterative
                else results_of(partial(filter_slab, parts, options), numbers, cluster)
            ):
                advance(1)
        images = (parts.load("image", iterations, slab) for slab in numbers)
        if (water := outline.water) is not None:
            images = (to_hounsfield(image, water) for image in images)
        affine = affine_of(grid) if outline.to_world is None else outline.to_world @ affine_of(grid)
        volumes.write_slabs(target, grid.shape, affine, images)
    return history
