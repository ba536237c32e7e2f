"""Noise for simulated CT scans."""

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Floats


def add_photon_noise(data: ArrayLike, photons: float, *, seed: int | None = None) -> Floats:
    """Line integrals as measured with a mean of ``photons`` in each bin of the open beam.

    Counts are Poisson distributed, and a bin that counts nothing is read as half a photon.
    """
    integrals = _checks.floats("data", data)
    photons = _checks.positive("photons", photons)
    generator = np.random.default_rng(seed)
    noisy = np.empty_like(integrals)
    for clean, out in zip(np.atleast_2d(integrals), np.atleast_2d(noisy), strict=True):
        counts = generator.poisson(photons * np.exp(-clean.astype(np.float64)))
        out[...] = np.log(photons / np.maximum(counts, 0.5))
    return noisy
