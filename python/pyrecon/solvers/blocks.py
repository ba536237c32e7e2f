"""The loop of the solvers that correct the image by a block of views at a time."""

from collections.abc import Callable

import numpy as np

from pyrecon._checks import Floats, Indices
from pyrecon._core import dot
from pyrecon._runtime import chunks
from pyrecon.operators.base import Update, reciprocal
from pyrecon.operators.packed import Packed, take_views
from pyrecon.solvers.iteration import Advance, Relaxation, Run
from pyrecon.solvers.order import view_count

# A ray whose weights sum to less than this part of the largest sum is all rounding error.
GRAZING = 1e-6
# A ray that barely meets a region would put all its noise there, magnified. So SART takes it to
# cross at least this many voxels of it, which gave the least error on random vessel trees.
_LEAST_LENGTH = 4
_BLOCKS_WITHOUT_VIEWS = 32


def usual_blocks(A: Packed, views_each: int) -> int:
    if len(A._data_shape) == 1 and A._traits.views is None:
        return min(view_count(A), _BLOCKS_WITHOUT_VIEWS)
    return max(view_count(A) // views_each, 1)


def row_sums(run: Run) -> Floats:
    """Each ray's total weight within the region, and 0 for masked bins."""
    A, views = run.operator, run.operator._all_views()
    ones = A._ones() if run.region is None else run.region
    sums = A._project(ones, views)
    if A._traits.negative is not False:
        # Weights that cancel, as a difference's do, show on an uneven image.
        uneven = np.abs(A._project(ones * np.random.default_rng(0).random(ones.size, "f"), views))
        empty = sums <= GRAZING * sums.max()
        if max(-sums.min(), uneven[empty].max(initial=0)) > 10 * GRAZING * np.abs(sums).max():
            raise ValueError("this solver needs a matrix with no negative weights; use art or cgls")
        sums[empty] = 0
    if run.mask is not None:
        sums *= run.mask
    return sums


def iterate_blocks(
    run: Run,
    title: str,
    blocks: list[Indices],
    relaxations: list[float],
    row_scales: Floats | None,
    divisor: Callable[[Indices, Floats], Floats],
    cache_bytes: float,
    least_divisor: float = 0.0,
) -> None:
    """For each block, x += relaxation · Aᵀ(row_scales · residual) / Aᵀ divisor(views, out).

    Both are weighted by the taper of a shifted detector.
    """
    A = run.operator
    taper = A._per_bin(A._traits.taper)
    gains: dict[int, Floats] = {}
    cached = int(cache_bytes // run.x.nbytes) if run.iterations > 1 else 0
    if len(blocks) == 1:
        cached = 1  # working it out along the way would take more memory than this

    # One buffer for all blocks: large ones that come and go would fragment the heap.
    buffer = np.empty((max(map(len, blocks)), *A._data_shape[1:]), np.float32)

    def weights_of(views: Indices, out: Floats) -> Floats:
        weights = divisor(views, out)
        if np.ndim(taper) and len(views) > 1:  # in a single view the taper would cancel
            weights = np.multiply(weights, take_views(taper, views), out=out)
        return weights

    def gain_of(block: int) -> Floats:
        if block not in gains:
            sums, views = A._zeros(), blocks[block]
            A._add_back(
                sums, weights_of(views, buffer[: len(views)]), views, Update(gain=run.region)
            )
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
            if np.ndim(taper):
                residual *= take_views(taper, views)
            update = Update(relaxations[iteration], gain, run.nonnegative, least_divisor)
            weights = None if block < cached else weights_of(views, np.empty_like(residual))
            A._add_back(run.x, residual, views, update, weights)
            advance(len(views))
        return squares

    run.iterate(title, cycle)


def iterate_sart(run: Run, title: str, blocks: list[Indices], relaxation: Relaxation) -> None:
    relaxations, known = run.relaxations(relaxation), run.operator._traits
    sums, grazing = row_sums(run), known.basis._grazing
    least = GRAZING * float(sums.max())
    unit = np.broadcast_to(run.operator._per_bin(known.unit_weight), sums.shape)
    for part in chunks(len(sums), sums[0].size, 1 << 16):
        own = sums[part]
        own[own <= (np.maximum(least, grazing * unit[part]) if grazing else least)] = np.inf
        if run.confined:
            np.maximum(own, _LEAST_LENGTH * unit[part], out=own)
    scales = reciprocal(sums)

    def used(views: Indices, out: Floats) -> Floats:
        np.sign(take_views(scales, views), out=out)
        return out

    iterate_blocks(run, title, blocks, relaxations, scales, used, run.data.nbytes / 2)
