"""Penalties on the length of the gradient, which keep edges of any direction."""

from pyrecon.priors.links import LinkPrior, LinkWeights


class TotalVariation(LinkPrior):
    """R = Σ √(t² + delta²) − delta, for objects of a few even materials.

    A voxel's t² is half the sum of its weighted, squared differences from all its neighbours.

    Args:
        delta: The difference below which the corner of |t| is rounded, in the image's unit. By
            default it is 0.2% of the typical value, for 256 voxels across.
        weights: Of the links, from an anatomical image: those of `pyrecon.emission.label_weights`,
            `edge_weights` or `bowsher_weights`.
    """

    _potential, _usual_delta, _weight = "hyperbola", 0.002, 1.0

    def __init__(self, delta: float | None = None, *, weights: LinkWeights = None) -> None:
        self._set_delta(delta)
        self._set(weights=weights)


class Huber(TotalVariation):
    """R = Σ t² / (2 delta), or t − delta / 2 where t is larger than delta.

    Slopes below ``delta`` stay smooth, where `TotalVariation` makes steps of them. By default it is
    1% of the typical value, for 256 voxels across. t and ``weights`` are as there.
    """

    _potential, _usual_delta = "huber", 0.01
