"""The axis of a half turn of parallel views, whose mirrored end must run on into its start.

At a spatial frequency ω, an object of radius R changes no faster than ωR with the angle: the
sinogram's double wedge. So the jump at the seam can be estimated by least squares from many views
at low frequencies, and from the nearest at high ones. That leaves two profiles, with far less noise
than a view has, that are mirror images about the axis.
"""

from functools import partial

import numpy as np

from pyrecon._checks import Doubles, Floats
from pyrecon.preprocessing import mirroring
from pyrecon.preprocessing.mirroring import Match

_GROUPS = 24  # of views, on either side
_FREQUENCIES = 14
# What is left of the object's motion adds up over frequencies, where noise averages out.
_CAUTION = 30
_LEAK = 10  # radians over the detector's width


def _weights(
    before: Doubles, after: Doubles, bandwidth: float, signal: float
) -> tuple[Doubles, Doubles]:
    """Of the views at those angles from the seam, for the best estimate of the jump there."""
    from scipy.linalg import block_diag
    from scipy.special import j1

    means = []
    for own in (before, after):
        nearest = np.argsort(np.abs(own))
        count = max(4, int(np.count_nonzero(np.abs(own) < min(16 / bandwidth, np.pi / 2))))
        groups = np.array_split(nearest[:count], min(count, _GROUPS, len(own)))
        means.append(np.zeros((len(groups), len(own))))
        for mean, group in zip(means[-1], groups, strict=True):
            mean[group] = 1 / len(group)
    joined = block_diag(*means)
    places = joined @ np.concatenate([before, after])
    apart = 2 * bandwidth * np.abs(np.sin((places[:, None] - places) / 2)) + 1e-9
    # A level and a steady motion are cancelled all but exactly.
    line = 100 * (1 + np.outer(places, places) / np.mean(places**2))
    covariance = signal * (2 * j1(apart) / apart + line) + joined @ joined.T
    jump = np.repeat([-0.5, 0.5], [len(own) for own in means])
    weights = np.linalg.solve(covariance, jump)
    weights = weights @ joined / (weights @ jump)
    return -weights[: len(before)], weights[len(before) :]


def seam_profiles(angles: Doubles, sinograms: Floats, radius: float, leak: float) -> Floats:
    """As (start or end, band, column). The detector's edges spread frequencies by ``leak``."""
    from scipy.fft import dct, idct

    spectra, columns = dct(sinograms, norm="ortho"), sinograms.shape[-1]
    frequencies = np.pi * np.maximum(np.arange(columns), 1) / columns
    knots = np.geomspace(frequencies[0], np.pi, _FREQUENCIES)
    power = np.square(spectra, dtype=np.float64).mean(axis=(0, 1))
    # What changes from one view to the next at the lowest frequencies, or the highest, is noise.
    changes = np.square(np.diff(spectra, 2, axis=1), dtype=np.float64).mean(axis=(0, 1)) / 6
    noise = np.median(changes) + 1e-12 * power.max()
    places = np.interp(np.log(frequencies), np.log(knots), np.arange(len(knots)))
    out = np.zeros((2, len(sinograms), columns))
    for n, knot in enumerate(knots):
        shares = np.maximum(1 - np.abs(places - n), 0)
        if (own := np.flatnonzero(shares)).size:
            signal = np.clip(_CAUTION * (power[own].mean() / noise - 1), 0.1, 1e4)
            before, after = angles - angles[0] - np.pi, angles - angles[0]
            middle = before[-1] / 2
            weights = _weights(before - middle, after - middle, (knot + leak) * radius, signal)
            part = spectra[..., own[0] : own[-1] + 1]
            out[..., own] += shares[own] * np.einsum("sv,bvc->sbc", weights[::-1], part)
    return np.asarray(idct(out, norm="ortho"), np.float32)


def _pairs(profiles: Floats, axis: float, half: Doubles) -> tuple[Floats, Floats]:
    columns, offsets = np.arange(profiles.shape[-1]), np.stack([-half, half])[None]
    a, b = (
        np.array([np.interp(axis + sign * offsets, columns, band) for band in own], np.float32)
        for own, sign in zip(profiles, (1, -1), strict=True)
    )
    return a, b


