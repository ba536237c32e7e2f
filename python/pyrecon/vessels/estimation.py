"""Detection, and then ART on what was detected (sections 2.4 and 4)."""

import inspect
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Bools
from pyrecon.geometry import Geometry, Grid
from pyrecon.operators import Projector
from pyrecon.solvers import Result, sart
from pyrecon.solvers.iteration import Callback, Relaxation
from pyrecon.vessels.detection import detect_support, without_mean
from pyrecon.vessels.extremes import checked_scan


class VesselResult(Result):
    """A `Result` with the detected ``support``, outside which its image is 0."""

    def __init__(self, result: Result, support: Bools) -> None:
        super().__init__(result.coefficients, result.history)
        self.support = support


def reconstruct_vessels(
    geometry: Geometry,
    data: ArrayLike,
    grid: Grid,
    *,
    iterations: int = 1,
    relaxation: Relaxation = 1.0,
    start: ArrayLike | None = None,
    region: ArrayLike | None = None,
    callback: Callback | None = None,
    progress: bool = False,
    **detection: Any,
) -> VesselResult:
    """`detect_support`, which takes the keywords ``detection``; then non-negative ART within it.

    That is `sart` with a ``region``: it corrects a view at a time (eq. 2.6), and weighs each ray by
    its length within the support. The noise's mean is taken off the data first, and only voxels of
    ``region`` can be in the support.
    """
    known = [*inspect.signature(detect_support).parameters][3:]
    detection = {_checks.choice("keyword", key, known): own for key, own in detection.items()}
    support = detect_support(geometry, data, grid, **detection)
    A = Projector(geometry, grid)
    if region is not None:
        support &= A._region(region)
    if not support.any():
        warnings.warn(
            "no vessel is detected; are vessels positive in the data, and is the geometry right?",
            stacklevel=2,
        )
        _checks.count("iterations", iterations, least=0)
        return VesselResult(Result(np.zeros(grid.shape, np.float32)), support)
    views = without_mean(checked_scan(geometry, data, grid)[1], detection.get("mean"))
    result = sart(
        A,
        views.reshape(geometry.shape),
        iterations=iterations,
        relaxation=relaxation,
        nonnegative=True,
        start=start,
        region=support,
        callback=callback,
        progress=progress,
    )
    return VesselResult(result, support)
