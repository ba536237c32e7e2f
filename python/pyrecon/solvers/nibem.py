"""NIBEM: ML-EM on intervals."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _core
from pyrecon.intervals.projection import Extremes
from pyrecon.operators.base import Operator
from pyrecon.solvers.interval import IntervalResult
from pyrecon.solvers.iteration import Advance, Callback
from pyrecon.solvers.poisson import EmissionRun

_RUNAWAY = 5.0  # the intervals' mean radius, over the mean activity


def nibem(
    A: Operator,
    counts: ArrayLike,
    *,
    iterations: int,
    support: int = 3,
    across_slices: bool | None = None,
    subsets: int = 1,
    attenuation: ArrayLike | None = None,
    background: ArrayLike | None = None,
    start: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    region: ArrayLike | None = None,
    callback: Callable[[IntervalResult], object] | None = None,
    progress: bool = False,
) -> IntervalResult:
    """Non-additive interval-based EM (Kucharczak et al. 2018), whose intervals reflect the noise.

    With the normalized back projection B* and the interval projector of `pyrecon.intervals`:
    lower' = upper · B*(counts / upper projection), and upper' = lower · B*(counts / lower one).

    These are no confidence intervals by construction. They widen with every iteration, so measure
    how often they hold the truth, with `pyrecon.evaluation.coverage_by_iteration`. Once their mean
    radius passes 5 times the mean activity, it warns and returns the iteration before.

    ``support`` is the width of a pixel's cell: 3 gives the paper's figures, and 2 is what its text
    describes. For ``across_slices`` see `pyrecon.intervals.project`. The other arguments are as for
    `mlem`; ``start`` may be an earlier result. A batch stops when any of its realizations must.
    """
    told: Callback | None = callback  # type: ignore[assignment]
    model = (attenuation, background, start, mask, region, told, progress)
    run = EmissionRun(A, counts, iterations, subsets, *model)
    B = run.operator
    extremes = Extremes(B, support, across_slices)
    # A voxel that is held at 0 would drag its neighbours' lower bounds down with it.
    seen = B._unpack(run.sensitivity) > 0
    free = None if seen.all() else run.sensitivity > 0
    lower, upper = run.x, run.x.copy()
    if isinstance(start, IntervalResult):
        lower, upper = (B._pack(B._start(bound)) for bound in start._bounds)
    if run.resumed:
        lower, upper = run.x, B._pack(B._start(run.resumed.arrays["upper"]))
    run.x, run.others["upper"], runaway = lower, upper, False

    def cycle(iteration: int, advance: Advance) -> float | None:
        nonlocal lower, upper, runaway
        before, squares, width = (lower.copy(), upper.copy()), 0.0, 0.0
        for block, views in enumerate(run.blocks):
            bounds = extremes(upper, True, free), extremes(lower, False, free)
            most, least = extremes.operator._project_both(bounds, views)
            low, fit = run.ratios_of(most, views, True)
            high, _ = run.ratios_of(least, views, False)
            # Counts over a lower projection of 0 are no 0 / 0: that would erase the upper bounds.
            np.copyto(high, low, where=high == 0)
            backs = run.back_both((low, high), views)
            width += _core.multiply_intervals(run.gain(block), *backs, lower, upper)
            squares += fit[1]
            advance(len(views))
        widths: Any = width
        if len(run.totals) > 1 and math.isfinite(width):
            parts = B._images(np.abs(upper - lower) * run.sensitivity)
            widths = parts.sum(axis=(1, 2, 3)).ravel()[: len(run.totals)]
        if np.all(widths / 2 <= _RUNAWAY * run.totals) and math.isfinite(squares):
            return squares
        (lower, upper), runaway = before, True
        warnings.warn(
            f"NIBEM's intervals ran away in iteration {iteration + 1}, to a mean radius of over "
            f"{_RUNAWAY:g} times the activity; the result is that of iteration {iteration}. Use "
            "fewer iterations, or larger pixels",
            stacklevel=4,
        )
        return None

    def result() -> IntervalResult:
        return IntervalResult((B._unpack(lower), B._unpack(upper)), run.history(), runaway)

    run.iterate("NIBEM", cycle, result)
    run.warn_if_counts_lost(np.sqrt(lower) * np.sqrt(upper))  # the centre grows with the width
    return result()
