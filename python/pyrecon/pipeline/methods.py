"""The registry of methods. Flags, help, settings, checkpoints, slabs and studies follow from it."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from pyrecon import plotting, solvers, vessels
from pyrecon.emission import typical_strength
from pyrecon.geometry import Geometry, Grid
from pyrecon.operators import Operator
from pyrecon.solvers.fbp import takes_fourier
from pyrecon.solvers.panels import report_basis


@dataclass(frozen=True)
class Problem:
    """What a default may depend on."""

    A: Operator
    data: Any
    grid: Grid
    attenuation: Any
    counted: bool = False


def _slices(result: Any, grid: Grid, title: str) -> Any:
    return plotting.slices(result.image, grid, title=title)


def _projections(result: Any, grid: Grid, title: str) -> Any:
    if grid.ndim == 2:
        return _slices(result, grid, title)
    return plotting.projections({title: result.image}, grid)


@dataclass(frozen=True)
class Method:
    """A solver, and what its signature does not tell.

    Attributes:
        solver: Takes an operator and data; or else a geometry, data and a ``grid``.
        use: What it is for, in a few words.
        defaults: Those that suit a measured scan. A function of the `Problem` stands for its value.
        data: What it takes: line integrals, counts as measured, or counts that have been corrected
            for attenuation.
        basis: Completes the basis' keywords, given whether it is of blobs, those, and the grid.
        further: Attributes of its result that are images too.
        picture: Makes its preview from the result, the grid and a title.
        passes_to: The function that gets the keywords which the solver does not list.
        renamed: Settings for those of its keywords that mean something else in other methods.
        slabs: How a large job is cut. A slab is "exact" if it follows from the rows that see it.
            Otherwise it is solved with all else that those rows see, and so is "overlapping"; or
            the projections of all slabs are "summed" in each iteration. If a prior links the
            slices, overlapping slabs are "linked", and take in some more.
        chosen: Attributes of its result that it chooses from the data unless they are given.
        shared: Those that it also takes as keywords, and that all slabs of a job must agree on.
        by_rays: It corrects the image by one ray at a time.
    """

    solver: Callable[..., solvers.Result]
    use: str
    defaults: dict[str, Any] = field(default_factory=dict)
    data: Literal["integrals", "counts", "corrected"] = "integrals"
    basis: Callable[[bool, dict[str, Any], Grid], dict[str, Any]] = lambda blobs, given, grid: given
    further: tuple[str, ...] = ()
    picture: Callable[[Any, Grid, str], Any] = _slices
    passes_to: Callable[..., Any] | None = None
    renamed: dict[str, str] = field(default_factory=dict)
    slabs: Literal["exact", "overlapping", "linked", "summed"] = "overlapping"
    chosen: tuple[str, ...] = ()
    shared: tuple[str, ...] = ()
    by_rays: bool = False

    def by_slices(self, geometry: Geometry, grid: Grid, settings: Mapping[str, Any]) -> bool:
        """Whether a direct method needs all views of a slice at once."""
        return "engine" in self.keywords and takes_fourier(geometry, grid, settings.get("engine"))

    @property
    def in_slabs(self) -> bool:
        plain = self.data == "integrals" and not (self.direct or self.further)
        return plain or self.slabs != "overlapping"

    @property
    def direct(self) -> bool:
        return "grid" in inspect.signature(self.solver).parameters

    @property
    def keywords(self) -> dict[str, inspect.Parameter]:
        """The solver's own, each under its setting's name."""
        found: dict[str, inspect.Parameter] = {}
        for function in filter(None, (self.passes_to, self.solver)):
            for own in [*inspect.signature(function).parameters.values()][2 + self.direct :]:
                if own.kind != own.VAR_KEYWORD:
                    found[self.renamed.get(own.name, own.name)] = own
        return found

    def own_defaults(self, given: dict[str, Any]) -> dict[str, Any]:
        """``given``, with the solver's defaults in place of the fixed ones of `defaults`."""
        fixed = {name for name, value in self.defaults.items() if not callable(value)}
        usual = {name: self.keywords[name].default for name in fixed - given.keys()}
        if missing := [name for name, value in usual.items() if value is inspect.Parameter.empty]:
            raise TypeError(f"{self.solver.__name__} needs a value for {min(missing)}")
        return usual | given


