"""A scan and the flags of pyrecon reconstruct, as the call of a solver."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import numpy as np

from pyrecon import io, preprocessing, solvers
from pyrecon._checks import Floats
from pyrecon.cli import emission, options
from pyrecon.cli.methods import METHODS
from pyrecon.emission import typical_strength
from pyrecon.geometry import Grid
from pyrecon.io.scanners.settings import Settings
from pyrecon.operators import Blobs, Operator, Projector


@dataclass(frozen=True)
class Call:
    """``model`` is an operator, or else a geometry with ``grid`` among the ``arguments``."""

    solver: Callable[..., solvers.Result]
    model: Any
    data: Floats
    arguments: dict[str, Any]

    def __call__(self, data: Floats, **more: Any) -> solvers.Result:
        return self.solver(self.model, data, **self.arguments, **more)


def _cleaned(scan: io.Scan, flags: dict[str, Any]) -> Floats:
    data = scan.data
    if flags["dead_pixels"]:
        dead = preprocessing.find_dead_pixels(data)
        data = preprocessing.repair_dead_pixels(data, dead)
        click.echo(f"filled in {np.count_nonzero(dead):,} faulty pixels")
    return preprocessing.remove_rings(data) if flags["remove_rings"] else data


def _corrected(scan: io.Scan, data: Floats) -> Floats:
    """For the methods that have no model of counts."""
    data = data if scan.background is None else data - scan.background
    if scan.attenuation is None:
        return data
    return np.divide(data, scan.attenuation, np.zeros_like(data), where=scan.attenuation > 0)


def _start(path: Path, scan: io.Scan, A: Projector, positive: bool) -> Any:
    start = io.read_volume(path).array
    if scan.water is not None:
        start = preprocessing.from_hounsfield(start, scan.water)
    if not isinstance(A.basis, Blobs):
        return start
    return solvers.fit_blobs(A.basis, start, iterations=0 if positive else 3).coefficients


def call_of(
    name: str, scan_file: Path, scan: io.Scan, grid: Grid, settings: Settings, flags: dict[str, Any]
) -> Call:
    method = METHODS[name]
    arguments, geometry, data = method.arguments(name, flags), scan.geometry, _cleaned(scan, flags)
    if scan.emission and not method.counts and not scan.corrected:
        data = _corrected(scan, data)
    if method.direct:
        return Call(method.solver, geometry, data, arguments | {"grid": grid})
    if getattr(geometry, "detector_tilt", 0) and not method.counts:
        geometry, data = preprocessing.straighten(geometry, data)
        click.echo("resampled the views onto an upright detector")
    if name == "nibem" and grid.ndim == 2 and not (flags["model"] or flags["basis"] == "blobs"):
        flags = flags | {"model": "strip"}
    projector = options.projector_of(geometry, grid, flags, report=name.startswith("panel"))
    em = method.counts or name == "panel-em"
    if flags["start_image"]:
        arguments["start"] = _start(flags["start_image"], scan, projector, positive=em)
    if not em:
        return Call(method.solver, projector, data, arguments)

    A, model = emission.model_of(projector, scan_file, scan, settings, flags)
    if not method.counts:
        return Call(method.solver, A, data, arguments | {"attenuation": model["attenuation"]})
    data = data if model["mask"] is None else np.where(model["mask"], data, np.float32(0))
    if scan.corrected:
        data = data.clip(min=0) * (1 if model["attenuation"] is None else model["attenuation"])
        click.echo("undid the correction for attenuation, and clipped the counts at 0")
    if name == "gem":
        arguments["weights"] = emission.weights_of(scan, grid, flags)
    return Call(method.solver, A, data, _completed(name, A, data, grid, arguments | model, flags))


def _completed(
    name: str,
    A: Operator,
    counts: Floats,
    grid: Grid,
    arguments: dict[str, Any],
    flags: dict[str, Any],
) -> dict[str, Any]:
    """With the defaults that depend on the scan."""
    if arguments.get("fwhm", 0) is None:
        arguments["fwhm"] = 2 * min(grid.spacing)
    if arguments.get("strength", 0) is None:
        strength = typical_strength(A, counts, arguments["attenuation"])
        arguments["strength"] = strength * (1 if name == "gem" else 2 * grid.ndim)
        click.echo(f"the strength is {arguments['strength']:.3g}")
    if "subsets" in arguments and flags["subsets"] is None:
        arguments["subsets"] = min(arguments["subsets"], A._data_shape[0])
    return arguments
