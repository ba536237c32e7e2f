"""Solvers that correct the image by a block of views at a time."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Floats, Indices
from pyrecon._core import dot
from pyrecon.operators.base import Operator, Update, reciprocal, take_views
from pyrecon.solvers.iteration import Advance, Callback, Relaxation, Run
from pyrecon.solvers.order import Blocks, Order, block_views
from pyrecon.solvers.result import Result

# A ray whose weights sum to less than this part of the largest sum is all rounding error.
GRAZING = 1e-6
_BLOCKS_WITHOUT_VIEWS = 32


def _iterate_blocks(
    run: Run,
    title: str,
    blocks: list[Indices],
    relaxations: list[float],
    row_scales: Floats | None,
    divisor: Callable[[Indices, Floats], Floats],
    cache_bytes: float,
    least_divisor: float = 0.0,
) -> None:
    """For each block, x += relaxation · Aᵀ(row_scales · residual) / Aᵀ divisor(views, out)."""
    A = run.operator
    gains: dict[int, Floats] = {}
    cached = int(cache_bytes // run.x.nbytes) if run.iterations > 1 else 0
    if len(blocks) == 1:
        cached = 1  # working it out along the way would take more memory than this

    # One buffer for all blocks: large ones that come and go would fragment the heap.
    buffer = np.empty((max(map(len, blocks)), *A._data_shape[1:]), np.float32)

    def gain_of(block: int) -> Floats:
        if block not in gains:
            sums, views = A._zeros(), blocks[block]
            A._add_back(sums, divisor(views, buffer[: len(views)]), views, Update(gain=run.region))
            gains[block] = reciprocal(sums, floor=least_divisor)
        return gains[block]

    def cycle(iteration: int, advance: Advance) -> float:
        squares = 0.0
        for block, views in enumerate(blocks):
            gain = gain_of(block) if block < cached else run.region
            residual = buffer[: len(views)]
            A._project_into(run.x, views, residual)
            np.subtract(take_views(run.data, views), residual, out=residual)
            if run.mask is not None:
                residual *= take_views(run.mask, views)
            squares += dot(residual, residual)
            if row_scales is not None:
                residual *= take_views(row_scales, views)
            update = Update(relaxations[iteration], gain, run.nonnegative, least_divisor)
            weights = None if block < cached else divisor(views, np.empty_like(residual))
            A._add_back(run.x, residual, views, update, weights)
            advance(len(views))
        return squares

    run.iterate(title, cycle)


def _iterate_sart(run: Run, title: str, blocks: list[Indices], relaxation: Relaxation) -> None:
    relaxations = run.relaxations(relaxation)
    sums = run.row_sums()
    scales = reciprocal(
        sums, max(GRAZING * float(sums.max()), run.operator._grazing), run.least_length
    )

    def used(views: Indices, out: Floats) -> Floats:
        np.sign(take_views(scales, views), out=out)
        return out

    _iterate_blocks(run, title, blocks, relaxations, scales, used, run.data.nbytes / 2)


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
    On noisy data a relaxation of 0.1 to 0.5 gives a smoother image.

    Args:
        A: The operator.
        data: Line integrals, of shape ``A.range_shape``.
        iterations: Sweeps through all views.
        relaxation: Between 0 and 2; one value, or one for each iteration.
        blocks: Correct by groups of views: a number n, so that block k holds views k, k + n, ...,
            or the views of each. By default each view is a block; flat data make 32 blocks.
        order: ``"spread"``, ``"sequential"``, or a permutation of the views or blocks.
        nonnegative: Set negative coefficients to 0 after each correction.
        start: The first coefficients, an earlier `Result`, or one value for the whole image.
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
    if blocks is None:
        views = A._data_shape[0]
        blocks = views if len(A._data_shape) > 1 else min(views, _BLOCKS_WITHOUT_VIEWS)
    _iterate_sart(run, "SART", block_views(A, blocks, order), relaxation)
    return run.result()


def sirt(
    A: Operator,
    data: ArrayLike,
    *,
    iterations: int,
    relaxation: Relaxation = 1.0,
    nonnegative: bool = False,
    start: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    region: ArrayLike | None = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """The simultaneous iterative reconstruction technique: `sart` with all views in one block.

    It converges slowly and steadily; expect to need 50 iterations or more.
    """
    run = Run(
        A, data, iterations, nonnegative, start, mask, region, callback, progress, compact=True
    )
    _iterate_sart(run, "SIRT", [A._all_views()], relaxation)
    return run.result()


def block_art(
    A: Operator,
    data: ArrayLike,
    *,
    iterations: int,
    relaxation: Relaxation = 0.25,
    blocks: Blocks | None = None,
    order: Order = "spread",
    cache_bytes: float = 500e6,
    nonnegative: bool = False,
    start: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    region: ArrayLike | None = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Block-ART with the weights Δ (Carvalho eqs. 3.5 and 3.6).

    For each block's matrix B and data y: x += relaxation · Δ Bᵀ(y − B x), where Δ = 1 / (Bᵀ B 1).
    With a relaxation of 1, a single step from 0 recovers a uniform object. A coefficient that the
    block does not touch stays as it is. For a blob that it barely grazes, Δ would magnify noise
    without bound, so Bᵀ B 1 counts as no less than the square of 3% of a blob's peak weight.

    ``blocks`` is a number n, so that block k holds views k, k + n, ..., or the views of each block.
    By default a block has 8 views. Each block's Δ is as large as the coefficients: it is kept for
    as many blocks as fit in ``cache_bytes``, and for the rest it is worked out again in every
    iteration, at the cost of one more back projection. The other arguments are as for `sart`.
    """
    run = Run(
        A, data, iterations, nonnegative, start, mask, region, callback, progress, compact=True
    )
    _checks.nonnegative("cache_bytes", cache_bytes)
    if blocks is None:
        blocks = _BLOCKS_WITHOUT_VIEWS if len(A._data_shape) == 1 else A._data_shape[0] // 8
        blocks = min(max(blocks, 1), A._data_shape[0])
    groups, relaxations = block_views(A, blocks, order), run.relaxations(relaxation)
    sums = run.row_sums()
    _iterate_blocks(
        run,
        "block-ART",
        groups,
        relaxations,
        None,
        lambda views, _: take_views(sums, views),
        cache_bytes,
        A._grazing**2,
    )
    return run.result()
