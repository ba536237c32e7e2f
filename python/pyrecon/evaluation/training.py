"""Choosing a solver's relaxation and number of iterations (Carvalho section 3.7.2)."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Floats
from pyrecon.operators import Operator
from pyrecon.solvers import Result


@dataclass(frozen=True)
class Training:
    """The best setting with its ``score`` and ``result``, and each relaxation's ``scores``."""

    relaxation: float
    iterations: int
    score: float
    result: Result
    scores: dict[float, list[float]]


def train(
    solver: Callable[..., Result],
    A: Operator,
    data: ArrayLike,
    merit: Callable[[Floats], float],
    *,
    relaxations: Iterable[float],
    iterations: int,
    patience: int | None = 2,
    **options: Any,
) -> Training:
    """Finds the relaxation and count, up to ``iterations``, with the lowest ``merit(image)``.

    ``solver`` is one such as `art` or `block_art`, and is also given ``options``. A run stops once
    its score has not improved for ``patience`` iterations; with None, it never stops early. Train
    on other noise, or another phantom, than the one that is to be judged.
    """
    candidates = [_checks.positive("each relaxation", value) for value in relaxations]
    if not candidates:
        raise ValueError("relaxations is empty; list the values to try")
    if max(candidates) >= 2:
        raise ValueError(f"each relaxation must lie between 0 and 2, got {max(candidates):g}")
    _checks.count("iterations", iterations)
    waited = math.inf if patience is None else _checks.count("patience", patience)
    scores: dict[float, list[float]] = {}
    best: Training | None = None
    for relaxation in candidates:
        own: list[float] = scores.setdefault(relaxation, [])
        if own:
            continue

        def judge(state: Result, relaxation: float = relaxation, own: list[float] = own) -> bool:
            nonlocal best
            own.append(_checks.number("the figure of merit", merit(state.image)))
            if best is None or own[-1] < best.score:
                best = Training(relaxation, state.iterations, own[-1], state, scores)
            return len(own) - 1 - own.index(min(own)) >= waited

        solver(A, data, iterations=iterations, relaxation=relaxation, callback=judge, **options)
    if best is None:
        raise ValueError("the solver never called its callback, so there is nothing to compare")
    return best
