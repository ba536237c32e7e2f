"""From a mask and its end points to a path."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Doubles, Indices
from pyrecon.endoscopy import centred, curves, strongest
from pyrecon.endoscopy.lumen import Lumen, Routes
from pyrecon.endoscopy.path import Line, Path

METHODS = ("centred", "paper")


def _named(what: str, point: Doubles) -> str:
    return f"{what}, [{', '.join(f'{value:g}' for value in point)}],"


def _voxel(lumen: Lumen, what: str, point: Doubles) -> Indices:
    if not lumen.holds(point - lumen.corner):
        outside = ((np.rint(point) < 0) | (np.rint(point) >= lumen.full_shape)).any()
        where = f"the image {lumen.full_shape}; the object" if outside else "the object, which"
        gap = lumen.gap(point - lumen.corner, lumen.mask)
        raise ValueError(f"{_named(what, point)} is outside {where} is {gap}")
    return np.asarray(np.rint(point - lumen.corner), np.int64)


def _points(name: str, value: ArrayLike) -> Doubles:
    points = np.atleast_2d(_checks.doubles(name, value))
    if points.ndim != 2 or points.shape[1] != 3 or (name == "start" and len(points) > 1):
        several = ", or a list of them" if name == "end" else ""
        raise ValueError(f"{name} must be an index (z, y, x){several}; got shape {np.shape(value)}")
    return points


def _widest_end(lumen: Lumen) -> Indices:
    """Of the two ends of the longest way through the piece that has the most room."""
    one = centred.far_end(lumen, np.array(np.unravel_index(lumen.depths.argmax(), lumen.shape)))
    return max(one, centred.far_end(lumen, one), key=lambda voxel: lumen.depths[tuple(voxel)])


def _ends(lumen: Lumen, routes: Routes, source: Indices, end: ArrayLike | None) -> list[Indices]:
    if end is None or np.size(end) == 0:
        voxels = [centred.far_end(lumen, source)]
    else:
        points, voxels = _points("end", end), []
        for number, point in enumerate(points, 1):
            what = f"end point {number}" if len(points) > 1 else "the end point"
            voxels.append(_voxel(lumen, what, point))
            if not np.isfinite(routes.totals[tuple(voxels[-1])]):
                gap = lumen.gap(point - lumen.corner, np.isfinite(routes.totals))
                raise ValueError(
                    f"{_named(what, point)} lies in a separate pocket: the part of the object that "
                    f"holds the start is {gap}"
                )
    if any((voxel == source).all() for voxel in voxels):
        raise ValueError(
            f"the path would end where it starts, at {(source + lumen.corner).tolist()}"
        )
    return voxels


def plan_path(
    mask: ArrayLike,
    start: ArrayLike | None = None,
    end: ArrayLike | None = None,
    spacing: Any = 1.0,
    *,
    method: str = "centred",
    image: ArrayLike | None = None,
    key_spacing: int = 8,
) -> Path:
    """A camera's path through a hollow object, between the centres of the named voxels.

    Args:
        mask: True in the lumen. Voxels that touch, if only at a corner, are joined.
        start: An index (z, y, x); by default the farthest from the end, or the lumen's wider end.
        end: An index, or a list of them for a tree of branches; by default the farthest place.
        spacing: The voxels' size in mm.
        method: "centred" keeps to the middle, and never leaves the lumen. "paper" is Carvalho's
            smoothed strongest chain, which may graze or cut the wall.
        image: For "paper", the values that its chains are strong in. Without it they are shortest.
        key_spacing: For "paper", the spels between the points that its spline joins.
    """
    paper = (
        _checks.choice("method", "centred" if method == "centered" else method, METHODS) == "paper"
    )
    _checks.count("key_spacing", key_spacing)
    lumen = Lumen(mask, spacing)
    if start is not None:
        source = _voxel(lumen, "the start", _points("start", start)[0])
    elif end is not None and np.size(end):
        source = centred.far_end(lumen, _voxel(lumen, "the end point", _points("end", end)[0]))
    else:
        source = _widest_end(lumen)
    routes = centred.central_routes(lumen, source)
    ends = _ends(lumen, routes, source, end)
    chains = [routes.chain(voxel) for voxel in ends]
    finest = lumen.spacing.min()
    usual = float(np.median(lumen.radii(np.concatenate(chains).astype(np.float64))))
    scale = max(2.5 * finest, 0.5 * usual)

    if paper:
        by_faces = Routes(lumen.mask.astype(np.float32), lumen.spacing, source, False).totals
        faces = all(np.isfinite(by_faces[tuple(voxel)]) for voxel in ends)
        chains = strongest.strongest_chains(lumen, image, source, ends, faces)
    lines = []
    for chain in chains:
        if paper:
            keys = strongest.key_points(lumen, chain, key_spacing) * lumen.spacing
            places = strongest.spline_through(keys, finest / 2)
        else:
            places = centred.smoothed(lumen, chain.astype(np.float64), scale)
        radii = lumen.radii(places / lumen.spacing)
        reach = (
            np.full_like(radii, key_spacing * finest)
            if paper
            else radii + max(usual, 2 * finest) / 2
        )
        ahead = curves.aimed_ahead(places, reach, scale / finest)
        behind = curves.aimed_ahead(places[::-1], reach[::-1], scale / finest)[::-1]
        lines.append(Line(places + lumen.corner * lumen.spacing, radii, ahead, behind))
    return Path(lines, lumen.spacing)
