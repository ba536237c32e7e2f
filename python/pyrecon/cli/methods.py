"""The methods of pyrecon reconstruct, and which flags each takes."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import click

from pyrecon import solvers, vessels
from pyrecon.cli import emission, options
from pyrecon.solvers.filters import WINDOWS
from pyrecon.vessels.detection import TESTS
from pyrecon.vessels.extremes import FORMS

_CT = ("filter", "cutoff", "truncated", "relaxation", "blocks", "nonnegative")
_DETECTION = ("threshold", "level", "window", "sigma", "test")
_OWN = (*_CT, *_DETECTION, "form", "iterations", "order", "subsets", "strength", "fwhm", "support")


@dataclass(frozen=True)
class Method:
    """``defaults`` suit a measured scan."""

    solver: Callable[..., solvers.Result]
    defaults: dict[str, Any] = field(default_factory=dict)
    counts: bool = False

    @property
    def direct(self) -> bool:
        """Whether it takes a geometry and a grid, and not an operator."""
        return "grid" in inspect.signature(self.solver).parameters

    def takes(self, keyword: str) -> bool:
        return keyword in inspect.signature(self.solver).parameters or self.counts

    def arguments(self, name: str, flags: dict[str, Any]) -> dict[str, Any]:
        """The solver's own keywords. A flag that the method has no use for is an error."""
        own = {*inspect.signature(self.solver).parameters, *self.defaults}
        usable = own & set(_OWN) - ({"cutoff"} if self.solver is solvers.art else set())
        if self.solver is vessels.reconstruct_vessels:
            usable |= set(_DETECTION)
        elif not self.direct:
            usable |= {*options.BASIS, "start_image"}
        usable |= {*emission.MODEL, "bootstrap"} if self.counts else set()
        usable |= own & {"attenuation"}
        usable |= set(emission.SIDE) if self.solver is solvers.gem else set()
        for flag in (
            *_OWN,
            *options.BASIS,
            "start_image",
            "bootstrap",
            *emission.MODEL,
            *emission.SIDE,
        ):
            if flags[flag] is not None and flag not in usable:
                raise ValueError(f"{emission.flag_of(flag)} does not apply to --method {name}")
        return self.defaults | {flag: flags[flag] for flag in _OWN if flags[flag] is not None}


METHODS = {
    "fbp": Method(solvers.fbp),
    "fdk": Method(solvers.fbp),
    "pi": Method(solvers.fbp),
    "art": Method(solvers.art, {"iterations": 3, "relaxation": 0.1}),
    "block-art": Method(solvers.block_art, {"iterations": 10, "relaxation": 0.5}),
    "sart": Method(solvers.sart, {"iterations": 3, "relaxation": 0.3}),
    "sirt": Method(solvers.sirt, {"iterations": 100}),
    "cgls": Method(solvers.cgls, {"iterations": 15}),
    "mlem": Method(solvers.mlem, {"iterations": 20}, counts=True),
    "osem": Method(solvers.mlem, {"iterations": 3, "subsets": 8}, counts=True),
    "sieve-em": Method(
        solvers.sieve_em, {"iterations": 50, "fwhm": None, "subsets": 1}, counts=True
    ),
    "smoothing-em": Method(solvers.smoothing_em, {"iterations": 50, "strength": None}, counts=True),
    "gem": Method(solvers.gem, {"iterations": 100, "strength": None}, counts=True),
    "panel-art": Method(solvers.panel_art),
    "panel-em": Method(solvers.panel_em),
    "evt": Method(vessels.evt),
    "vessels": Method(vessels.reconstruct_vessels),
    "nibem": Method(solvers.nibem, {"iterations": 25}, counts=True),
}


def _sigma(text: str) -> float | str:
    return "window" if text.lower() == "window" else float(text)


method_options = options.together(
    click.option(
        "--method",
        type=click.Choice(list(METHODS), False),
        help="By default fbp; for an emission scan, mlem.",
    ),
    click.option("--filter", type=click.Choice(list(WINDOWS), False), help="FBP's window."),
    click.option("--cutoff", type=float, help="FBP's highest frequency, as a part of Nyquist's."),
    click.option(
        "--truncated", is_flag=True, default=None, help="FBP of an object wider than the view."
    ),
    click.option(
        "--iterations", type=int, help="Each method has its default; the report tells it."
    ),
    click.option("--relaxation", type=float, help="Between 0 and 2."),
    click.option("--blocks", type=int, help="The number of groups of views."),
    click.option("--nonnegative", is_flag=True, default=None, help="Allow no negative values."),
    click.option(
        "--order", metavar="NAME", help="Of views: spread or sequential. GEM: even-odd or raster."
    ),
    click.option("--subsets", type=int, help="Of the views, for EM and NIBEM."),
    click.option("--strength", type=float, help="Of a penalty; by default a moderate one."),
    click.option(
        "--fwhm",
        type=options.Numbers(float),
        metavar="MM",
        help="The sieve's; by default 2 voxels.",
    ),
    click.option("--support", type=int, help="NIBEM's cells, 2 or 3 voxels wide; by default 3."),
    click.option(
        "--bootstrap",
        type=click.IntRange(min=2),
        metavar="N",
        help="Write NAME.std from N replicates.",
    ),
    click.option("--form", type=click.Choice(FORMS, False), help="Of EVT with --iterations."),
    click.option("--test", type=click.Choice(TESTS, False), help="Vessels: by default window."),
    click.option("--threshold", type=float, help="Vessels: of the test; by default 2.575."),
    click.option("--level", type=float, help="Vessels: or one view's chance of a false alarm."),
    click.option("--window", type=int, help="Vessels: its side in bins; odd, by default 3."),
    click.option(
        "--sigma",
        type=_sigma,
        metavar="NUMBER|window",
        help="Vessels: the noise; by default estimated.",
    ),
    click.option("--start-image", type=options.FILE, help="An image to start from."),
)
