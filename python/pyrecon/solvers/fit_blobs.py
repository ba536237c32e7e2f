"""Blobs for a voxel image."""

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon.operators.blobs import FIT_CUTOFF, Blobs, Sampler
from pyrecon.solvers.art import art
from pyrecon.solvers.iteration import Callback, Relaxation
from pyrecon.solvers.result import Result


def fit_blobs(
    blobs: Blobs,
    image: ArrayLike,
    *,
    iterations: int = 10,
    relaxation: Relaxation = 0.5,
    samples: int = 1,
    start: float | None = None,
    callback: Callback | None = None,
) -> Result:
    """The blob image that comes closest to ``image``, by ART with its voxels as the measurements.

    Each voxel is compared with the blobs' mean over ``samples`` points along each axis. The first
    guess is the image itself, or the uniform value ``start``. Carvalho's section 3.7.1 is
    ``iterations=25, relaxation=0.1, samples=3, start=1.02``.
    """
    grid = _checks.instance("blobs", blobs, Blobs, "pyrecon.Blobs").grid
    voxels = _checks.floats("image", _checks.shaped("image", image, grid.shape, "grid", grid._axes))
    sampler = Sampler(blobs, grid, _checks.count("samples", samples))
    guess = voxels if start is None else np.full_like(voxels, _checks.number("start", start))
    return art(
        sampler,
        voxels.reshape(sampler.range_shape),
        iterations=iterations,
        relaxation=relaxation,
        cutoff=FIT_CUTOFF,
        start=blobs._fitted(guess, None),
        callback=callback,
    )
