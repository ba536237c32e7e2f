"""Model-based reconstruction: weighted least squares with a prior."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core
from pyrecon._checks import Doubles, Floats, Indices
from pyrecon._runtime import chunks
from pyrecon.operators.base import Operator, Update, reciprocal
from pyrecon.operators.composed import bin_values
from pyrecon.operators.functions import as_packed
from pyrecon.operators.packed import Packed, take_views
from pyrecon.operators.projector import Projector
from pyrecon.priors import Prior
from pyrecon.solvers.calibration import Calibration, Sample, checked_calibration, is_smooth
from pyrecon.solvers.descent import (
    MOST_ITERATIONS,
    Descent,
    PriorResult,
    checked_prior,
    checked_subsets,
)
from pyrecon.solvers.fbp import fbp
from pyrecon.solvers.iteration import Callback, Run, coefficients_from
from pyrecon.solvers.result import Result

WEIGHTINGS = ("auto", "counts", "equal")
_HELD_OUT = 0.15  # of the bins
_DARKEST = 12.0  # no ray's weight is less than exp(−this) of air's


def _checked_bounds(bounds: Any, prior: Prior) -> tuple[float, float]:
    pair = (None, None) if bounds is None else bounds
    if not isinstance(pair, tuple | list | np.ndarray) or np.shape(np.array(pair, object)) != (2,):
        raise TypeError(f"bounds must be (lower, upper), each a number or None; got {bounds!r}")
    lower, upper = (
        end if own is None or own == end else _checks.number("bounds", own)
        for own, end in zip(pair, (-math.inf, math.inf), strict=True)
    )
    if lower >= upper:
        raise ValueError(f"bounds must be (lower, upper) with lower < upper, got {bounds!r}")
    if prior._positive and lower < 0:
        raise ValueError(f"{type(prior).__name__} needs bounds from 0 or more, got {bounds!r}")
    return lower, upper


def _weights_of(data: Floats, growth: float) -> Floats:
    """exp(−growth · data), of smoothed data: else a bin that is too dark would also count less."""
    from scipy.ndimage import uniform_filter1d

    weights = np.empty_like(data)
    for part in chunks(len(data), data[0].size, 1 << 20) if data.ndim > 1 else [slice(None)]:
        smooth = uniform_filter1d(data[part], 3) * np.float32(-growth)
        np.exp(smooth.clip(-_DARKEST, 1), out=weights[part])
    return weights


class _Squares:
    """½ Σ weights · (data − A x)²"""

    def __init__(self, run: Run, weights: Any) -> None:
        self._A, self._data, self.weights = run.operator, run.data, weights
        if run.mask is not None:
            self.weights = run.mask if weights is None else weights * run.mask

    def _weighted(self, values: Floats, views: Indices) -> Floats:
        return values if self.weights is None else values * take_views(self.weights, views)

    def _parts(self, views: Indices) -> list[Indices]:
        """So that no copy of a large scan is made; but only where some views cost less than all."""
        if not self._A._traits.by_views:
            return [views]
        return [views[part] for part in chunks(len(views), self._data[0].size, 1 << 24)]

    def descend(self, x: Floats, views: Indices, factor: float, out: Floats) -> tuple[float, float]:
        misfit = squares = 0.0
        for some in self._parts(views):
            residual = self._A._project(x, some)
            np.subtract(take_views(self._data, some), residual, out=residual)
            weighted = self._weighted(residual, some)
            misfit += _core.dot(weighted, residual) / 2
            used = residual if self.weights is None else residual * (weighted != 0)
            squares += _core.dot(used, used)
            self._A._add_back(out, weighted, some, Update(factor))
        return misfit, squares

    def _hessian(self, x: Floats) -> Floats:
        A, out = self._A, self._A._zeros()
        for some in self._parts(A._all_views()):
            A._add_back(out, self._weighted(A._project(x, some), some), some, Update())
        return out

    def diagonal(self) -> Floats:
        """A bound on AᵀWA. Without negative weights, its rows' sums are one (De Pierro)."""
        A = self._A
        ones = A._ones()
        sums = self._hessian(ones)
        if A._traits.negative is False and not A._traits.basis._rings:
            return sums
        bins = A._project(ones, views := A._all_views())
        there, back = _core.dot(self._weighted(bins, views), bins), _core.dot(sums, ones)
        size = math.sqrt(_core.dot(sums, sums) * _core.dot(ones, ones))
        if abs(there - back) > 0.05 * max(there, size):
            warnings.warn(
                "the operator's back is not the transpose of its forward, so the image is not the "
                "minimum; see pyrecon.operators.check_transpose",
                stacklevel=3,
            )
        most = float(sums.max())
        even = most <= 0 or sums.min() < -1e-3 * most
        sums = ones if even else np.maximum(sums, np.float32(1e-3 * most)) * ones
        gains, x = reciprocal(sums.copy()), ones * np.random.default_rng(0).random(ones.size, "f")
        x, largest = x - np.float32(0.4) * ones, 0.0
        for _ in range(30):  # the power method, which comes from below
            x *= np.float32(_core.dot(x, x) ** -0.5 if x.any() else 0)
            x = self._hessian(x) * gains
            last, largest = largest, math.sqrt(_core.dot(x, x))
            if abs(largest - last) <= 1e-3 * largest:
                break
        return sums * np.float32(1.1 * largest)


