"""The relative difference penalty."""

from typing import Self

from pyrecon import _checks
from pyrecon.priors.links import LinkPrior, LinkWeights


class RelativeDifference(LinkPrior):
    """R = Σ (a − b)² / (a + b + gamma |a − b| + delta), over the values a, b ≥ 0 of linked voxels.

    It smooths hot regions less than cold ones, as suits counts (Nuyts et al. 2002).

    Args:
        gamma: The larger, the better edges are kept.
        delta: Keeps the divisor from 0, in the image's unit. By default 1% of the typical value.
        diagonals: As for `QGGMRF`.
        weights: As for `TotalVariation`.
    """

    _potential, _usual_delta, _positive = "relative", 0.01, True
    _order, _weight, _with_noise = 2, 4.0, 1.3
    gamma: float

    def __init__(
        self,
        gamma: float = 2.0,
        delta: float | None = None,
        *,
        diagonals: bool = True,
        weights: LinkWeights = None,
    ) -> None:
        self._set_delta(delta)
        self._set(gamma=_checks.nonnegative("gamma", gamma), weights=weights)
        self._set(diagonals=_checks.flag("diagonals", diagonals), _form=self.gamma)

    def _settled(self, value: float, voxels: float) -> Self:
        return super()._settled(value, 1)
