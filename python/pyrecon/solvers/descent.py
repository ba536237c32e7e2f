"""The iterations of `mbir` and `map_em`: ordered subsets with momentum, on separable bounds.

Each subset's gradient stands for the whole, and is followed by a step of Nesterov's method (Kim,
Ramani and Fessler 2015). Subsets alone would circle the solution. So their number falls once the
image has settled or the cost rises, and with one subset the method converges.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from pyrecon import _checks, _core
from pyrecon._checks import Floats, Indices
from pyrecon.operators.blobs import Blobs, Sampler
from pyrecon.operators.packed import Packed
from pyrecon.priors import QGGMRF, Huber, Prior, Quadratic, RelativeDifference, TotalVariation
from pyrecon.priors.base import Penalty, Terms, Voxelling
from pyrecon.solvers.calibration import Calibration
from pyrecon.solvers.iteration import Advance, Run
from pyrecon.solvers.order import block_views, subset_count, view_count
from pyrecon.solvers.result import Result

MOST_ITERATIONS = 1000
PRIORS: dict[str, Callable[[], Prior]] = {
    "huber": Huber,
    "tv": TotalVariation,
    "qggmrf": QGGMRF,
    "quadratic": Quadratic,
    "relative-difference": RelativeDifference,
}
# The part of its norm that an image of so many voxels may have left to go. A smaller one is cheap
# and is taken further; in a larger one, the last steps change only single voxels at edges.
_SETTLED, _VOXELS = 0.016, 256**2
_LEAST_STEPS = 140  # before which fine detail has hardly begun to move
_STEPS_LEFT = 60  # an image has about as far to go as so many steps at its present pace
_MOST_SUBSETS = 23  # a prime, so that no subset keeps to a few of a scanner's directions

# descend(x, views, factor, out) adds the factor times the data term's descent over those views to
# `out`, and returns that part of the term, and of the squared residual.
Descend = Callable[[Floats, Indices, float, Floats], tuple[float, float]]


class PriorResult(Result):
    """A `Result` with what was chosen for it.

    Attributes:
        prior: With any ``delta`` that was left to the data.
        strength: As given, or as chosen. Giving it repeats the run.
        beta: The factor of ``prior.value`` in the objective, to which that strength comes.
        calibration: The scan's scale and noise.
        converged: Whether the image had settled when the iterations ended.
    """

    prior: Prior
    strength: float
    beta: float
    calibration: Calibration
    converged: bool


def checked_prior(prior: object, of_counts: bool) -> Prior:
    if prior is None or isinstance(prior, str):
        default = "relative-difference" if of_counts else "huber"
        name = default if prior is None else prior.replace("_", "-")
        return PRIORS[_checks.choice("prior", name, PRIORS)]()
    kinds = "one of pyrecon.priors, such as Huber() or Denoiser(function), or its name"
    return _checks.instance("prior", prior, Prior, kinds)  # type: ignore[type-abstract]


def checked_subsets(A: Packed, subsets: int | None) -> int:
    if subsets is not None:
        return subset_count(A, subsets)
    views = view_count(A)
    usual = max(round(1.6 * views ** (1 / 3)), views // 26)
    return min(usual, views, _MOST_SUBSETS) if A._traits.by_views else 1


def _penalty_on(A: Packed, prior: Prior, unit: float) -> Penalty:
    """On blobs it is that of their image."""
    basis, size = A._traits.basis, A._zeros().size
    if not isinstance(basis, Blobs):
        spacing = basis._voxel_sizes("a prior")
        return prior._penalty(
            Voxelling(A.domain_shape, spacing, size, A._places, A._pack, A._unpack), unit
        )
    sampler = Sampler(basis, basis.grid)
    inner = prior._penalty(Voxelling.plain(basis.grid.shape, basis.grid.spacing), unit)
    overlaps = sampler.forward(np.ones(basis.shape, np.float32))

    def terms(x: Floats) -> Terms:
        value, slopes, bends = inner.terms(sampler.forward(A._unpack(x)).ravel())
        images = slopes.reshape(overlaps.shape), bends.reshape(overlaps.shape) * overlaps
        return value, A._pack(sampler.back(images[0])), A._pack(sampler.back(images[1]))

    return Penalty.of_function(size, unit, terms)


@dataclass
class _Course:
    """What a checkpoint holds besides the arrays."""

    subsets: int
    steps: int = 0  # since the momentum was last dropped
    taken: int = 0
    least: float = math.inf  # of the cost, with these subsets
    way: float = math.inf  # of the last iteration
    settled: bool = False
    ended: bool = False  # settled, and the subsets' own pattern has been damped

    def turn(self, cost: float, way: float, against: bool) -> None:
        """After an iteration that went that ``way``, in tolerances; perhaps ``against`` the
        momentum, which has then overshot (O'Donoghue and Candès 2015)."""
        count = self.subsets
        self.settled |= self.taken >= _LEAST_STEPS and way * (1 + _STEPS_LEFT / count) < 1
        self.ended = self.settled and count < 6
        if count == 1:
            self.steps *= not against
        elif self.settled:
            self.subsets = max(count // 4, 1)
        elif cost > self.least and (way > 0.95 * self.way or self.taken > 2 * _LEAST_STEPS):
            self.subsets, self.least, self.steps = count // 2, math.inf, self.steps // 2
        else:
            self.least = min(self.least, cost)
        self.way = way


class Descent:
    """Lowers the data's term plus β R within ``bounds``, from ``run.x``.

    ``diagonal`` bounds that term's curvature; for ``poisson`` data it is the sensitivity.
    """

    def __init__(
        self,
        run: Run,
        descend: Descend,
        diagonal: Floats,
        prior: Prior,
        strength: float | None,
        calibration: Calibration,
        bounds: tuple[float, float],
        subsets: int,
        poisson: bool = False,
    ) -> None:
        A = run.operator
        self._run, self._descend, self._bounds, self._poisson = run, descend, bounds, poisson
        self._calibration = calibration
        self._prior = prior._settled(calibration.value, calibration.voxels)
        self._strength = calibration.strength(prior) if strength is None else strength
        self._beta = calibration.beta(prior, self._strength)
        self._penalty = _penalty_on(A, self._prior, calibration.value)
        if not self._beta * self._penalty.factor < 1e30:
            raise ValueError(f"the strength {self._strength:g} is too large for data of this scale")
        self._diagonal = diagonal
        if run.region is not None:
            diagonal[run.region == 0] = -1
        self._x, self._ahead, self._spare = A._zeros(), A._zeros(), A._zeros()
        free = (A._ones() if run.region is None else run.region) > 0
        np.clip(run.x, *bounds, out=run.x, where=free)
        self._x[...] = self._ahead[...] = run.x
        size = math.prod(A.domain_shape) / _VOXELS
        self._tolerance = _SETTLED * min(size**0.5, size**0.25)
        self._course, self._data_size = _Course(subsets), _core.dot(run.data, run.data)
        if run.resumed:
            saved = run.resumed.arrays
            self._ahead = A._pack(A._start(saved["ahead"]))
            self._course = _Course(**{name: saved[name].item() for name in asdict(self._course)})

    def _state(self) -> dict[str, Any]:
        return {"ahead": self._run.operator._unpack(self._ahead)} | asdict(self._course)

    def _step(self, views: Indices, share: int) -> tuple[float, float, float]:
        """Returns its part of the cost and of the squared residual, and how far it turned back."""
        course, penalty, beta = self._course, self._penalty, self._beta
        self._spare.fill(0)
        misfit, squares = self._descend(self._ahead, views, share, self._spare)
        outside: Any = [None, None]
        value = 0.0
        if penalty.outside is not None and beta:
            value, *terms = penalty.outside(self._ahead)
            with np.errstate(over="ignore"):  # the iteration's end finds it
                outside = [np.float32(beta) * own for own in terms]
        rule = self._poisson, beta * penalty.factor, course.steps / (course.steps + 3)
        given = self._ahead, self._diagonal, outside[0], outside[1]
        rough, turn = penalty.kernel.step(*given, *rule, *self._bounds, self._x, self._spare)
        self._ahead, self._spare = self._spare, self._ahead
        course.steps, course.taken = course.steps + 1, course.taken + 1
        return misfit + beta * (value + penalty.factor * rough) / share, squares, turn

    def _iteration(self, title: str, advance: Advance) -> tuple[float, float]:
        run, A, count = self._run, self._run.operator, self._course.subsets
        cost = squares = against = 0.0
        for views in block_views(A, count, "spread") if count > 1 else [A._all_views()]:
            part, own, turn = self._step(views, count)
            cost, squares, against = cost + part, squares + own, against + turn
            advance(len(views))
        first = run._residuals[0] ** 2 if run._residuals else squares
        size = _core.dot(self._x, self._x)
        if not math.isfinite(squares + size) or squares > 25 * max(first, self._data_size):
            raise ValueError(
                f"{title} diverged in iteration {len(run._residuals) + 1}. Check that the "
                "operator's back is the transpose of its forward (operators.check_transpose), "
                "and that a Denoiser smooths; or give fewer subsets, or a lower strength"
            )
        np.subtract(self._x, run.x, out=self._spare)
        way = math.sqrt(_core.dot(self._spare, self._spare) / (size or 1))
        self._spare[...] = self._x
        run.x, self._spare = self._spare, run.x
        self._course.turn(cost, way / self._tolerance, against > 0)
        return cost, squares

    def result(self) -> PriorResult:
        run = self._run
        A = run.operator
        result = PriorResult(A._unpack(run.x), run.history(), A._traits.image)
        result.prior, result.strength, result.beta = self._prior, self._strength, self._beta
        result.calibration, result.converged = self._calibration, self._course.settled
        return result

    def solve(self, title: str, until_settled: bool) -> PriorResult:
        run, course = self._run, self._course

        def step(iteration: int, advance: Advance) -> float | None:
            if until_settled and course.ended:
                return None
            cost, squares = self._iteration(title, advance)
            run.objectives.append(-cost if self._poisson else cost)
            if until_settled and course.ended:
                run.iterations = iteration + 1
            return squares

        run.iterate(title, step, self.result, state=self._state)
        if until_settled and len(run._residuals) == MOST_ITERATIONS and not course.ended:
            warnings.warn(
                f"{title} has not settled in {MOST_ITERATIONS} iterations; give a higher strength, "
                "or more iterations",
                stacklevel=3,
            )
        del self._x, self._ahead, self._spare, self._diagonal
        return self.result()
