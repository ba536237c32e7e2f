"""A scan, a method and settings, as the call of a solver."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pyrecon import _checks, io, preprocessing, solvers
from pyrecon._checks import Floats
from pyrecon._settings import Say, Settings, flag_of
from pyrecon.geometry import Geometry, Grid
from pyrecon.operators import Blobs, Projector, Voxels
from pyrecon.pipeline import emission
from pyrecon.pipeline.methods import METHODS, Method, Problem
from pyrecon.pipeline.settings import BLOBS, MODEL
from pyrecon.priors import Prior
from pyrecon.solvers.descent import checked_prior


@dataclass(frozen=True)
class Call:
    """``model`` is an operator, or else a geometry with ``grid`` among the ``arguments``."""

    solver: Callable[..., solvers.Result]
    model: Any
    data: Floats
    arguments: dict[str, Any]

    def __call__(self, data: Floats, **more: Any) -> solvers.Result:
        return self.solver(self.model, data, **self.arguments, **more)


def projector_of(
    geometry: Geometry, grid: Grid, flags: Mapping[str, Any], method: Method | None = None
) -> Projector:
    blobs = flags.get("basis") == "blobs"
    given = {name for name in ("model", *BLOBS) if flags.get(name) is not None}
    if wrong := given & {"model"} if blobs else given - {"model"}:
        needed = "voxels" if blobs else "blobs"
        raise ValueError(f"{flag_of(min(wrong))} applies only to --basis {needed}")
    shape = {BLOBS.get(name, name): flags[name] for name in given}
    shape = shape if method is None else method.basis(blobs, shape, grid)
    basis = (Blobs if blobs else Voxels)(grid, **shape)
    return Projector(
        geometry, basis, flags.get("samples") or 1, exact=bool(flags.get("exact_tilt"))
    )


def tell_if_slow(method: Method, A: Projector, say: Say) -> None:
    if method.by_rays and isinstance(A.basis, Voxels):
        say("ray by ray, voxels take the general kernel, which is several times slower than sart's")
    elif A.engine == "general":
        say("this geometry and basis take the general kernel, which is some ten times slower")


def _line_integrals(scan: io.Scan) -> Floats:
    """Of any scan, for the methods that have no model of counts."""
    if not scan.emission or scan.corrected:
        return scan.data
    data = scan.data if scan.background is None else scan.data - scan.background
    if scan.attenuation is None:
        return data
    return np.divide(data, scan.attenuation, np.zeros_like(data), where=scan.attenuation > 0)


def _start(image: Any, scan: io.Scan, A: Projector, positive: bool) -> Any:
    start = io.read_volume(image).array if isinstance(image, Path) else np.asarray(image)
    if scan.water is not None:
        start = preprocessing.from_hounsfield(start, scan.water)
    if not isinstance(A.basis, Blobs):
        return start
    return solvers.fit_blobs(A.basis, start, iterations=0 if positive else 3).coefficients


def _guided(given: Any, of_counts: bool, links: Any) -> Prior:
    prior = checked_prior(given, of_counts)
    if getattr(prior, "weights", True) is not None:
        raise ValueError("side information needs a prior that takes weights, and has none yet")
    return prior.replace(weights=links)


def _per_length(hounsfield: Any, water: float) -> float | None:
    return None if hounsfield is None else water * (1 + _checks.number("bounds", hounsfield) / 1000)


def stated(name: str, value: Any) -> str:
    """A line of the report, on a setting that was left to the data."""
    shown = value if isinstance(value, str) else f"{value:.3g}"
    return f"the {name} {'are' if name.endswith('s') else 'is'} {shown}"


def call_of(
    name: str, scan: io.Scan, grid: Grid, settings: Settings, say: Say, source: Path | None = None
) -> Call:
    """``source`` is the scan's file, whose other arrays a setting may name."""
    method, geometry = METHODS[name], scan.geometry
    own = {k.name: settings[n] for n, k in method.keywords.items() if n in settings.keys() - MODEL}
    arguments = method.defaults | own
    data = scan.data if method.data == "counts" else _line_integrals(scan)
    if method.direct:
        if method.by_slices(geometry, grid, settings):
            say("the slices are reconstructed by the Fourier engine")
        return Call(method.solver, geometry, data, arguments | {"grid": grid})
    if method.data != "counts" and not settings.get("exact_tilt") and "mask" not in settings:
        geometry, data = preprocessing.straighten(geometry, data)
        if geometry is not scan.geometry:
            say("resampled the views onto an upright detector")
    A: Any = projector_of(geometry, grid, settings, method)
    tell_if_slow(method, A, say)
    if "start_image" in settings:
        arguments["start"] = _start(settings["start_image"], scan, A, method.data != "integrals")
    sinograms = emission.sinograms_of(scan, settings, source)
    if method.data == "integrals":
        if "mask" in sinograms:
            arguments["mask"] = sinograms["mask"] != 0
    else:
        A, model = emission.model_of(A, scan, grid, settings, sinograms, say)
        arguments |= {key: value for key, value in model.items() if key in method.keywords}
    if method.data == "counts":
        data = emission.counts_of(scan, model, say)
    if "prior" in method.keywords:
        if (links := emission.weights_of(scan, grid, settings)) is not None:
            arguments["prior"] = _guided(own.get("prior"), method.data == "counts", links)
    elif "weights" in method.keywords and "weights" not in own:
        arguments["weights"] = emission.weights_of(scan, grid, settings)
    if "bounds" in own and scan.water is not None:
        arguments["bounds"] = [_per_length(end, scan.water) for end in own["bounds"]]
    problem = Problem(A, data, grid, arguments.get("attenuation"), scan.counted)
    for key, default in method.defaults.items():
        if callable(default) and key not in own:
            arguments[key] = default(problem)
            say(stated(key, arguments[key]))
    return Call(method.solver, A, data, arguments)
