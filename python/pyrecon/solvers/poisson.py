"""The Poisson model that emission solvers share: counts ~ attenuation · A x + background."""

import math
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core
from pyrecon._checks import Floats, Indices
from pyrecon.operators.base import Operator, reciprocal
from pyrecon.operators.batch import LANES, Batch
from pyrecon.operators.composed import bin_values, not_negative
from pyrecon.operators.functions import as_packed
from pyrecon.operators.packed import Both, take_views
from pyrecon.solvers.iteration import Callback, Run, coefficients_from
from pyrecon.solvers.order import block_views, subset_count
from pyrecon.solvers.result import Result

_CACHE_BYTES = 1e9  # for the subsets' sensitivities
_SIGNED = "emission solvers need a matrix with no negative weights"
_FEW_BINS = 2000  # with counts, in one subset of a slice; more than this lose no activity
_LOST = 0.15  # the part of the counts that subsets may miss without a warning


def checked_counts(name: str, values: ArrayLike) -> Floats:
    counts = _checks.as_floats(_checks.real_array(name, values))
    if _core.count_nonfinite(counts):
        raise ValueError(
            f"{name} must be finite, but {np.count_nonzero(~np.isfinite(counts)):,} of "
            f"{counts.size:,} are NaN or infinite; leave those bins out with mask="
        )
    advice = (
        ". If randoms or scatter were subtracted, give the raw counts, and those as background; or "
        "else clip the counts at 0"
    )
    return np.asarray(not_negative(name, counts, advice))


def _one_of(batch: Result, number: int) -> Result:
    return Result(batch.coefficients[number], None, lambda _: batch.image[number])


