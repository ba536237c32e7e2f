"""Generalized EM, with a penalty on neighbours' differences."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core
from pyrecon._checks import Floats, Shape
from pyrecon.operators.base import Operator
from pyrecon.operators.composed import bin_values
from pyrecon.solvers.iteration import Callback
from pyrecon.solvers.poisson import EmissionRun
from pyrecon.solvers.result import Result


def _link_table(weights: Any, shape: Shape) -> Floats:
    """As (axis, z, y, x), for the link from each voxel to the next."""
    table = np.ones((3, *shape), np.float32)
    if weights is None:
        return table
    if len(shape) == 1 and np.ndim(weights) == 1:
        weights = [np.asarray(weights)]
    wanted = [
        tuple(n - (axis == along) for axis, n in enumerate(shape)) for along in range(len(shape))
    ]
    listed = isinstance(weights, Sequence | np.ndarray) and len(weights) == len(shape)
    if not listed or any(
        np.shape(own) not in ((), size) for own, size in zip(weights, wanted, strict=True)
    ):
        raise ValueError(
            f"weights must be an array for each axis, of shapes {', '.join(map(str, wanted))}, "
            "such as those of pyrecon.emission.label_weights"
        )
    for out, own, size in zip(table[-len(shape) :], weights, wanted, strict=True):
        if min(size):
            out[tuple(map(slice, size))] = bin_values("weights", own, size)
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
