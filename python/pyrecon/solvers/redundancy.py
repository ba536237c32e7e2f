"""Weights that make every line count once in a filtered back projection."""

import warnings
from collections.abc import Callable

import numpy as np

from pyrecon._checks import Doubles
from pyrecon.geometry.arcs import Arc, apart

# A detector counts as shifted when one side is longer than the other by this part of its width.
_SHIFTED = 0.1
_HANDOVER = 8  # columns at the short side's edge, where a gap's opposite rays give out
_DEGREE = np.deg2rad(1)


def _rise(x: Doubles) -> Doubles:
    result: Doubles = np.sin(np.pi / 2 * np.clip(x, 0, 1)) ** 2
    return result


def overhangs(offsets: Doubles, profile: Callable[[], Doubles]) -> bool:
    """Whether the object shows in the columns that only a shifted detector's long side has."""
    near, far = sorted((0.5 - offsets[0], 0.5 + offsets[-1]))
    if far - near <= _SHIFTED * len(offsets):
        return False
    shadow = np.abs(profile())
    return bool(shadow[np.abs(offsets) > near].max(initial=0) > 0.05 * shadow.max())


def redundancy_weights(
    angles: Doubles,
    fan_angles: Doubles,
    offsets: Doubles,
    parallel: bool,
    profile: Callable[[], Doubles],
) -> tuple[Doubles, tuple[int, int]]:
    """Each (view, column)'s share of the angular integral, and the margins that the filter needs.

    ``offsets`` are the columns' positions from the axis, in columns. ``profile`` gives the data's
    sum in each column, and is called only for a shifted detector with gaps in its turn.
    """
    arc = Arc.of(angles, 2 * np.pi)
    near, far = sorted((0.5 - offsets[0], 0.5 + offsets[-1]))
    if near <= 0:
        raise ValueError(
            f"the rotation axis is at column {-offsets[0]:g}, outside the detector's "
            f"{len(offsets)} columns; an analytic method needs rays through the axis"
        )
    half, wide = Arc.of(angles, np.pi), bool(arc.gaps.size) and overhangs(offsets, profile)
    if problem := _missing(half if parallel else arc, float(np.ptp(fan_angles)), parallel):
        warn_of_streaks(problem)
    elif wide:
        warn_of_streaks(
            "the object is wider than the short side of the shifted detector, which takes a full "
            f"turn, but {arc.gaps[:, 1].sum() / _DEGREE:.0f}° of the turn are missing"
        )

    turn = arc.closed or arc.gaps[0, 1] < (135 if wide else 90) * _DEGREE
    if turn and far - near > _SHIFTED * len(offsets):
        # The long side alone sees the outer lines, and takes over smoothly within the overlap.
        side = 1 if offsets[-1] > -offsets[0] else -1
        width = min(2 * near, far - near)
        own, other = _rise((near + side * offsets) / width), _rise((near - side * offsets) / width)
        # Opposite rays fill a gap only if they hold the whole object: the filter spreads a seam.
        twice = _rise((near - np.abs(offsets)) / min(_HANDOVER, near)) * (not wide)
        margin = int(np.ceil(far - near))
        shares = _shares(Arc.of(angles, 2 * np.pi, closed=True), fan_angles, own, other, twice)
        return shares, (margin, 0) if side > 0 else (0, margin)
    ones = np.ones_like(offsets)
    if parallel:
        return np.outer(half.shares, ones), (0, 0)
    return _shares(arc, fan_angles, ones, ones, ones), (0, 0)


def _shares(arc: Arc, fan: Doubles, own: Doubles, other: Doubles, twice: Doubles) -> Doubles:
    """The ray (b, γ) is the same line as (b + π − 2γ, −γ), and they share it as own to other.

    Views fade towards each gap, in the columns that are measured ``twice``, so that the opposite
    rays take over (Noo et al. 2002). Unlike Parker's weights these serve any set of arcs. What no
    ray takes over goes to the views beside the gap.
    """
    if not arc.gaps.size:
        return np.outer(arc.shares, own / (own + other))
    fade = np.clip(np.pi - arc.gaps[:, 1].sum(), 5 * _DEGREE, 30 * _DEGREE)

    def trust(positions: Doubles) -> Doubles:
        seen = twice * _rise(arc.clearance(positions) / fade) + (1 - twice)
        return np.asarray(seen + 1e-12 * (positions % (2 * np.pi) <= arc.length))

    def share(positions: Doubles) -> Doubles:
        first = own * trust(positions[:, None])
        return first / (first + other * trust(positions[:, None] + np.pi - 2 * fan))

    weights = share(arc.positions)
    shares = arc.shares[:, None] * weights
    for start, width in arc.gaps[0 if arc.closed else 1 :]:
        for edge, inwards in ((start, width / 2), (start + width, -width / 2)):
            away = apart(arc.positions, edge)
            beside = away <= away.min() + 1e-9
            within = share(edge + inwards * (np.arange(128) + 0.5) / 128).mean(axis=0)
            shares[beside] += (within - weights[beside]) * width / 2 / beside.sum()
    return shares


def _missing(arc: Arc, fan: float, parallel: bool) -> str | None:
    """In words, the lines that no view holds. A parallel ``arc`` is one of half a circle."""
    if len(arc.gaps) == 1 and not arc.closed:
        spans = f"the views span {arc.length / _DEGREE:.0f}°, but a complete scan needs"
        short = arc.length < np.pi + fan - _DEGREE
        return f"{spans} {180 + fan / _DEGREE:.0f}°" if short else None
    lost = arc.gaps[:, 1].sum()
    if lost and not parallel:
        turn = np.arange(1440) * _DEGREE / 4
        opposite = turn[arc.clearance(turn) < 0] + np.pi + np.linspace(-fan, fan, 65)[:, None]
        lost = (arc.clearance(opposite) < 0).sum(axis=1).max() * _DEGREE / 8
    gaps = f"the views have gaps of up to {arc.gaps[:, 1].max(initial=0) / _DEGREE:.0f}°"
    return f"{gaps}, and miss {lost / _DEGREE:.0f}° of 180°" if lost > _DEGREE else None


def warn_of_streaks(problem: str) -> None:
    warnings.warn(
        f"{problem}, so the image will have streaks; an iterative solver does better", stacklevel=4
    )
