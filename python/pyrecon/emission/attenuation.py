"""Each bin's chance that both photons of a pair get through."""

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Floats
from pyrecon.geometry import Geometry, Grid
from pyrecon.operators import Projector
from pyrecon.operators.composed import Gaussian
from pyrecon.solvers.poisson import checked_counts

_DARKEST = 15.0  # a line integral; a body's stay under 6


def survival_from_map(geometry: Geometry, attenuation: ArrayLike, grid: Grid) -> Floats:
    """exp(−line integral) of a map on ``grid``, in attenuation per the grid's unit of length."""
    image = _checks.floats(
        "attenuation", _checks.shaped("attenuation", attenuation, grid.shape, "grid")
    )
    integrals = np.maximum(Projector(geometry, grid).forward(image), 0)
    if integrals.max() > _DARKEST:
        raise ValueError(
            f"the map's line integrals reach {integrals.max():.3g}, so next to nothing would get "
            "through; is it per cm, on a grid in mm? Water is 0.0096 per mm"
        )
    survival: Floats = np.exp(-integrals)
    return survival


def survival_from_scans(
    blank: ArrayLike, transmission: ArrayLike, *, scale: float | None = None, fwhm: float = 2.0
) -> Floats:
    """transmission / (scale · blank), up to 1. Its negative logarithm is a CT scan of the body.

    Args:
        blank: Counts from the transmission source with nothing in the scanner.
        transmission: And with the body in it.
        scale: The transmission scan's duration over the blank's. By default it is found from the
            columns that pass beside the body in every view.
        fwhm: Both are first smoothed over this many bins and views, since the counts are few. Bins
            that are 0 in the blank are gaps, and are filled in.
    """
    empty = checked_counts("blank", blank)
    body = checked_counts(
        "transmission", _checks.shaped("transmission", transmission, empty.shape, "blank")
    )
    if not empty.any() or not body.any() or empty.ndim < 2:
        raise ValueError("blank and transmission must be sinograms with counts in them")
    body = body * (empty > 0)
    if scale is None:
        sums = [
            scan.reshape(-1, scan.shape[-1]).sum(axis=0, dtype=np.float64) for scan in (body, empty)
        ]
        seen = sums[1] > 0.1 * sums[1].max()
        ratios = sums[0][seen] / sums[1][seen]
        scale = float(np.median(ratios[ratios >= 0.9 * np.percentile(ratios, 98)]))
    blur = Gaussian(fwhm, (1.0,) * empty.ndim)
    body, empty = blur(body), blur(empty) * np.float32(_checks.positive("scale", scale))
    # No count at all reads as half of one, spread as the smoothing spreads it.
    least = np.float32(0.5 / max(1.0, fwhm) ** empty.ndim)
    ratio = np.divide(np.maximum(body, least), empty, np.ones_like(body), where=empty > 0)
    survival: Floats = np.minimum(ratio, 1)
    return survival
