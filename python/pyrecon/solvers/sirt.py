"""SIRT, all views at once."""

from numpy.typing import ArrayLike

from pyrecon.operators.base import Operator
from pyrecon.solvers.blocks import iterate_sart
from pyrecon.solvers.iteration import Callback, Relaxation, Run
from pyrecon.solvers.result import Result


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
    iterate_sart(run, "SIRT", [run.operator._all_views()], relaxation)
    return run.result()
