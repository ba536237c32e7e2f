"""ML-EM, and OSEM."""

from numpy.typing import ArrayLike

from pyrecon import _core
from pyrecon._checks import Floats
from pyrecon.operators.base import Operator
from pyrecon.solvers.iteration import Advance, Callback
from pyrecon.solvers.poisson import EmissionRun
from pyrecon.solvers.result import Result


def mlem(
    A: Operator,
    counts: ArrayLike,
    *,
    iterations: int,
    subsets: int = 1,
    attenuation: ArrayLike | None = None,
    background: ArrayLike | None = None,
    start: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    region: ArrayLike | None = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Maximum-likelihood expectation maximization (Shepp and Vardi 1982); with subsets, OSEM.

    With B = attenuation · A: x *= Bᵀ(counts / (B x + background)) / Bᵀ 1. There is no floor: 0 / 0
    is 0. Noise grows with the iterations, so stop early. With few counts use few subsets, since one
    that sees no count in a voxel sets it to 0 for good; it warns if activity is lost that way.

    Args:
        A: The operator, on voxels or blobs.
        counts: As measured, with nothing subtracted; they need not be whole. With one more axis in
            front they are many realizations, which run as one batch and give a stack of images.
        iterations: Passes through all views.
        subsets: Subset k holds views k, k + subsets, ...
        attenuation: Each bin's chance to survive, from 0 to 1.
        background: Each bin's mean randoms and scatter.
        start: By default uniform where the scan sees, and 0 elsewhere. A voxel at 0 stays there,
            and one that no bin sees stays as it is. What is negative in an earlier `Result` starts
            from a small positive value.
        mask: True for the bins that were measured.
        region: True for the voxels that may change.
        callback: Called with the `Result` so far after each iteration. True stops the solver.
        progress: Show a progress bar.
    """
    model = (attenuation, background, start, mask, region, callback, progress)
    run = EmissionRun(A, counts, iterations, subsets, *model)

    def update(block: int, back: Floats) -> float:
        _core.multiply(run.gain(block), back, run.x)
        return 0.0

    def cycle(iteration: int, advance: Advance) -> float:
        likelihood = squares = 0.0
        for block, views in enumerate(run.blocks):
            ratios, fit = run.ratios(run.x, views)
            update(block, run.back(ratios, views))
            likelihood, squares = likelihood + fit[0], squares + fit[1]
            advance(len(views))
        run.objectives.append(likelihood)
        return squares

    if subsets == 1:
        return run.solve("ML-EM", lambda _, back: update(0, back))
    run.iterate("OSEM", cycle)
    run.warn_if_counts_lost(run.x)
    return run.result()
