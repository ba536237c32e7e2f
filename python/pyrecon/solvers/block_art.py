"""Block-ART."""

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Floats, Indices
from pyrecon.operators.base import Operator
from pyrecon.operators.packed import take_views
from pyrecon.solvers.blocks import iterate_blocks, row_sums, usual_blocks
from pyrecon.solvers.iteration import Callback, Relaxation, Run
from pyrecon.solvers.order import Blocks, Order, block_views
from pyrecon.solvers.result import Result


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
    B, known = run.operator, run.operator._traits
    groups = block_views(B, usual_blocks(B, 8) if blocks is None else blocks, order)
    relaxations, sums, floor = run.relaxations(relaxation), row_sums(run), 0.0
    if known.basis._grazing and (unit := np.extract(known.unit_weight, known.unit_weight)).size:
        floor = (known.basis._grazing * float(np.median(unit))) ** 2

    def lengths(views: Indices, _: Floats) -> Floats:
        return take_views(sums, views)

    iterate_blocks(run, "block-ART", groups, relaxations, None, lengths, cache_bytes, floor)
    return run.result()