class EmissionRun(Run):
    """Counts with one more axis in front make a `Batch`, which is then the ``operator``.

    If ``penalized``, the uniform start covers unseen voxels too: at 0 they would drag their
    neighbours down, and whether a grazed voxel counts as seen is a matter of rounding.
    """

    def __init__(
        self,
        operator: Operator,
        counts: ArrayLike,
        iterations: int,
        subsets: int,
        attenuation: ArrayLike | None,
        background: ArrayLike | None,
        start: ArrayLike | None,
        mask: ArrayLike | None,
        region: ArrayLike | None,
        callback: Callback | None,
        progress: bool,
        penalized: bool = False,
    ) -> None:
        operator = as_packed(operator)
        shape, known = operator.range_shape, operator._traits
        if known.negative or known.basis._rings:
            raise ValueError(_SIGNED)
        given = _checks.real_array("counts", counts)
        batched = given.ndim == len(shape) + 1 and given.shape[1:] == shape
        if not batched:
            given = operator._shaped_range("counts", given).reshape(shape)
        operator._require(
            5 * (len(given) if batched else 1), 3 * (len(given) if batched else 1), "EM"
        )
        used: Any = operator._used(mask)
        used = None if used is None else used.reshape(shape)

        def kept(values: ArrayLike) -> Any:
            fits = used is not None and np.shape(values) in (shape, given.shape)
            return np.where(used, values, np.float32(0)) if fits else values

        data = checked_counts("counts", kept(given))
        survival, added = (
            None if values is None else bin_values(name, kept(values), given.shape)
            for name, values in (("attenuation", attenuation), ("background", background))
        )
        if survival is not None and survival.max() > 1.5:
            raise ValueError(
                f"attenuation is each bin's chance to survive, from 0 to 1, but reaches "
                f"{survival.max():.3g}; for correction factors pass 1 / factors, and for line "
                "integrals exp(−integrals)"
            )
        if used is not None:
            survival = used * (np.float32(1) if survival is None else survival)
            added = None if added is None else used * added
        subsets = subset_count(operator, subsets)

        self.totals = data.reshape(len(data) if batched else 1, -1).sum(axis=1, dtype=np.float64)
        batch = Batch(operator, len(data)) if batched else None

        if isinstance(start, Result):
            several = batched and np.shape(start.image)[:1] == (len(data),)
            several = several and np.ndim(start.image) > np.ndim(known.image(operator._start(0)))
            each = map(partial(_one_of, start), range(len(data))) if several else [start]
            found = np.stack([coefficients_from(one, known, positive=True) for one in each])
            start = found if several else found[0]

        def laid_out(values: Floats) -> Floats:
            if batch is not None:
                return batch.side_by_side(values)
            return np.ascontiguousarray(np.broadcast_to(values, shape))

        super().__init__(
            batch or operator,
            laid_out(data),
            iterations,
            False,
            start,
            None,
            region,
            callback,
            progress,
        )
        self._survival, self._background = (
            None if v is None else laid_out(v).reshape(self.data.shape) for v in (survival, added)
        )
        self.blocks = (
            block_views(operator, subsets, "spread") if subsets > 1 else [operator._all_views()]
        )
        self._gains: dict[int, Floats] = {}
        self._begin(start is None and not self.resumed, penalized)
        self._alive = self.x > 0 if subsets > 1 else None
        self._bins = operator._data_shape[1:] or (1,)

    def _begin(self, uniform: bool, penalized: bool) -> None:
        A, self.sensitivity = self.operator, self.operator._zeros()
        for block, views in enumerate(self.blocks):
            own = self._sensitivity(views)
            self.sensitivity += own
            if (block + 1) * own.nbytes <= _CACHE_BYTES or block == 0:
                self._gains[block] = reciprocal(own)
        if not self.sensitivity.any():
            raise ValueError("no measured bin sees a voxel; check attenuation, mask and region")
        if self.x.min() < 0:
            advice = "; clip it to a small positive value, since a voxel at 0 stays at 0"
            self.x = A._pack(not_negative("start", A._unpack(self.x), advice))
        if uniform:  # as bright as the counts say, so that scaling them scales every iterate
            seen = A._unpack(self.sensitivity).reshape(len(self.totals), -1)
            levels = self.totals / np.maximum(seen.sum(axis=1, dtype=np.float64), 1e-300)
            if penalized:
                free = np.ones_like(seen) if self.region is None else A._unpack(self.region)
                seen = free.reshape(seen.shape)
            self.x = A._pack(
                ((seen > 0) * levels.astype(np.float32)[:, None]).reshape(A.domain_shape)
            )
        elif not self.x.any() and self.totals.any():
            raise ValueError("start is 0 everywhere, and would stay so; leave it out")

    def _sensitivity(self, views: Indices) -> Floats:
        shape = (len(views), *self.operator._data_shape[1:])
        factors = (
            np.ones(shape, np.float32)
            if self._survival is None
            else take_views(self._survival, views)
        )
        sums = self.back(factors, views)
        return sums if self.region is None else sums * self.region

    def _unsigned(self, values: Floats) -> Floats:
        """What an unknown operator gave, without the noise that an FFT leaves where 0 belongs."""
        if self.operator._traits.negative is None and (noise := -values.min()) > 0:
            if noise > 1e-4 * values.max():
                raise ValueError(_SIGNED)
            values[values <= 2 * noise] = 0
        return values

    def back(self, values: Floats, views: Indices) -> Floats:
        return self._unsigned(self.operator._back(values, views))

    def gain(self, block: int) -> Floats:
        """1 / the block's sensitivity, and 0 for coefficients that it must leave alone."""
        found = self._gains.get(block)
        return reciprocal(self._sensitivity(self.blocks[block])) if found is None else found

    def back_both(self, values: Both, views: Indices) -> Both:
        first, second = map(self._unsigned, self.operator._back_both(values, views))
        return first, second

    def ratios(self, x: Floats, views: Indices, fit: bool = True) -> tuple[Floats, Sequence[float]]:
        """What the E-step projects back; and the log-likelihood and squared residual of ``x``."""
        return self.ratios_of(self.operator._project(x, views), views, fit)

    def ratios_of(
        self, values: Floats, views: Indices, fit: bool
    ) -> tuple[Floats, Sequence[float]]:
        """The same from its projections, in their place."""
        values = self._unsigned(values)
        survival, background = (
            None if v is None else take_views(v, views) for v in (self._survival, self._background)
        )
        return values, _core.poisson_ratios(
            take_views(self.data, views), survival, background, fit, values
        )

    def warn_if_counts_lost(self, x: Floats) -> None:
        """A subset that sees no count through a voxel sets it to 0 for good. If that has happened,
        the counts that ``x`` explains must still be those measured, in each scan and each row."""
        if self._alive is None or not (self._alive & (x == 0)).any():
            return
        A, views = self.operator, self.operator._all_views()
        lanes = LANES if isinstance(A, Batch) else 1

        def by_row(values: Any) -> Any:
            """Sums as (group, row, lane)."""
            rows = values.reshape(len(views), -1, math.prod(self._bins[:-1]), self._bins[-1], lanes)
            return rows.sum(axis=(0, 3), dtype=np.float64)

        filled = by_row(self.data > 0)
        if not (few := (filled > 0) & (filled < _FEW_BINS * len(self.blocks))).any():
            return
        model = A._project(x, views) * (1 if self._survival is None else self._survival)
        model += 0 if self._background is None else self._background
        if (np.abs(by_row(self.data - model)) <= _LOST * by_row(self.data))[few].all():
            return
        seen = A._project(self._alive.astype(np.float32), views) > 0
        counts = self.data * seen
        total, lost = by_row(counts), by_row(counts - model * seen)
        noise = np.sqrt(by_row(np.square(counts, dtype=np.float64)))
        rows = few & (lost > np.maximum(_LOST * total, 2.5 * noise))
        # With a background, early iterates explain too many counts anyway.
        off = np.abs(lost.sum(axis=1)) if self._background is None else lost.sum(axis=1)
        sparse = filled.sum(axis=1) < _FEW_BINS * len(self.blocks)
        if rows.any() or (sparse & (off > _LOST * total.sum(axis=1))).any():
            warnings.warn(
                f"there are too few counts for {len(self.blocks)} subsets: voxels in which one "
                "subset saw none were set to 0, and the activity of some slice is wrong by over "
                f"{_LOST:.0%}. Use fewer subsets, or subsets=1",
                stacklevel=3,
            )

    def solve(self, title: str, update: Any) -> Result:
        """For methods on all views at once: update(iteration, Aᵀ ratios) returns the penalty."""
        views = self.blocks[0]
        waiting = [self.ratios(self.x, views)[0]] if self.iterations else []

        def step(iteration: int, advance: Any) -> float:
            penalty = update(iteration, self.back(waiting.pop(), views))
            ratios, (likelihood, squares) = self.ratios(self.x, views)
            waiting.append(ratios)
            self.objectives.append(likelihood - penalty)
            advance(len(views))
            return squares

        self.iterate(title, step)
        return self.result()