def _strength(problem: Problem) -> float:
    return typical_strength(problem.A, problem.data, problem.attenuation)


def _of_report(blobs: bool, given: dict[str, Any], grid: Grid) -> dict[str, Any]:
    return report_basis(blobs, given)


def _strips_in_2d(blobs: bool, given: dict[str, Any], grid: Grid) -> dict[str, Any]:
    return given if blobs or grid.ndim == 3 else {"model": "strip"} | given


_WITH_PRIOR: dict[str, Any] = {
    "slabs": "linked",
    "chosen": ("strength",),
    "shared": ("calibration",),
}
METHODS = {
    "fbp": Method(solvers.fbp, "complete scans; the fastest", slabs="exact"),
    "fdk": Method(solvers.fbp, "fbp's name for a cone beam", slabs="exact"),
    "pi": Method(solvers.fbp, "fbp's name for a PI helix", slabs="exact"),
    "sart": Method(
        solvers.sart, "few views, a limited arc, noise", {"iterations": 3, "relaxation": 0.3}
    ),
    "art": Method(
        solvers.art,
        "the same, a ray at a time",
        {"iterations": 3, "relaxation": 0.1},
        renamed={"cutoff": "ray_cutoff"},
        by_rays=True,
    ),
    "block-art": Method(
        solvers.block_art, "helical scans, with blobs", {"iterations": 10, "relaxation": 0.5}
    ),
    "sirt": Method(solvers.sirt, "a slow, smooth approach", {"iterations": 100}, slabs="summed"),
    "cgls": Method(solvers.cgls, "least squares", {"iterations": 15}),
    "mbir": Method(
        solvers.mbir,
        "the best image from few views or a low dose",
        {"weighting": lambda p: "counts" if p.counted else "auto"},
        **_WITH_PRIOR,
    ),
    "mlem": Method(solvers.mlem, "PET and SPECT", {"iterations": 20}, "counts", slabs="summed"),
    "osem": Method(
        solvers.mlem,
        "the same, faster",
        {"iterations": 3, "subsets": lambda p: min(8, p.A._data_shape[0])},
        "counts",
    ),
    "sieve-em": Method(
        solvers.sieve_em,
        "EM among smooth images",
        {"iterations": 50, "fwhm": lambda p: 2 * min(p.grid.spacing), "subsets": 1},
        "counts",
        passes_to=solvers.mlem,
    ),
    "smoothing-em": Method(
        solvers.smoothing_em,
        "EM with a penalty on roughness",
        {"iterations": 50, "strength": lambda p: _strength(p) * (2 * p.grid.ndim)},
        "counts",
    ),
    "gem": Method(
        solvers.gem, "EM guided by anatomy", {"iterations": 100, "strength": _strength}, "counts"
    ),
    "map-em": Method(solvers.map_em, "EM with a prior", data="counts", **_WITH_PRIOR),
    "nibem": Method(
        solvers.nibem,
        "EM with intervals",
        {"iterations": 25},
        "counts",
        _strips_in_2d,
        ("lower", "upper"),
        lambda result, grid, title: plotting.interval_band(result, title=title),
    ),
    "panel-art": Method(solvers.panel_art, "ART on PET panels", basis=_of_report, by_rays=True),
    "panel-em": Method(solvers.panel_em, "EM on PET panels", data="corrected", basis=_of_report),
    "evt": Method(vessels.evt, "the shape of vessels, from a few views", picture=_projections),
    "vessels": Method(
        vessels.reconstruct_vessels,
        "their detection, and then their values",
        further=("support",),
        picture=_projections,
        passes_to=vessels.detect_support,
    ),
}
