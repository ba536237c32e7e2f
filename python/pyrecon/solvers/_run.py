"""The arguments and the outer loop that iterative solvers share."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core
from pyrecon._checks import Bools, Floats
from pyrecon._runtime import progress_bar
from pyrecon.operators.base import Operator, checked_operator
from pyrecon.operators.blobs import Blobs
from pyrecon.solvers.result import History, Result

Callback = Callable[[Result], object]
Relaxation = float | Sequence[float]
Advance = Callable[[int], object]


class Run:
    """One call of a solver. ``x`` and ``region`` are packed, and masked bins of ``data`` are 0."""

    def __init__(
        self,
        operator: Operator,
        data: ArrayLike,
        iterations: int,
        nonnegative: bool,
        start: ArrayLike | None,
        mask: ArrayLike | None,
        region: ArrayLike | None,
        callback: Callback | None,
        progress: bool,
    ) -> None:
        self.operator = checked_operator(operator)
        self.iterations = _checks.count("iterations", iterations, least=0)
        self.nonnegative = _checks.flag("nonnegative", nonnegative)
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function, got {type(callback).__name__}")
        self._callback = callback
        self._progress = progress

        values = operator._shaped_range("data", data)
        self.mask: Bools | None = None
        if mask is not None:
            self.mask = _checks.booleans("mask", operator._shaped_range("mask", mask))
            values = np.where(self.mask, values, np.float32(0))
        self.data = _checks.floats("data", values)

        self.region: Floats | None = None
        if region is not None:
            self.region = operator._pack(operator._region(region).astype(np.float32))
        operator._warn_if_incomplete()
        if isinstance(start, Result):
            blobs = getattr(operator._base, "basis", None)
            if isinstance(blobs, Blobs) and start.image is start.coefficients:  # it is of voxels
                from pyrecon.solvers.fitting import fit_blobs

                start = fit_blobs(blobs, start.image, iterations=3)
            start = start.coefficients
        self.x = operator._zeros() if start is None else operator._pack(operator._start(start))
        if self.nonnegative:
            np.maximum(self.x, 0, out=self.x)
        self._residuals: list[float] = []
        self.objectives: list[float] = []

    def relaxations(self, relaxation: Relaxation) -> list[float]:
        """One for each iteration."""
        constant = np.ndim(relaxation) == 0
        values = [_checks.number("relaxation", v) for v in np.atleast_1d(relaxation).tolist()]
        for value in values:
            if not 0 < value < 2:
                raise ValueError(
                    f"relaxation must lie between 0 and 2, or the iterations diverge; got {value:g}"
                )
        if constant:
            return values * self.iterations
        if len(values) < self.iterations:
            raise ValueError(
                f"relaxation lists {len(values)} values, but there are {self.iterations} iterations"
            )
        return values

    def row_sums(self) -> Floats:
        """Each ray's total weight within the region, and 0 for masked bins."""
        operator = self.operator
        ones = (
            self.region
            if self.region is not None
            else operator._pack(np.ones(operator.domain_shape, np.float32))
        )
        sums = operator._project(ones, operator._all_views())
        if sums.min() < 0:
            raise ValueError("this solver needs a matrix with no negative weights; use art or cgls")
        if self.mask is not None:
            sums *= self.mask
        return sums

    def iterate(
        self,
        title: str,
        step: Callable[[int, Advance], float | None],
        result: Callable[[], Result] | None = None,
    ) -> None:
        """Calls step(iteration, advance), which returns its squared residual, or None to give up.

        The callback gets ``result()``, by default the run's own.
        """
        total = self.iterations * self.operator.range_shape[0]
        with progress_bar(self._progress, total, title) as advance:
            for iteration in range(self.iterations):
                if (squares := step(iteration, advance)) is None:
                    return
                self._residuals.append(math.sqrt(squares))
                if not math.isfinite(self._residuals[-1]) or _core.count_nonfinite(self.x):
                    raise ValueError(
                        f"{title} overflowed in iteration {iteration + 1}; scale the data down, "
                        "or use a smaller relaxation"
                    )
                if self._callback is not None:
                    answer = self._callback((result or self.result)())
                    if isinstance(answer, bool | np.bool_) and answer:
                        return

    def history(self) -> History:
        return History(list(self._residuals), list(self.objectives))

    def result(self) -> Result:
        return Result(self.operator._unpack(self.x), self.history(), self.operator._image)
