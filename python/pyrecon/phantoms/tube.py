"""A body with a winding, folded tube of air, and a polyp on its wall."""

from dataclasses import dataclass

import numpy as np

from pyrecon import _checks
from pyrecon._checks import Doubles, Floats
from pyrecon.geometry import Grid

_WIDTH = 144.0  # mm, as are the other lengths
_RADIUS = 12.5
_FOLD_HEIGHT, _FOLD_SPACING = 4.5, 17.0
_POLYP_RADIUS, _POLYP_ALONG = 5.5, 144.5  # midway between two folds
_AIR, _TISSUE = -1000.0, 40.0


@dataclass(frozen=True, eq=False)
class Tube:
    """Its ``image`` in Hounsfield units on ``grid``, ``seeds`` to segment it, and the ``polyp``'s
    centre as a fractional index."""

    image: Floats
    grid: Grid
    seeds: dict[str, list[list[int]]]
    polyp: Doubles


def folded_tube(size: int = 96) -> Tube:
    """On ``size``³ voxels. The first object of its seeds is the tube, with one at each end."""
    from scipy.spatial import KDTree

    grid = Grid((_checks.count("size", size, least=32),) * 3, _WIDTH / size)
    t = np.linspace(0, 1, 1200)
    turn, wobble = 2.6 * np.pi * t, 34 + 6 * np.sin(5 * np.pi * t)
    line = np.stack([92 * (t - 0.5), wobble * np.sin(turn), wobble * np.cos(turn)], axis=1)
    along = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1))])
    points = np.stack(np.meshgrid(*grid.coordinates(), indexing="ij"), axis=-1)
    aside, nearest = KDTree(line).query(points, distance_upper_bound=_RADIUS + 3 * grid.spacing[0])
    nearest = np.minimum(nearest, len(line) - 1)

    # Folds are crescents, each turned from the last, as in a colon.
    fold = along[nearest] / _FOLD_SPACING
    offsets = points - line[nearest]
    around = np.arctan2(
        offsets[..., 0],
        offsets[..., 1] * np.sin(turn[nearest]) + offsets[..., 2] * np.cos(turn[nearest]),
    )
    height = _FOLD_HEIGHT * (0.65 + 0.35 * np.cos(around + 2.1 * np.rint(fold)))
    depth = _RADIUS - height * np.exp(-(((fold - np.rint(fold)) / 0.16) ** 2)) - aside

    at = int(np.searchsorted(along, _POLYP_ALONG))
    outward = np.array([0, np.sin(turn[at]), np.cos(turn[at])])
    polyp = line[at] + (_RADIUS - 0.55 * _POLYP_RADIUS) * outward
    depth = np.minimum(depth, np.linalg.norm(points - polyp, axis=-1) - _POLYP_RADIUS)
    body = 0.47 * _WIDTH - np.linalg.norm(points, 6, axis=-1)
    air = (1 + np.tanh(np.maximum(depth, -body) / (0.6 * grid.spacing[0]))) / 2

    def index(point: Doubles) -> Doubles:
        return (point - grid.origin) / grid.spacing

    places = {
        "tube": list(line[[8, -9]]),
        "body": [np.zeros(3)],
        "air": [np.full(3, -0.47 * _WIDTH)],
    }
    seeds = {
        name: [np.rint(index(p)).astype(int).tolist() for p in own] for name, own in places.items()
    }
    return Tube((_TISSUE + (_AIR - _TISSUE) * air).astype(np.float32), grid, seeds, index(polyp))
