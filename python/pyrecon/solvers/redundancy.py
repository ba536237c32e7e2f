"""Weights that make every line count once in a filtered back projection."""

import warnings

import numpy as np

from pyrecon._checks import Doubles
from pyrecon.geometry.arcs import Arc

# A detector counts as shifted when one side is longer than the other by this part of its width.
_SHIFTED = 0.1


def _rise(x: Doubles) -> Doubles:
    result: Doubles = np.sin(np.pi / 2 * np.clip(x, 0, 1)) ** 2
    return result


def redundancy_weights(
    angles: Doubles, fan_angles: Doubles, offsets: Doubles, parallel: bool
) -> tuple[Doubles, tuple[int, int]]:
    """Each (view, column)'s share of the angular integral, and the margins that the filter needs.

    ``offsets`` are the columns' positions from the axis, in columns. The ray (b, γ) is the same
    line as (b + π − 2γ, −γ).
    """
    arc = Arc.of(angles, 2 * np.pi)
    near, far = sorted((0.5 - offsets[0], 0.5 + offsets[-1]))
    if near <= 0:
        raise ValueError(
            f"the rotation axis is at column {-offsets[0]:g}, outside the detector's "
            f"{len(offsets)} columns; an analytic method needs rays through the axis"
        )
    if arc.closed and far - near > _SHIFTED * len(offsets):
        # The long side alone sees the outer lines, and takes over smoothly within the overlap.
        side = 1 if offsets[-1] > -offsets[0] else -1
        width = min(2 * near, far - near)
        own, other = _rise((near + side * offsets) / width), _rise((near - side * offsets) / width)
        margin = int(np.ceil(far - near))
        return np.outer(arc.shares, own / (own + other)), (margin, 0) if side > 0 else (0, margin)

    if parallel:
        arc = Arc.of(angles, np.pi)
        _warn_if_short(arc.length, np.pi, arc.closed)
        return np.outer(arc.shares, np.ones_like(offsets)), (0, 0)
    if arc.closed:
        return np.outer(arc.shares, np.full_like(offsets, 0.5)), (0, 0)

    # Noo et al. (2002): fade the arc's ends, and share each line by the two views' fades. Unlike
    # Parker's weights these serve an arc of any length.
    _warn_if_short(arc.length, np.pi + np.ptp(fan_angles), False)
    fade = np.clip(arc.length - np.pi, np.deg2rad(5), np.deg2rad(30))

    def faded(position: Doubles) -> Doubles:
        return _rise(position / fade) * _rise((arc.length - position) / fade)

    own = faded(arc.positions[:, None])
    other = faded((arc.positions[:, None] + np.pi - 2 * fan_angles) % (2 * np.pi))
    return arc.shares[:, None] * own / (own + other), (0, 0)


def _warn_if_short(length: float, needed: float, closed: bool) -> None:
    if not closed and length < needed - np.deg2rad(1):
        warnings.warn(
            f"the views span {np.rad2deg(length):.0f}°, but a complete scan needs "
            f"{np.rad2deg(needed):.0f}°, so the image will have streaks; an iterative solver "
            "does better",
            stacklevel=4,
        )
