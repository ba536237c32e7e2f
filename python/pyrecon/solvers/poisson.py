"""The Poisson model that emission solvers share: counts ~ attenuation · A x + background."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core
from pyrecon._checks import Floats, Indices
from pyrecon.operators.base import Operator, checked_operator, reciprocal, take_views
from pyrecon.operators.batch import Batch
from pyrecon.operators.composed import bin_values
from pyrecon.solvers.iteration import Callback, Run
from pyrecon.solvers.order import block_views
from pyrecon.solvers.result import Result

_CACHE_BYTES = 1e9  # for the subsets' sensitivities


def checked_counts(name: str, values: ArrayLike) -> Floats:
    counts = _checks.as_floats(_checks.real_array(name, values))
    if _core.count_nonfinite(counts):
        raise ValueError(
            f"{name} must be finite, but {np.count_nonzero(~np.isfinite(counts)):,} of "
            f"{counts.size:,} are NaN or infinite; leave those bins out with mask="
        )
    if counts.min() < 0:
        raise ValueError(
            f"{name} must not be negative, but {np.count_nonzero(counts < 0):,} of {counts.size:,} "
            "are. If randoms or scatter were subtracted, give the raw counts, and those as "
            "background; or else clip the counts at 0"
        )
    return counts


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
        shape = checked_operator(operator).range_shape
        if getattr(operator._base, "matrix", np.zeros(1)).min() < 0:
            raise ValueError("emission solvers need a matrix with no negative weights")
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
        if _checks.count("subsets", subsets) > (views := operator._data_shape[0]):
            raise ValueError(f"subsets must be at most the number of views, {views}; got {subsets}")

        self.totals = data.reshape(len(data) if batched else 1, -1).sum(axis=1, dtype=np.float64)
        batch = Batch(operator, len(data)) if batched else None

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
            raise ValueError(
                f"start must not be negative, but reaches {self.x.min():.4g}; clip it to a small "
                "positive value, since a voxel at 0 stays at 0"
            )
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
        sums = self.operator._back(factors, views)
        return sums if self.region is None else sums * self.region

    def gain(self, block: int) -> Floats:
        """1 / the block's sensitivity, and 0 for coefficients that it must leave alone."""
        found = self._gains.get(block)
        return reciprocal(self._sensitivity(self.blocks[block])) if found is None else found

    def ratios(
        self, x: Floats, views: Indices, fit: bool = True, operator: Operator | None = None
    ) -> tuple[Floats, Sequence[float]]:
        """What the E-step projects back; and the log-likelihood and squared residual of ``x``."""
        values = (operator or self.operator)._project(x, views)
        survival, background = (
            None if v is None else take_views(v, views) for v in (self._survival, self._background)
        )
        return values, _core.poisson_ratios(
            take_views(self.data, views), survival, background, fit, values
        )

    def solve(self, title: str, update: Any) -> Result:
        """For methods on all views at once: update(iteration, Aᵀ ratios) returns the penalty."""
        views = self.blocks[0]
        waiting = [self.ratios(self.x, views)[0]] if self.iterations else []

        def step(iteration: int, advance: Any) -> float:
            penalty = update(iteration, self.operator._back(waiting.pop(), views))
            ratios, (likelihood, squares) = self.ratios(self.x, views)
            waiting.append(ratios)
            self.objectives.append(likelihood - penalty)
            advance(len(views))
            return squares

        self.iterate(title, step)
        return self.result()