def _first_image(A: Packed, data: Any, complete: bool) -> Any:
    """FBP's, if it takes the scan with no complaint."""
    if not (complete and isinstance(A, Projector)):
        return None
    with suppress(ValueError), warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        image = fbp(A.geometry, data, A.basis.grid, "hann").image
        return None if complaints else coefficients_from(Result(image), A._traits)
    return None


def _by_held_out_bins(
    sample: Sample, data: Doubles, weights: Doubles, solve: Callable[..., Floats]
) -> Calibration:
    """Where neighbouring bins have nothing in common, their roughness is far more than noise.

    So it is lowered for as long as ``solve(weights, calibration)`` predicts held-out bins better.
    """
    held = (np.random.default_rng(0).random(data.shape) < _HELD_OUT) & (weights > 0)
    best = tried = sample.calibration(data, weights)
    least = math.inf
    for _ in range(8 if 4 <= held.sum() < np.count_nonzero(weights) else 0):
        if (miss := np.sum((weights * (data - solve(weights * ~held, tried)) ** 2)[held])) >= least:
            break
        best, least, tried = tried, miss, replace(tried, noise=tried.noise / 3)
    return best


def mbir(
    A: Operator,
    data: ArrayLike,
    weights: ArrayLike | None = None,
    prior: Prior | str | None = None,
    strength: float | None = None,
    bounds: tuple[float | None, float | None] | None = (0, None),
    iterations: int | None = None,
    *,
    weighting: str = "auto",
    subsets: int | None = None,
    calibration: Calibration | None = None,
    start: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    region: ArrayLike | None = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> PriorResult:
    """Minimizes ½ Σ weights · (A x − data)² + β R(x) within bounds, for few views or a low dose.

    Args:
        A: Any operator.
        data: Line integrals.
        weights: Each bin's 1 / variance, to any scale; for a transmission scan, its counts.
        prior: R: one of `pyrecon.priors`, or a name. By default `Huber()`.
        strength: Sets β, so that it smooths alike at any voxel size, unit or number of views. By
            default it follows from the noise along the detector; try half and twice that too.
        bounds: The least and the greatest value; None for no limit.
        iterations: Passes through all views. By default, until the image has settled.
        weighting: Without ``weights``: "counts" makes them exp(−data), and "equal" 1. "auto" takes
            exp(−k · data) if the noise clearly grows in that way.
        subsets: Of the views, at first. By default 6 of 48 views, and 23 of 600.
        calibration: An earlier result's, to treat a like scan in exactly the same way.
        start: By default FBP's image where there is one, or else 0.
        mask: True for the bins that were measured.
        region: True for the voxels that may change.
        callback: Called with the result so far after each iteration. True stops the solver.
        progress: Show a progress bar.

    Returns:
        A result that also has the ``strength``, ``beta``, ``prior``, ``calibration``, and whether
        it ``converged``. Its ``history.objective`` is the cost.
    """
    A, prior = as_packed(A), checked_prior(prior, of_counts=False)
    strength = None if strength is None else _checks.nonnegative("strength", strength)
    limits, subsets = _checked_bounds(bounds, prior), checked_subsets(A, subsets)
    weighting = _checks.choice("weighting", weighting, WEIGHTINGS)
    calibration = checked_calibration(calibration)
    A._require(6, 1, "MBIR")
    most = MOST_ITERATIONS if iterations is None else iterations
    run = Run(A, data, most, False, start, mask, region, callback, progress)
    sample, growth, given = Sample(A), 0.0, None
    if weights is not None:
        given = A._per_bin(np.atleast_1d(bin_values("weights", weights, A.range_shape)))
    elif calibration is not None:
        growth = calibration.growth
    elif weighting == "auto" and A._traits.by_views:
        growth = sample.growth(sample.of(run.data), sample.of(1 if run.mask is None else run.mask))
    elif weighting == "counts":
        growth = 1.0
    term = _Squares(run, _weights_of(run.data, growth) if growth else given)
    if term.weights is not None and not term.weights.any():
        raise ValueError("weights are 0 for every bin that was measured")
    if calibration is None:
        some = sample.of(run.data), sample.of(1 if term.weights is None else term.weights)
        if (
            limits[0] >= 0
            and A._traits.negative is False
            and np.sum(np.sign(some[0]) * some[0] ** 2) < 0
        ):
            warnings.warn(
                "the data are mostly negative, but the bounds allow no negative image; are they "
                "line integrals? If so, give bounds=(None, None) (--bounds none,none)",
                stacklevel=2,
            )

        def fitted(kept: Doubles, own: Calibration) -> Floats:
            y, w = (values.reshape(A.range_shape) for values in (run.data, kept))
            x = mbir(A, y, w, prior, None, limits, 300, calibration=own).coefficients
            return A.forward(x).reshape(kept.shape)

        if strength is None and not A._traits.by_views and not is_smooth(some[0]):
            calibration = _by_held_out_bins(sample, *some, fitted)
        else:
            calibration = replace(sample.calibration(*some), growth=growth)
        del some
    if start is None and not run.resumed:
        whole = region is None and (term.weights is None or bool(term.weights.all()))
        if (first := _first_image(A, run.data.reshape(A.range_shape), whole)) is not None:
            run.x = A._pack(first)
        del first
    model = term.descend, term.diagonal(), prior, strength, calibration, limits, subsets
    descent = Descent(run, *model)
    del model
    return descent.solve("MBIR", iterations is None)
