"""Generalized EM, with a penalty on neighbours' differences."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core
from pyrecon._checks import Floats, Shape
from pyrecon.operators.base import Operator
from pyrecon.priors.links import link_table
from pyrecon.solvers.iteration import Callback
from pyrecon.solvers.poisson import EmissionRun
from pyrecon.solvers.result import Result


def _link_table(weights: Any, shape: Shape) -> Floats:
    """As (axis, z, y, x), for the link from each voxel to the next."""
    if isinstance(weights, Mapping):
        raise ValueError("gem's weights are an array for each axis; map_em takes Bowsher's too")
    table = np.ones((3, *shape), np.float32)
    for out, own in zip(
        table[-len(shape) :], link_table(weights, shape, False).values(), strict=True
    ):
        out[...] = 1 if own is None else own
    return table


def gem(
    A: Operator,
    counts: ArrayLike,
    *,
    iterations: int,
    strength: float,
    weights: Sequence[ArrayLike] | None = None,
    order: str = "even-odd",
    attenuation: ArrayLike | None = None,
    background: ArrayLike | None = None,
    start: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    region: ArrayLike | None = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Generalized EM with a weighted Gibbs penalty (Fessler, Clinthorne and Rogers).

    It raises Φ = log-likelihood − strength · ½ Σ w (xᵢ − xⱼ)² in every iteration, where the sum is
    over the pairs of voxels that share a face. ``.history.objective`` holds Φ (their eq. 2).

    Args:
        strength: α. It has the unit 1 / image², so it depends on the scale of A and of the counts;
            `pyrecon.emission.typical_strength` gives one to start from. 0 makes this ML-EM.
        weights: For each axis, the w of the links along it: an array that is one shorter than the
            image along that axis. By default all are 1.
        order: In which the voxels are updated: "raster", or "even-odd", where the two colours of a
            checkerboard take turns to go first. The second runs on all threads.

    The other arguments are as for `mlem`.
    """
    model = (attenuation, background, start, mask, region, callback, progress)
    alpha = _checks.nonnegative("strength", strength)
    run = EmissionRun(A, counts, iterations, 1, *model, penalized=alpha > 0)
    B, basis = run.operator, run.operator._traits.basis
    basis._voxel_sizes("gem")
    links = _link_table(weights, basis.shape)
    raster = _checks.choice("order", order, ("even-odd", "raster")) == "raster"
    images, sensitivity = B._images(run.x), B._images(run.sensitivity)
    if run.region is not None:
        # A batch's spare lanes follow the first.
        sensitivity = np.where(B._images(run.region)[..., :1] > 0, sensitivity, np.float32(-1))

    if alpha == 0:  # then nothing speaks for or against an unseen voxel's value
        sensitivity = np.where(
            sensitivity.max(axis=-1, keepdims=True) > 0, sensitivity, np.float32(-1)
        )

    def update(iteration: int, back: Floats) -> float:
        sweep = 0 if raster else 1 + iteration % 2
        penalty = _core.gem_sweep(links, alpha, sweep, sensitivity, B._images(back), images)
        run.x = B._from_images(images)
        return alpha * penalty

    return run.solve("GEM", update)
