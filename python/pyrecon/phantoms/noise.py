"""Noise for simulated CT scans."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Doubles, Floats

_MOST_PHOTONS = 1e18  # that NumPy can draw


def add_photon_noise(
    data: ArrayLike,
    photons: float | None = None,
    *,
    least_count: float | None = None,
    scatter: float = 0.0,
    statistics: str = "detected",
    seed: int | None = None,
) -> Floats:
    """Line integrals as a scanner would measure them. A bin that counts nothing reads ½ photon.

    Args:
        data: The exact line integrals.
        photons: The mean count of the open beam in a bin.
        least_count: In place of ``photons``, the mean count in the darkest bin.
        scatter: The part of each bin's photons that lands evenly on its neighbours in the same
            view: eight of them, or two in 2D. What would miss the detector stays in the bin.
        statistics: "detected" makes each bin's count Poisson distributed, as it is in nature.
            "emitted" draws the number that leaves the source, from a normal distribution, and
            attenuates it exactly, so that all bins have the open beam's noise.
        seed: Of the random numbers.

    Carvalho's section 3.7.3 is ``least_count=..., scatter=0.08, statistics="emitted"``.
    """
    integrals = _checks.floats("data", data)
    if (photons is None) == (least_count is None):
        raise ValueError("give either photons or least_count")
    if photons is None:
        darkest = min(float(integrals.max()), 700)
        photons = _checks.positive("least_count", least_count) * math.exp(darkest)
    if _checks.positive("photons", photons) > _MOST_PHOTONS:
        raise ValueError(
            f"the open beam would have {photons:.3g} photons; are the line integrals, up to "
            f"{integrals.max():.3g}, those of an attenuation per unit length?"
        )
    if not 0 <= _checks.number("scatter", scatter) < 1:
        raise ValueError(f"scatter is a part of the photons, from 0 to under 1; got {scatter}")
    poisson = _checks.choice("statistics", statistics, ("detected", "emitted")) == "detected"

    if (dark := np.mean(integrals > math.log(10 * photons))) > 0.01:
        warnings.warn(
            f"{dark:.0%} of the bins expect under 0.1 photons, and will read too low; are the line "
            f"integrals, up to {integrals.max():.3g}, those of an attenuation per unit length?",
            stacklevel=2,
        )
    generator = np.random.default_rng(seed)
    noisy = np.empty_like(integrals)
    for clean, out in zip(np.atleast_2d(integrals), np.atleast_2d(noisy), strict=True):
        transmission = np.exp(-clean.astype(np.float64))
        if poisson:
            counts = generator.poisson(photons * _scattered(transmission, scatter)).astype(
                np.float64
            )
        else:
            emitted = generator.normal(photons, math.sqrt(photons), clean.shape)
            counts = _scattered(emitted * transmission, scatter)
        out[...] = np.log(photons / np.maximum(counts, 0.5))
    return noisy


def _scattered(counts: Doubles, part: float) -> Doubles:
    if part == 0:
        return counts
    from scipy.ndimage import convolve

    neighbours = np.ones((3,) * counts.ndim)
    neighbours.flat[neighbours.size // 2] = 0
    neighbours *= part / neighbours.sum()
    gained, lost = (
        convolve(c, neighbours, mode="constant") for c in (counts, np.ones_like(counts))
    )
    result: Doubles = counts * (1 - lost) + gained
    return result
