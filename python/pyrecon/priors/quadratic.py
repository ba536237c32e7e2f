"""The quadratic penalty."""

from typing import Self

from pyrecon import _checks
from pyrecon.priors.links import LinkPrior, LinkWeights


class Quadratic(LinkPrior):
    """R = Σ d² / 2, over the differences d of linked voxels: the penalty of `pyrecon.gem`.

    It blurs edges unless its ``weights`` know them. The arguments are as for `QGGMRF`.
    """

    _potential, _degree, _order, _weight, _with_noise = "quadratic", 2, 2, 2.0, 1.3

    def __init__(self, *, diagonals: bool = False, weights: LinkWeights = None) -> None:
        self._set(diagonals=_checks.flag("diagonals", diagonals), weights=weights)

    def _settled(self, value: float, voxels: float) -> Self:
        return self

    def _unit(self, typical: float) -> float:
        return typical
