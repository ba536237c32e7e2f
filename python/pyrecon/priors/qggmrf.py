"""The q-generalized Gaussian Markov random field."""

from pyrecon import _checks
from pyrecon.priors.links import LinkPrior, LinkWeights


class QGGMRF(LinkPrior):
    """R = Σ d² / (delta · (1 + |d / delta|^(2 − q))), over the differences d of linked voxels.

    That is Thibault, Sauer, Bouman and Hsieh's (2007), with p = 2.

    Args:
        delta: Where the square gives way to the power q, in the image's unit. By default it is 2%
            of the typical value, for 256 voxels across.
        q: From 1, which keeps edges best, to 2.
        diagonals: Link 8 or 26 neighbours, and not 4 or 6. ``weights`` bring their own links.
        weights: As for `TotalVariation`.
    """

    _potential, _usual_delta, _weight = "power", 0.02, 0.6
    q: float

    def __init__(
        self,
        delta: float | None = None,
        q: float = 1.2,
        *,
        diagonals: bool = True,
        weights: LinkWeights = None,
    ) -> None:
        if not 1 <= (q := _checks.number("q", q)) <= 2:
            raise ValueError(f"q must be from 1 to 2, got {q:g}")
        self._set_delta(delta)
        self._set(q=q, diagonals=_checks.flag("diagonals", diagonals), weights=weights)
        self._set(_form=q, _falloff=q)