def _whitened(profiles: Floats, axis: float) -> Floats:
    """Each frequency is weighted by how well the two agree in it (Hannan and Thomson's weights)."""
    from scipy.fft import dct, idct

    columns = profiles.shape[-1]
    half = np.arange(0.5, min(axis, columns - 1 - axis))
    a, b = (
        np.concatenate([p[:, 0, 0, ::-1], p[:, 0, 1]], axis=1) for p in _pairs(profiles, axis, half)
    )
    # Tukey's window; importing SciPy's takes longer than the whole search.
    inwards = 1 - np.abs(np.linspace(-1, 1, a.shape[1] - 1))
    slopes = np.diff([a + b, a - b]) * np.sin(np.pi / 2 * np.minimum(5 * inwards, 1)) ** 2
    powers = np.square(np.abs(np.fft.rfft(slopes, 2 * columns))).mean(axis=1)[:, :columns]
    # Means over an octave or so, and over enough frequencies to be steady.
    places, sums = np.arange(columns), np.cumsum(np.pad(powers, ((0, 0), (1, 0))), axis=1)
    reach = np.maximum(places // 3, 8 * columns // a.shape[1])
    both, noise = (
        sums[:, np.minimum(places + reach + 1, columns)] - sums[:, np.maximum(places - reach, 0)]
    )
    if not both.any():
        return profiles
    coherent = np.maximum(1 - 2 * noise / (both + 1e-30), 1e-6)
    gains = np.sqrt(coherent / (noise + 1e-3 * both + 1e-9 * both.max())) * places
    gains *= np.exp(-0.5 * (np.pi * places / columns) ** 2)  # so that interpolation is exact
    return np.asarray(idct(dct(profiles) * gains / gains.max()), np.float32)


def best_axis(angles: Doubles, sinograms: Floats, near: tuple[float, float] | None = None) -> Match:
    """``sinograms`` are (band, view, column). ``near`` is a column and a reach to stay within."""
    from scipy.ndimage import gaussian_filter1d

    columns, profile = sinograms.shape[-1], sinograms.mean(axis=(0, 1))
    [(step, axes)] = mirroring.candidates(columns, False, False)
    profile = gaussian_filter1d(profile, step, mode="nearest")
    matter = np.flatnonzero(np.abs(profile) >= np.abs(profile).max() / 20)
    wide = matter[0] == 0 or matter[-1] == columns - 1
    profiles = seam_profiles(angles, sinograms, 0.75 * np.ptp(matter) + 1, wide * _LEAK / columns)
    smooth = gaussian_filter1d(profiles, step, mode="nearest")
    floor = 0.01 * float(sinograms.var(axis=(1, 2), dtype=np.float64).mean())

    def mismatch(axis: float) -> float:
        half = np.arange(step / 2, min(axis, columns - 1 - axis), step)
        return mirroring.mismatch(*_pairs(smooth, axis, half), floor)

    rough, reach, doubt = *(near or (0.0, step)), 0.0
    if near is None:  # a short overlap matches by chance more easily
        costs = np.array([mismatch(at) for at in axes]) / np.minimum(axes, columns - axes) ** 0.5
        rough, doubt = float(axes[costs.argmin()]), mirroring.rival(axes, costs, columns)
    plain, _ = mirroring.refined(partial(_pairs, smooth), rough, reach, columns)
    # Fine detail shows its worth only about the right axis, so it gets a start of its own.
    edges = gaussian_filter1d(profiles, 2.0, order=1, mode="nearest")
    near_by = np.clip(plain + np.arange(-step, step, 0.5), 2, columns - 3)
    half = np.arange(0.4, max(min(near_by[0], columns - 1 - near_by[-1]), 1))
    sharp = min(near_by, key=lambda at: float(np.var(np.add(*_pairs(edges, at, half)))))
    found = [
        mirroring.refined(partial(_pairs, _whitened(profiles, start)), start, step / 2, columns)
        for start in (plain, sharp)
    ]
    column, error = min(found, key=lambda own: own[1])
    return Match(column, max(error, doubt), mismatch(column))
