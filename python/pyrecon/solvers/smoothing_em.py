"""EM with a penalty on each voxel's distance from its neighbours' mean."""

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Floats
from pyrecon.operators.base import Operator
from pyrecon.solvers.iteration import Callback
from pyrecon.solvers.poisson import EmissionRun
from pyrecon.solvers.result import Result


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
    gamma = _checks.nonnegative("strength", strength)
    run = EmissionRun(A, counts, iterations, 1, *model, penalized=gamma > 0)
    B, basis = run.operator, run.operator._traits.basis
    ndim = len(basis._voxel_sizes("smoothing_em"))
    widths = [3 if length > 2 else 1 for length in basis.shape]
    if gamma and max(widths) == 1:
        raise ValueError(f"an image of shape {basis.shape} has no voxel off its border to smooth")
    kernel = np.full(widths, -1 / max(int(np.prod(widths)) - 1, 1))
    kernel.flat[kernel.size // 2] = 1
    inner = np.zeros(basis.shape)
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
