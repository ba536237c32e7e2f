"""Affinities: learnt from the seeds' neighbourhoods, or a user's own."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Floats, Indices
from pyrecon._runtime import chunks
from pyrecon.segmentation.graph import checked_strengths
from pyrecon.segmentation.picture import Picture
from pyrecon.segmentation.robust import robust_parameters
from pyrecon.segmentation.seeds import Numbered

Function = Callable[[Floats, Floats], ArrayLike]
Affinity = str | Function | Sequence[Function] | Mapping[Any, Function]
NAMES = ("robust", "paper")

_MOST_SEEDS = 2000  # that an object learns from


def _some(seeds: Indices) -> Indices:
    unique = np.unique(seeds)
    return unique[:: max(1, -(-len(unique) // _MOST_SEEDS))]


def paper_neighbourhood(picture: Picture, seeds: Indices) -> Indices:
    """The seeds and their neighbours; among voxels, diagonal ones too."""
    space = picture.space
    if space.lattice.kind == "sc":
        around = space.follow(seeds, space.around(0, 1)[0][None])
    else:
        around = np.column_stack([seeds, space.neighbours_of(seeds)])
    region = np.unique(picture.usable(around))
    return region[region >= 0]


def _paper(picture: Picture, seeds: Indices) -> list[float]:
    first, second = picture.pairs(paper_neighbourhood(picture, seeds))
    if not first.size:
        first = second = picture.values[seeds].astype(np.float64)
    sums, differences = first + second, np.abs(first - second)
    # With σ = 0 a term is 1 at its mean and 0 elsewhere, up to the rounding of the image.
    least = max(1e-6 * np.abs(sums).max(), 1e-30)
    return [number for x in (sums, differences) for number in (x.mean(), 1 / max(x.std(), least))]


def parameters(form: str, picture: Picture, seeds: Numbered) -> Floats:
    """A row for each object, as cpp/segmentation/affinity.hpp takes it."""
    rows = np.zeros((len(seeds), 4), np.float32)
    seeded = {m: _some(spels) for m, spels in enumerate(seeds.values()) if len(spels)}
    if form == "paper":
        rows[list(seeded)] = [_paper(picture, spels) for spels in seeded.values()]
    else:
        rows[list(seeded)] = robust_parameters(picture, list(seeded.values()))
    return rows


def functions_of(affinity: Any, names: Sequence[Hashable]) -> list[Function]:
    if callable(affinity):
        return [affinity] * len(names)
    if isinstance(affinity, Mapping):
        if affinity.keys() != set(names):
            raise ValueError(
                f"affinity has functions for {list(affinity)}, but the objects are {list(names)}"
            )
        affinity = [affinity[name] for name in names]
    if not isinstance(affinity, list | tuple) or not all(map(callable, affinity)):
        raise TypeError(
            f"affinity must be {' or '.join(map(repr, NAMES))}, a function of the values at a "
            "link's two ends, or one for each object; matrices go to segment_graph"
        )
    if len(affinity) != len(names):
        raise ValueError(f"affinity lists {len(affinity)} functions for {len(names)} objects")
    return list(affinity)


def table(affinity: Any, picture: Picture, names: Sequence[Hashable]) -> Floats:
    """A user's functions on every link, as (object, spel, step)."""
    space, functions = picture.space, functions_of(affinity, names)
    links = np.zeros((len(names), space.size, space.degree), np.float32)
    for part in chunks(space.size, space.degree, 1 << 19):
        starts = np.arange(part.start, part.stop)
        ends = picture.usable(space.neighbours_of(starts))
        linked = (ends >= 0) & (picture.usable(starts) >= 0)[:, None]
        first = np.broadcast_to(picture.values[part, None], ends.shape)
        for name, function, out in zip(names, functions, links, strict=True):
            given = function(first[linked], picture.values[ends[linked]])
            what = f"the affinity of {name!r}"
            if np.shape(given) not in ((), (np.count_nonzero(linked),)):
                raise ValueError(f"{what} must give one number for each pair of values")
            out[part][linked] = checked_strengths(what, np.atleast_1d(given))
    return links


def form_of(affinity: Affinity) -> str:
    return _checks.choice("affinity", affinity, NAMES) if isinstance(affinity, str) else "table"
