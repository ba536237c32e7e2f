"""SART, one view at a time."""

from numpy.typing import ArrayLike

from pyrecon.operators.base import Operator
from pyrecon.solvers.blocks import iterate_sart, usual_blocks
from pyrecon.solvers.iteration import Callback, Relaxation, Run
from pyrecon.solvers.order import Blocks, Order, block_views
from pyrecon.solvers.result import Result


def sart(
    A: Operator,
    data: ArrayLike,
    *,
    iterations: int,
    relaxation: Relaxation = 1.0,
    blocks: Blocks | None = None,
    order: Order = "spread",
    nonnegative: bool = False,
    start: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    region: ArrayLike | None = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """The simultaneous algebraic reconstruction technique (Andersen and Kak, 1984).

    For each view's matrix B and data y: x += relaxation · Bᵀ((y − B x) / B 1) / Bᵀ 1.
    On noisy data a relaxation of 0.1 to 0.5 gives a smoother image. Towards the short side of a
    shifted detector that goes all round, the correction fades out, or its edge would draw streaks.

    Args:
        A: The operator.
        data: Line integrals, of shape ``A.range_shape``.
        iterations: Sweeps through all views.
        relaxation: Between 0 and 2; one value, or one for each iteration.
        blocks: Correct by groups of views: a number n, so that block k holds views k, k + n, ...,
            or the views of each. By default each view is a block; flat data make 32 blocks.
        order: ``"spread"``, ``"sequential"``, or a permutation of the views or blocks.
        nonnegative: Set negative coefficients to 0 after each correction.
        start: The first coefficients, an earlier `Result` on any basis, or one value for all.
        mask: True for the bins to use. The others may hold anything, NaN too.
        region: True for the voxels that may change; for blobs, those that sit in them. B 1 then
            counts as no less than 4 voxels, which keeps the noise of grazing rays small. A small
            region of Joseph's voxels, under a flat detector in 3D, saves work in proportion.
        callback: Called with the `Result` so far after each iteration. True stops the solver.
        progress: Show a progress bar.
    """
    run = Run(
        A, data, iterations, nonnegative, start, mask, region, callback, progress, compact=True
    )
    blocks = usual_blocks(run.operator, 1) if blocks is None else blocks
    iterate_sart(run, "SART", block_views(run.operator, blocks, order), relaxation)
    return run.result()
