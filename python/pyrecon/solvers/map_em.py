"""Maximum a posteriori EM: counts, with a prior."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Floats, Indices
from pyrecon.operators.base import Operator, Update
from pyrecon.operators.functions import as_packed
from pyrecon.operators.packed import take_views
from pyrecon.priors import Prior
from pyrecon.solvers.calibration import Calibration, Sample, checked_calibration
from pyrecon.solvers.descent import (
    MOST_ITERATIONS,
    Descent,
    PriorResult,
    checked_prior,
    checked_subsets,
)
from pyrecon.solvers.iteration import Callback
from pyrecon.solvers.poisson import EmissionRun

_LEAST = 1e-7  # of the typical value; from 0 a voxel could not rise


def _descend(
    run: EmissionRun, x: Floats, views: Indices, factor: float, out: Floats
) -> tuple[float, float]:
    ratios, (likelihood, squares) = run.ratios(x, views)
    ratios -= 1 if run._survival is None else take_views(run._survival, views)
    run.operator._add_back(out, ratios, views, Update(factor))
    return -likelihood, squares


def _calibration(run: EmissionRun) -> Calibration:
    sample = Sample(run.operator)
    survival = sample.of(1 if run._survival is None else run._survival)
    background = sample.of(0 if run._background is None else run._background)
    return sample.of_counts(sample.of(run.data), survival, background)


def _stacked(results: list[PriorResult]) -> PriorResult:
    """With the first one's history."""
    first = results[0]
    first.image = np.stack([one.image for one in results])
    first.coefficients = np.stack([one.coefficients for one in results])
    first.converged = all(one.converged for one in results)
    return first


def map_em(
    A: Operator,
    counts: ArrayLike,
    prior: Prior | str | None = None,
    strength: float | None = None,
    iterations: int | None = None,
    attenuation: ArrayLike | None = None,
    background: ArrayLike | None = None,
    *,
    subsets: int | None = None,
    calibration: Calibration | None = None,
    start: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    region: ArrayLike | None = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> PriorResult:
    """Maximizes the Poisson log-likelihood less β R(x): De Pierro's EM, with subsets and momentum.

    The subsets become fewer as the image settles, so it converges to the true maximum. There is no
    need to stop early: the prior holds the noise down. ``.history.objective`` holds what is raised.

    The ``prior`` is by default `RelativeDifference()`. It, ``strength``, ``iterations``,
    ``subsets``, ``calibration`` and the result are as for `mbir`; the rest are as for `mlem`.
    Several realizations run in turn, with the first one's calibration.
    """
    A, prior = as_packed(A), checked_prior(prior, of_counts=True)
    strength = None if strength is None else _checks.nonnegative("strength", strength)
    first_subsets, calibration = checked_subsets(A, subsets), checked_calibration(calibration)
    shape = _checks.real_array("counts", counts).shape
    if shape[1:] == A.range_shape:
        each: dict[str, Any] = {"counts": counts, "attenuation": attenuation}
        each |= {"background": background, "start": getattr(start, "coefficients", start)}
        same: dict[str, Any] = {"prior": prior, "strength": strength, "iterations": iterations}
        same |= {"subsets": subsets, "mask": mask, "region": region, "callback": callback}
        results = []
        for number in range(shape[0]):
            own = {
                name: np.broadcast_to(value, (shape[0], *np.shape(value)[1:]))[number]
                if np.ndim(value) > len(A.domain_shape if name == "start" else A.range_shape)
                else value
                for name, value in each.items()
            }
            results.append(map_em(A, **own, **same, calibration=calibration, progress=progress))
            calibration = results[0].calibration
        return _stacked(results)
    most = MOST_ITERATIONS if iterations is None else iterations
    model = (attenuation, background, start, mask, region, callback, progress)
    run = EmissionRun(A, counts, most, 1, *model, penalized=strength != 0)
    run._gains.clear()
    calibration = calibration or _calibration(run)
    if not run.totals.any():
        run.iterations = 0
    bounds = (_LEAST * calibration.value * run.totals.any(), math.inf)
    chosen = prior, strength, calibration, bounds, first_subsets
    descent = Descent(run, partial(_descend, run), run.sensitivity, *chosen, poisson=True)
    return descent.solve("MAP-EM", iterations is None)
