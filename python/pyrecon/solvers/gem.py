"""Emission solvers that penalize roughness."""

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


def _strength(value: float) -> float:
    if _checks.number("strength", value) < 0:
        raise ValueError(f"strength must not be negative, got {value}")
    return float(value)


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
    run = EmissionRun(A, counts, iterations, 1, *model, penalized=_strength(strength) > 0)
    A._voxel_sizes("gem")
    alpha, links = _strength(strength), _link_table(weights, A.domain_shape)
    raster = _checks.choice("order", order, ("even-odd", "raster")) == "raster"
    B = run.operator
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


def smoothing_em(
    A: Operator,
    counts: ArrayLike,
    *,
    iterations: int,
    strength: float,
    attenuation: ArrayLike | None = None,
    background: ArrayLike | None = None,
    start: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    region: ArrayLike | None = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """The EM of Carvalho's eqs. 2.10 to 2.15, which updates all voxels at once.

    It raises log-likelihood − strength · ½ Σ (x − the mean of its neighbours)², over the voxels off
    the border, with 8 neighbours in 2D and 26 in 3D; one or two slices count as 2D. The other
    arguments are as for `mlem`.
    """
    from scipy.ndimage import correlate

    model = (attenuation, background, start, mask, region, callback, progress)
    run = EmissionRun(A, counts, iterations, 1, *model, penalized=_strength(strength) > 0)
    ndim, gamma, B = len(A._voxel_sizes("smoothing_em")), _strength(strength), run.operator
    widths = [3 if length > 2 else 1 for length in A.domain_shape]
    if gamma and max(widths) == 1:
        raise ValueError(
            f"an image of shape {A.domain_shape} has no voxel off its border to smooth"
        )
    kernel = np.full(widths, -1 / max(int(np.prod(widths)) - 1, 1))
    kernel.flat[kernel.size // 2] = 1
    inner = np.zeros(A.domain_shape)
    inner[tuple(slice(1, -1) if width == 3 else slice(None) for width in widths)] = 1
    curvature = kernel.size * gamma * correlate(inner, kernel**2, mode="constant")  # 9 γ sⱼⱼ
    kernel = kernel.reshape((1,) * (len(B.domain_shape) - ndim) + kernel.shape)
    sensitivity = B._unpack(run.sensitivity)
    free = True if run.region is None else B._unpack(run.region) > 0
    x = B._unpack(run.x).astype(np.float64)
    bumps = inner * correlate(x, kernel)

    def update(iteration: int, back: Floats) -> float:
        nonlocal x, bumps
        # Eqs. 2.13 to 2.15 times 9 γ sⱼⱼ, which may be 0, and with the root that does not cancel.
        p = sensitivity - curvature * x + gamma * correlate(bumps, kernel, mode="constant")
        q = x * B._unpack(back)
        total = np.abs(p) + np.sqrt(p**2 + 4 * curvature * q)
        above, below = np.where(p > 0, 2 * q, total), np.where(p > 0, total, 2 * curvature)
        x = np.where(free, np.divide(above, below, x.copy(), where=below > 0), x)
        rounded = x.astype(np.float32)  # so that a run that is resumed goes on from the same
        run.x, x = B._pack(rounded), rounded.astype(np.float64)
        bumps = inner * correlate(x, kernel)
        return gamma * float(np.sum(bumps**2)) / 2

    return run.solve("smoothing EM", update)
