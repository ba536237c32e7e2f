"""Whether a scan with no flats holds counts, transmissions or line integrals."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon._checks import Doubles
from pyrecon.preprocessing.counts import checked_views

COUNTS, TRANSMISSIONS, PERCENTAGES = "counts", "transmissions", "percentages"
LINE_INTEGRALS = "line integrals"
_BANDS = 40  # of columns; the outer two on either side are what `open_beam_level` reads
_OPAQUE = 20  # no measured line integral is as large, unless it has been scaled


class Verdict(NamedTuple):
    """The likeliest ``kind``, or None, and whether the values leave no doubt of it."""

    kind: str | None
    sure: bool


def _thinned(values: NDArray[Any]) -> Doubles:
    """(view, row, column), with few views and rows, and the median in place of NaN."""
    views = values.reshape(len(values), -1, values.shape[-1])
    some = views[:: 1 + len(views) // 64, :: 1 + views.shape[1] // 32].astype(np.float64)
    if not (finite := np.isfinite(some)).all():
        some[~finite] = np.median(some[finite]) if finite.any() else 0
    return some


def _bands(some: Doubles) -> Doubles:
    """(view, band)."""
    parts = np.array_split(some.mean(axis=1), min(_BANDS, some.shape[-1]), axis=1)
    return np.stack([part.mean(axis=1) for part in parts], axis=1)


def _open_sides(profile: Doubles) -> list[bool]:
    """Air is about the brightest, and gets no brighter outwards, as a thinning object does."""
    span, ends = np.ptp(profile), (profile[:2], profile[:-3:-1])
    return [own[0] >= profile.max() - span / 4 and own[0] - own[-1] <= span / 25 for own in ends]


def has_open_side(counts: NDArray[Any]) -> bool:
    return any(_open_sides(_bands(_thinned(counts)).mean(axis=0)))


def has_shadow(values: NDArray[Any]) -> bool:
    """An object darkens the middle of a picture of counts, and brightens it in line integrals."""
    columns = values.reshape(-1, values.shape[-1])
    profile = np.asarray(np.mean(columns, axis=0, dtype=np.float64))
    if not np.isfinite(profile).all():
        profile = _thinned(values).mean(axis=(0, 1))
    return bool(profile.min() >= 0 and min(profile[0], profile[-1]) > np.mean(profile) * 1.02)


def _lit_by(level: float) -> str | None:
    """What the values are if their open beam is at that level."""
    if abs(level - 100) < 3:
        return PERCENTAGES
    return TRANSMISSIONS if level < 1.1 else COUNTS if level > _OPAQUE else None


def kind_of_values(data: ArrayLike) -> Verdict:
    """Tells "counts", "transmissions", "percentages" and "line integrals" apart.

    It looks for the air beside the object: a level stretch at 0 in line integrals, and at the top
    of the range in the others. Where the object covers the detector, the answer is seldom sure.

    Args:
        data: ``(view, row, column)`` or ``(view, column)``; a few views are enough.
    """
    values = checked_views("data", data)
    some = _thinned(values)
    bands, whole = _bands(some), values.dtype.kind in "iu"
    if bands[:, 0].mean() < bands[:, -1].mean():
        some, bands = some[..., ::-1], bands[:, ::-1]
    profile = bands.mean(axis=0)  # from the higher side to the lower
    high, low, top = profile[0], profile[-1], profile.max()
    hump, dip = top - high, low - profile.min()
    if top <= 0 or profile.min() < -0.1 * top:  # no detector counts less than nothing
        return Verdict(LINE_INTEGRALS, not whole)
    if high - low > 2 * max(hump, dip) and high - low > 0.002 * top:
        return _of_one_side(some, bands, whole)
    kind = _lit_by(high)
    if dip > hump and any(_open_sides(profile)) and low > 0.1 * top:
        plain = kind != TRANSMISSIONS or high > 0.9 or dip > 0.3 * high
        # A slight dip may be chance, unless the sides are as level as only air is.
        level = np.ptp(profile[:3]) + np.ptp(profile[-3:]) < dip / 4
        if kind and plain and (level or dip > 0.1 * high):
            return Verdict(kind, True)
    if high < 0.1 * top:
        # Air at both sides, or else the shadows of a collimator with the open beam between them.
        third = max(1, len(profile) // 3)
        peaks = profile[:third].max(), profile[-third:].max()
        hollow = profile[third:-third].min(initial=top) < 0.9 * min(peaks)
        if whole:
            hollow |= np.abs(profile[2:] - profile[:-2]).max(initial=0) > 0.8 * top
            return Verdict(None if hollow else LINE_INTEGRALS, not hollow and high < 0.01 * top)
        return Verdict(LINE_INTEGRALS, not (hollow and np.allclose(peaks, 1, atol=0.02)))
    least, most = np.quantile(some, (0.05, 0.99))
    if whole:
        return Verdict(COUNTS if dip > hump else None, False)
    if least < 0.1 * most or 1.2 < most < _OPAQUE:
        return Verdict(LINE_INTEGRALS, True)
    if dip > hump:
        return Verdict(kind, False)
    # Counts that no flat has evened out have a hump too, from the beam's own profile.
    return Verdict(LINE_INTEGRALS, bool(top - low > (0.05 if most <= 1.2 else 0.15) * top))


def _of_one_side(some: Doubles, bands: Doubles, whole: bool) -> Verdict:
    """Of an offset scan, which has the axis at one side and perhaps air at the other."""
    profile = bands.mean(axis=0)
    high, low = profile[0], profile[-1]
    kind = _lit_by(high)
    usual = abs(high - 1) < 0.05 or kind == PERCENTAGES
    if low < 0.05 * high:  # air in line integrals, or else an object that is nearly opaque
        width = max(3, some.shape[-1] // 20)
        sides = some[..., :width], some[..., -width:]
        noise = [np.abs(np.diff(side, 2)).sum() for side in sides]
        nothing = np.median(sides[1]) <= 0 or (usual and noise[1] > 0.4 * noise[0] > 0)
        if nothing or not (whole or usual or (kind == COUNTS and low > 0.002 * high)):
            return Verdict(LINE_INTEGRALS, True)
        return Verdict(kind, False)
    # An object's edge is its steepest part, and the axis its flattest.
    slopes = -np.diff(profile)
    if kind and _open_sides(profile)[0] and slopes.argmax() < 0.75 * len(slopes):
        still = bands[:, 0].std() < 0.5 * bands[:, -1].std()
        return Verdict(kind, bool(usual or whole or (still and kind == COUNTS)))
    if whole:
        return Verdict(None, False)
    thinning = slopes[-1] > max(slopes[0], 0) and low < 0.8 * high
    return Verdict(LINE_INTEGRALS, bool(kind is None or thinning))
