"""Phase retrieval from one propagation distance, after Paganin et al. (2002)."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Floats
from pyrecon._runtime import in_threads
from pyrecon.preprocessing.counts import checked_views

_KEV_MM = 1.23984198e-6  # a photon's energy times its wavelength


def blur_length(
    delta_beta: float, energy_kev: float, distance: float, magnification: float
) -> float:
    """The length on the detector, in mm, over which the filter's kernel falls by a factor e."""
    wavelength = _KEV_MM / _checks.positive("energy_kev", energy_kev)
    # At the object the distance counts as z / M, and lengths are M times smaller.
    reach = _checks.positive("distance", distance) * _checks.positive(
        "magnification", magnification
    )
    return math.sqrt(_checks.positive("delta_beta", delta_beta) * wavelength * reach / (4 * np.pi))


def retrieve_phase(
    data: ArrayLike,
    delta_beta: float,
    *,
    energy_kev: float,
    distance: float,
    pixel_size: float | Sequence[float],
    magnification: float = 1.0,
) -> Floats:
    """The line integrals of attenuation that a detector in contact with the object would give.

    That holds for an object of one material, in the near field. The Laplacian is the discrete one
    (Paganin et al., 2020), whose kernel is positive. Views are mirrored at their borders, and a
    sinogram is taken as of an object that does not change along z.

    Args:
        data: Line integrals with their fringes, (view, column) or (view, row, column).
        delta_beta: The material's δ/β. Multiply the image by δ/β · λ / 4π to get δ.
        energy_kev: The photons' energy.
        distance: From the object to the detector, in mm.
        pixel_size: On the detector, in mm; one number, or the height and the width.
        magnification: A cone beam's, source to detector over source to object.
    """
    from scipy.fft import dctn, idctn

    values = _checks.floats("data", checked_views("data", data))
    length = blur_length(delta_beta, energy_kev, distance, magnification)
    views = values.reshape(len(values), -1, values.shape[-1])
    sizes = _checks.positive_per_axis("pixel_size", pixel_size, 2)
    down, across = (
        (2 * length / size * np.sin(np.pi / 2 * np.arange(count) / count)) ** 2
        for count, size in zip(views.shape[1:], sizes, strict=True)
    )
    response, result = 1 / (1 + down[:, None] + across), np.empty_like(views)

    def retrieve(view: int) -> None:
        least = float(views[view].min())
        passed = np.exp(least - views[view].astype(np.float64))
        smooth = idctn(dctn(passed) * response, overwrite_x=True)
        result[view] = least - np.log(np.maximum(smooth, max(passed.min(), 1e-300)))

    in_threads(retrieve, range(len(views)))
    return result.reshape(values.shape)
