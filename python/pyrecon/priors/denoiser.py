"""Any denoiser as a prior."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core
from pyrecon._checks import Floats
from pyrecon.priors.base import Penalty, Prior, Terms, Voxelling


class Denoiser(Prior):
    """Plug and play: the image is drawn towards ``function(image)``.

    Its gradient is x − f(x), and its value ½ xᵀ(x − f(x)), as in regularization by denoising
    (Romano, Elad and Milanfar 2017). Only for a linear, symmetric f is one the other's derivative.
    ``function`` gets a float32 image in the data's unit, once for each subset of each iteration.
    It sets the size of what is smoothed away, so a ``strength`` means the same only on one grid.
    """

    _degree, _order, _weight = 2, 0, 2.0
    function: Callable[[Floats], ArrayLike]

    def __init__(self, function: Callable[[Floats], ArrayLike]) -> None:
        if not callable(function):
            raise TypeError(f"a Denoiser takes a function, got {type(function).__name__}")
        self._set(function=function)

    def _penalty(self, voxels: Voxelling, unit: float) -> Penalty:
        what, ones = "what the denoiser returns", voxels.pack(np.ones(voxels.shape, np.float32))

        def terms(x: Floats) -> Terms:
            smooth = _checks.shaped(what, self.function(voxels.unpack(x)), voxels.shape, "image")
            noise = x - voxels.pack(_checks.floats(what, smooth))
            return _core.dot(x, noise) / 2, noise, 2 * ones

        return Penalty.of_function(voxels.size, unit, terms)
