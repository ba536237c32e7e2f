"""The arguments and the outer loop that iterative solvers share."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core
from pyrecon._checks import Bools, Floats
from pyrecon._runtime import progress_bar
from pyrecon.operators.base import Operator
from pyrecon.operators.functions import as_packed
from pyrecon.operators.packed import Traits
from pyrecon.operators.restricted import restricted
from pyrecon.solvers.order import spread_order
from pyrecon.solvers.result import History, Result
from pyrecon.solvers.snapshots import Interrupted, Keeper, Snapshot

Callback = Callable[[Result], object]
Relaxation = float | Sequence[float]
Advance = Callable[[int], object]


def coefficients_from(earlier: Result, known: Traits, positive: bool = False) -> Floats:
    """Its own, if they make the same image for this operator; else ones for its image.

    If they must be ``positive``, what is negative there becomes small: at 0 it could never rise.
    """
    own, image, basis = earlier.coefficients, earlier.image, known.basis
    if np.shape(own) == basis.shape and not (positive and np.min(own) < 0):
        made = known.image(basis._start(own))
        unlike = made.shape != np.shape(image)  # a matrix on blobs knows nothing of their image
        if unlike or np.abs(made - image).max() <= 1e-5 * np.abs(image).max():
            return own
    if positive:
        image = np.where(image < 0, np.float32(0.01) * np.mean(np.maximum(image, 0)), image)
    return basis._fitted(image, None if positive else spread_order)


class Run:
    """One call of a solver. ``x`` and ``region`` are packed, and masked bins of ``data`` are 0.

    With ``compact``, a small region may become the ``operator``'s whole domain.
    """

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
        compact: bool = False,
    ) -> None:
        self.operator = operator = as_packed(operator)
        self.iterations = _checks.count("iterations", iterations, least=0)
        self.nonnegative = _checks.flag("nonnegative", nonnegative)
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function, got {type(callback).__name__}")
        self._keeper = callback if isinstance(callback, Keeper) else None
        self._callback = None if self._keeper else callback
        self.resumed = self._keeper.resumed if self._keeper else None
        self._progress = progress

        values = operator._shaped_range("data", data)
        operator._require(2 if self.iterations < 2 else 3, 1, "iterating")
        self.mask = operator._used(mask)
        if self.mask is not None:
            values = np.where(self.mask, values, np.float32(0))
        self.data = _checks.floats("data", values)

        operator._traits.warn()
        if self.resumed:
            start = self.resumed.arrays["x"]
        if isinstance(start, Result):
            start = coefficients_from(start, operator._traits)
        first = None if start is None else operator._start(start)
        if first is not None and self.nonnegative:
            first = np.maximum(first, 0)
        self.region: Floats | None = None
        self.confined = region is not None
        if region is not None:
            self._confine(operator._region(region), first, compact)
        self.x = self.operator._zeros() if first is None else self.operator._pack(first)
        history = self.resumed.history if self.resumed else History()
        self._residuals, self.objectives = list(history.residual), list(history.objective)
        self.others: dict[str, Floats] = {}  # packed arrays that make an iterate, together with x

    def _confine(self, region: Bools, start: Floats | None, compact: bool) -> None:
        whole = self.operator
        few = restricted(whole, region, start) if compact else None
        if few is None:
            self.region = whole._pack(region.astype(np.float32))
            return
        self.operator = few
        if start is not None and (outside := few._unpack(few._zeros())).any():
            known = whole._project(whole._pack(outside), whole._all_views())
            self.data = self.data - (known if self.mask is None else known * self.mask)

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

    def iterate(
        self,
        title: str,
        step: Callable[[int, Advance], float | None],
        result: Callable[[], Result] | None = None,
        views: int = 0,
        state: Callable[[], dict[str, Any]] | None = None,
    ) -> None:
        """Calls step(iteration, advance), which returns its squared residual, or None to give up.

        The callback gets ``result()``, by default the run's own. A step takes ``views``, or all.
        It may change x and `others` as it goes, since copies are kept for Ctrl-C; unless it has
        more ``state`` than those, and then it must replace x at one stroke.
        """
        result, first = result or self.result, len(self._residuals)
        copies: dict[str, Floats] = {}
        finished, midway = first, False
        total = (self.iterations - first) * (views or self.operator._data_shape[0])
        try:
            with progress_bar(self._progress, total, title) as advance:
                for iteration in range(first, self.iterations):
                    for name, array in self._arrays().items() if finished and not state else ():
                        np.copyto(copies.setdefault(name, np.empty_like(array)), array)
                    midway = True
                    if (squares := step(iteration, advance)) is None:
                        return
                    self._record(title, squares)
                    finished, midway = iteration + 1, False
                    if self._keeper and self._keeper.due(finished == self.iterations):
                        self._keeper.keep(self._snapshot(state))
                    answer = self._callback(result()) if self._callback else None
                    if isinstance(answer, bool | np.bool_) and answer:
                        return
        except KeyboardInterrupt:
            if not finished:
                raise
            del self._residuals[finished:], self.objectives[finished:]
            while midway and copies:
                name, array = copies.popitem()
                np.copyto(self._arrays()[name], array)
            if self._keeper and not (midway and state):
                self._keeper.keep(self._snapshot(state))
            raise Interrupted(result()) from None

    def _arrays(self) -> dict[str, Floats]:
        return {"x": self.x} | self.others

    def _snapshot(self, state: Callable[[], dict[str, Any]] | None) -> Snapshot:
        arrays = {name: self.operator._unpack(x) for name, x in self._arrays().items()}
        return Snapshot(arrays | (state() if state else {}), self.history())

    def _record(self, title: str, squares: float) -> None:
        self._residuals.append(math.sqrt(squares))
        if not math.isfinite(squares) or _core.count_nonfinite(self.x):
            raise ValueError(
                f"{title} overflowed in iteration {len(self._residuals)}; scale the data down, or "
                "use a smaller relaxation"
            )

    def history(self) -> History:
        return History(list(self._residuals), list(self.objectives))

    def result(self) -> Result:
        return Result(self.operator._unpack(self.x), self.history(), self.operator._traits.image)
