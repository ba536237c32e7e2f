"""Random vessel trees."""

from collections import deque

import numpy as np

from pyrecon import _checks
from pyrecon._checks import Doubles
from pyrecon.phantoms.ellipsoids import Ellipsoid, Phantom

_SIDE = 64.0  # lengths below are for a cube of this side
_REACH = 29.0  # from the z axis, and along it
_STEP = 0.35  # between balls, in radii: a surface is then smooth to 2% of its radius
_TRIES = 6
_TAPER = 0.9  # along one branch


def vessel_tree(
    seed: int | None = None, *, size: float = 64.0, trunk: float = 3.6, thinnest: float = 0.8
) -> Phantom:
    """Winding, tapering vessels of the value 1, which fork by Murray's law.

    The tree lies within the cylinder that fits a cube of ``size`` around the origin, so by default
    within ``Grid((64, 64, 64))``. ``trunk`` and ``thinnest`` are radii, in 64ths of that size.
    """
    size = _checks.positive("size", size)
    if (
        not 0.1 * _checks.positive("trunk", trunk)
        <= _checks.positive("thinnest", thinnest)
        <= trunk
        <= 8
    ):
        raise ValueError("trunk must be at most 8, and thinnest from 0.1 times trunk up to trunk")
    random = np.random.default_rng(seed)
    foot = np.array([trunk - _REACH, *random.uniform(-4, 4, 2)])
    stem = _course(foot, np.array([1.0, 0, 0]), trunk, random)
    branches, waiting = [(stem, trunk)], deque([(stem, trunk)])
    while waiting:
        parent, radius = waiting.popleft()
        share, direction = random.uniform(0.25, 0.5), _unit(parent[-1] - parent[-2])
        for part in (1 - share, share):
            if (child := radius * _TAPER * part ** (1 / 3)) < thinnest:
                continue
            # The thinner one turns more. Of a few tries, each takes the one with the most room.
            turned = (direction + 2 * (1 - part) * _aside(direction, random) for _ in range(_TRIES))
            tries = [_course(parent[-1], _unit(way), child, random) for way in turned]
            taken = np.concatenate([points for points, _ in branches])
            best = max(tries, key=lambda points: _room(points, taken))
            if len(best) > 2:
                branches.append((best, child))
                waiting.append((best, child))
    balls = [
        Ellipsoid(tuple(point * size / _SIDE), max(radius * _TAPER**along, thinnest) * size / _SIDE)
        for points, radius in branches
        for point, along in zip(points, np.linspace(0, 1, len(points)), strict=True)
    ]
    return Phantom(balls, united=True)


def _unit(vector: Doubles) -> Doubles:
    return np.asarray(vector / np.linalg.norm(vector))


def _aside(direction: Doubles, random: np.random.Generator) -> Doubles:
    return _unit(np.cross(direction, random.normal(size=3)))


def _course(
    start: Doubles, direction: Doubles, radius: float, random: np.random.Generator
) -> Doubles:
    """An arc, as far as it stays within the cylinder."""
    length = (6 + 3 * radius) * random.uniform(0.8, 1.3)
    along = np.arange(0, length, _STEP * radius)[:, None]
    curvature = random.uniform(0.2, 1.0) / length
    ahead, aside = np.sin(curvature * along), 1 - np.cos(curvature * along)
    points = start + (ahead * direction + aside * _aside(direction, random)) / curvature
    outside = np.maximum(np.abs(points[:, 0]), np.hypot(*points[:, 1:].T)) > _REACH - radius + 1e-9
    return np.asarray(points[: max(1, outside.argmax()) if outside.any() else None])


def _room(points: Doubles, taken: Doubles) -> float:
    """From a branch's end to the other vessels, or twice as far as to the wall."""
    wall = _REACH - max(abs(points[-1, 0]), np.hypot(*points[-1, 1:]))
    return float(min(np.linalg.norm(taken - points[-1], axis=1).min(), 2 * wall))
