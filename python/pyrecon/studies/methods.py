"""Methods for a study. Any function from a `Measurement` to an image is one."""

import itertools
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon.io import Scan
from pyrecon.phantoms import Measurement
from pyrecon.pipeline import methods, reconstruct
from pyrecon.pipeline.methods import METHODS
from pyrecon.pipeline.settings import BLOBS

Method = Callable[..., ArrayLike]


def _known(solver: str) -> methods.Method:
    return METHODS[solver.replace("_", "-")]


def _reconstruct(scan: Measurement, solver: str, basis: str, **options: Any) -> ArrayLike:
    """Stored studies know it by this name and these keywords."""
    known = _known(solver)
    options = {known.renamed.get(name, name): value for name, value in options.items()}
    settings: dict[str, Any] = known.own_defaults(options) | {"grid": scan.grid}
    if not known.direct:
        model = {"model": "joseph"} if basis == "voxels" and known.data == "counts" else {}
        settings = model | settings | {"basis": basis, "exact_tilt": True}
    if known.data == "integrals":
        return reconstruct(Scan(scan.data, scan.geometry), solver, **settings).image
    corrected = known.data == "corrected"
    data, scale = (scan.data, 1) if corrected else (scan.counts, scan.scale)
    made = Scan(data, scan.geometry, None, (), None, None, True, scan.attenuation, None, corrected)
    return reconstruct(made, solver, **settings).image / np.float32(scale)


def method(solver: str, basis: str = "voxels", **options: Any) -> Method:
    """One of `pyrecon.reconstruct`'s methods, with those ``options`` and the solver's own defaults.

    They may also be the ``model`` of "voxels", or the ``lattice``, ``blob_radius``, ``blob_order``
    and ``blob_alpha`` of "blobs". For "panel_art" and "panel_em" those default to the report's.
    """
    _checks.instance("solver", solver, str, "a solver's name")
    names = [name.replace("-", "_") for name in METHODS]
    solver = _checks.choice("solver", solver.replace("-", "_"), names)
    direct = _known(solver).direct
    basis = _checks.choice("basis", basis, ["voxels"] if direct else ["voxels", "blobs"])
    known = [keyword.name for keyword in _known(solver).keywords.values()]
    known += [] if direct else BLOBS if basis == "blobs" else ["model"]
    options = {_checks.choice(f"option of {solver}", k, known): v for k, v in options.items()}
    return partial(_reconstruct, solver=solver, basis=basis, **options)


class Trained:
    """A ``method`` whose keywords are chosen from ``choices``, on phantoms apart from the test set.

    Every combination is tried, and the one with the best mean training figure is used.
    """

    def __init__(self, method: Method, **choices: Iterable[Any]) -> None:
        if not callable(method):
            raise TypeError(f"method must be a function, got {type(method).__name__}")
        listed = {
            name: list(values) if np.iterable(values) and not isinstance(values, str) else []
            for name, values in choices.items()
        }
        if not listed or not all(listed.values()):
            raise ValueError("training needs a list of values to try for each keyword")
        self.method, self.choices = method, listed

    def _candidates(self) -> list[dict[str, Any]]:
        combinations = itertools.product(*self.choices.values())
        return [dict(zip(self.choices, values, strict=True)) for values in combinations]

    def __repr__(self) -> str:
        return f"<Trained over {self.choices}>"


def check_complete(name: str, given: Method | Trained) -> None:
    """A solver's ``iterations`` may come with its options, or by training."""
    made, trained = (given.method, given.choices) if isinstance(given, Trained) else (given, {})
    if isinstance(made, partial) and made.func is _reconstruct:
        solver = made.keywords["solver"]
        for key, own in _known(solver).keywords.items():
            if own.default is own.empty and key not in made.keywords | trained:
                raise ValueError(f"method {name} needs a value for {key}, an option of {solver}")


def report_methods() -> dict[str, Method | Trained]:
    """The five that Furuie et al. compare. They do not state FBP's window, so that is trained."""
    return {
        "FBP": Trained(method("fbp", filter="hann"), cutoff=(0.4, 0.5, 0.6, 0.7, 0.8, 1.0)),
        "ART, blobs": method("panel_art", "blobs"),
        "ART, voxels": method("panel_art"),
        "EM, blobs": method("panel_em", "blobs"),
        "EM, voxels": method("panel_em"),
    }
