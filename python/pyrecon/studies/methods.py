"""Methods for a study. Any function from a `Measurement` to an image is one."""

import inspect
import itertools
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, solvers
from pyrecon.operators import Blobs, Projector, Voxels
from pyrecon.phantoms import Measurement
from pyrecon.solvers.panels import report_basis

Method = Callable[..., ArrayLike]

_ON_COUNTS = ("mlem", "gem", "smoothing_em", "sieve_em", "nibem")
_SOLVERS = ("fbp", "panel_art", "panel_em", "art", "block_art", "sart", "sirt", "cgls", *_ON_COUNTS)
_BASIS = {
    "voxels": {"model": "model"},
    "blobs": {
        "lattice": "lattice",
        **{f"blob_{name}": name for name in ("radius", "order", "alpha")},
    },
}


def _reconstruct(scan: Measurement, solver: str, basis: str, **options: Any) -> ArrayLike:
    solve = getattr(solvers, solver)
    if solver == "fbp":
        return np.asarray(solve(scan.geometry, scan.data, scan.grid, **options))
    shape = {key: options.pop(name) for name, key in _BASIS[basis].items() if name in options}
    if solver.startswith("panel"):
        shape = report_basis(basis == "blobs", shape)
    A = Projector(scan.geometry, (Blobs if basis == "blobs" else Voxels)(scan.grid, **shape))
    if solver in (*_ON_COUNTS, "panel_em"):
        options["attenuation"] = scan.attenuation
    if solver in _ON_COUNTS:
        return np.asarray(solve(A, scan.counts, **options).image / np.float32(scan.scale))
    return np.asarray(solve(A, scan.data, **options))


def method(solver: str, basis: str = "voxels", **options: Any) -> Method:
    """One of pyrecon's solvers, by its name, with those ``options``.

    They may also be the ``model`` of "voxels", or the ``lattice``, ``blob_radius``, ``blob_order``
    and ``blob_alpha`` of "blobs". For "panel_art" and "panel_em" those default to the report's.
    """
    _checks.instance("solver", solver, str, "a solver's name")
    solver = _checks.choice("solver", solver.replace("-", "_"), _SOLVERS)
    basis = _checks.choice("basis", basis, ["voxels"] if solver == "fbp" else _BASIS)
    known = [*inspect.signature(getattr(solvers, solver)).parameters][2 + (solver == "fbp") :]
    if solver == "sieve_em":
        known += ["subsets"]
    known += [] if solver == "fbp" else _BASIS[basis]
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
        for key, own in inspect.signature(getattr(solvers, solver)).parameters.items():
            needed = own.kind == own.KEYWORD_ONLY and own.default is own.empty
            if needed and key not in made.keywords | trained:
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
