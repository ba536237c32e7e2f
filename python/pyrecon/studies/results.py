"""What a study has found."""

from typing import Any

import numpy as np

from pyrecon import _checks
from pyrecon._checks import Doubles, Floats
from pyrecon.evaluation.features import INDICES
from pyrecon.evaluation.roc import roc_curve
from pyrecon.evaluation.significance import Verdict, compare_methods, rank_similarity
from pyrecon.studies.trials import Outcome


class Results:
    """Each method's figures of merit on each phantom.

    Attributes:
        methods: Their names.
        figures: Their names.
        failures: The error for each (method, phantom's number); for one in training, (method,
            None).
        trained: The keywords that training chose, by method.
    """

    def __init__(
        self,
        outcomes: dict[str, list[Outcome | None]],
        failures: dict[tuple[str, int | None], str],
        trained: dict[str, dict[str, Any]],
        truth: Floats,
        settings: dict[str, str],
    ) -> None:
        self._outcomes, self._truth, self._settings = outcomes, truth, settings
        self.failures, self.trained, self.methods = failures, trained, list(outcomes)
        finished = [outcome for own in outcomes.values() for outcome in own if outcome]
        self.figures = list({name: None for outcome in finished for name in outcome.figures})

    def _of(self, method: str) -> list[Outcome | None]:
        if method not in self.methods:
            raise ValueError(
                f"unknown method {method!r}: {_checks.nearest_name(method, self.methods)}"
            )
        return self._outcomes[method]

    def values(self, method: str, figure: str) -> Doubles:
        """For each phantom; NaN where the method failed. "seconds" gives its times."""
        if figure not in (*self.figures, "seconds"):
            raise ValueError(
                f"unknown figure {figure!r}: {_checks.nearest_name(figure, self.figures)}"
            )
        rows = [own.figures | {"seconds": own.seconds} if own else {} for own in self._of(method)]
        return np.array([row.get(figure, np.nan) for row in rows])

    def compare(self, figure: str) -> list[Verdict]:
        """Every pair of methods, on the phantoms that both have finished."""
        return compare_methods({name: self.values(name, figure) for name in self.methods})

    def similarity(self, first: str, second: str) -> float:
        """Of two figures: how alike their t statistics rank the pairs of methods (Appendix G)."""
        pairs = zip(self.compare(first), self.compare(second), strict=True)
        both = [(a.test.t, b.test.t) for a, b in pairs if a.test and b.test]
        if len(both) < 2:
            raise ValueError("a similarity needs two pairs of methods or more that can be tested")
        one, other = np.nan_to_num(both).T
        return rank_similarity(one, other)

    def roc(
        self, method: str, kind: str = "hot", index: str = "difference"
    ) -> tuple[Doubles, Doubles]:
        """The false and true positive rates for "hot" or "cold" spots, over all phantoms."""
        kind, index = (
            _checks.choice("kind", kind, ("hot", "cold")),
            _checks.choice("index", index, INDICES),
        )
        spots = [own.spots for own in self._of(method) if own and own.spots]
        if not spots:
            raise ValueError(f"{method} has no image of a phantom with features")
        kinds, scores = (np.concatenate([own[key] for own in spots]) for key in ("kinds", index))
        scores = scores if kind == "hot" else -scores
        return roc_curve(scores[kinds == kind], scores[kinds == "normal"])

    def __repr__(self) -> str:
        return f"<Results: {len(self.methods)} methods, {len(self.failures)} failures>"
