"""How far an image is from the truth."""

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Bools


def squared_error(image: ArrayLike, truth: ArrayLike, region: ArrayLike | None = None) -> float:
    """The sum of the squared differences, over ``region`` if it is given."""
    expected = _checks.floats("truth", truth)
    difference = (
        _checks.floats("image", _checks.shaped("image", image, expected.shape, "truth")) - expected
    )
    if region is not None:
        inside = _checks.shaped("region", region, expected.shape, "truth")
        difference = difference[_checks.booleans("region", inside)]
    return float(np.sum(np.square(difference, dtype=np.float64)))


def interior(truth: ArrayLike, low: float, high: float) -> Bools:
    """The voxels from ``low`` to ``high`` whose neighbours, diagonal ones too, all are as well."""
    from scipy.ndimage import binary_erosion

    values = _checks.floats("truth", truth)
    within = (values >= np.float32(_checks.number("low", low))) & (
        values <= np.float32(_checks.number("high", high))
    )
    eroded: Bools = binary_erosion(within, np.ones((3,) * values.ndim, np.bool_))
    return eroded
