"""Stripes in a sinogram, which become rings in the image."""

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Floats
from pyrecon._runtime import in_threads
from pyrecon.preprocessing.counts import checked_views


def remove_rings(data: ArrayLike, width: int = 11) -> Floats:
    """Line integrals without the stripes that pixels of uneven gain leave in a sinogram.

    Each column's values are sorted by size, compared with the median of ``width`` neighbouring
    columns sorted alike (after Vo, Atwood and Drakopoulos, 2018), and moved by the difference,
    smoothed over the ranks. Stripes under half that width go. So do thin shells of the object
    that are exactly centred on the axis.
    """
    from scipy.ndimage import gaussian_filter1d, median_filter

    values = _checks.floats("data", checked_views("data", data))
    if _checks.count("width", width, least=3) % 2 == 0:
        raise ValueError(f"width must be odd, got {width}")
    result = values.copy()
    views = result.reshape(len(result), -1, result.shape[-1])
    # Ranks are pooled in a few bands, which averages the noise and saves time.
    count = len(views)
    starts = np.unique(np.linspace(0, count, 8, endpoint=False).astype(int))
    sizes = np.diff(starts, append=count)
    middles = starts + (sizes - 1) / 2
    blend = np.stack(
        [np.interp(np.arange(count), middles, unit) for unit in np.eye(len(starts))], 1
    )

    def correct(row: int) -> None:
        sinogram = views[:, row]
        order = np.argsort(sinogram, axis=0, kind="stable")
        ranked = np.take_along_axis(sinogram, order, axis=0)
        bands = np.add.reduceat(ranked, starts, dtype=np.float64) / sizes[:, None]
        # A stripe on a slope hides from a median, so the object's own trend is taken out first.
        trend = gaussian_filter1d(median_filter(bands, (1, width), mode="nearest"), width / 8)
        level = bands - trend
        stripes = level - median_filter(level, (1, width), mode="mirror")
        # A stripe shows in every band, and an edge of the object in one or two.
        stripes = median_filter(stripes, (5, 1), mode="mirror")
        np.put_along_axis(sinogram, order, ranked - np.einsum("vb,bc->vc", blend, stripes), axis=0)

    in_threads(correct, range(views.shape[1]))
    return result
