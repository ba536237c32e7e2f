"""ART, one ray at a time."""

import math

from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._runtime import chunks
from pyrecon.operators.base import Operator, Update
from pyrecon.operators.packed import rows_of
from pyrecon.solvers.iteration import Advance, Callback, Relaxation, Run
from pyrecon.solvers.order import Order, view_order
from pyrecon.solvers.result import Result

_RAYS_A_CALL = 1 << 17


def art(
    A: Operator,
    data: ArrayLike,
    *,
    iterations: int,
    relaxation: Relaxation = 0.25,
    order: Order = "spread",
    cutoff: float = 0.25,
    nonnegative: bool = False,
    start: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    region: ArrayLike | None = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """The algebraic reconstruction technique (Kaczmarz's method; Carvalho eq. 3.3).

    For each ray a with measurement y, in the order of `ray_order`:
    x += relaxation · (y − a·x) / (a·a) · a. An iteration is one cycle through all rays.

    A ray that barely grazes the grid would magnify its noise without bound, so one whose norm is
    under ``cutoff`` times the weight of a single basis function is passed over. Set it to 0 to use
    every ray. A `MatrixOperator` uses all its rows. ``order`` may list a view more than once.
    The other arguments are as for `sart`.
    """
    run = Run(A, data, iterations, nonnegative, start, mask, region, callback, progress)
    relaxations = run.relaxations(relaxation)
    views = view_order(run.operator, order, repeats=True)
    sweep = rows_of(run.operator)._sweep(run.data, run.mask, _checks.nonnegative("cutoff", cutoff))

    def cycle(iteration: int, advance: Advance) -> float:
        update = Update(relaxations[iteration], run.region, run.nonnegative)
        squares = 0.0
        for part in chunks(len(views), math.prod(run.data.shape[1:]), _RAYS_A_CALL):
            squares += sweep(run.x, views[part], update)
            advance(len(views[part]))
        return squares

    run.iterate("ART", cycle, views=len(views))
    return run.result()
