"""Users' seeds, as the numbers of spels."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Indices, Shape

Seeds = Mapping[Any, ArrayLike] | Sequence[ArrayLike] | ArrayLike
Numbered = dict[Hashable, Indices]


def numbered(seeds: Seeds, shape: Shape) -> Numbered:
    """From {name: indices}, a list of index lists, or a label image. Some object has a seed."""
    if isinstance(seeds, Mapping):
        found = {name: _spels(name, points, shape) for name, points in seeds.items()}
    elif isinstance(seeds, list | tuple):
        found = {m: _spels(m, points, shape) for m, points in enumerate(seeds, 1)}
    else:
        found = _from_labels(seeds, shape)
    if not any(map(len, found.values())):
        raise ValueError("there are no seeds; mark at least one spel of one object")
    return found


def _spels(name: Hashable, points: Any, shape: Shape) -> Indices:
    what = f"the seeds of {name!r}"
    wanted = f"{what} must be a list of indices, each of {len(shape)} whole numbers"
    try:
        array = np.asarray(sorted(points) if isinstance(points, set | frozenset) else points)
    except ValueError:
        raise ValueError(wanted) from None
    if array.dtype.kind in "USO":
        raise ValueError(f"{wanted}, not text")
    if array.size == 0:
        return np.zeros(0, np.int64)
    if array.dtype == np.bool_:
        return np.flatnonzero(_checks.shaped(what, array, shape, "image"))
    values = _checks.doubles(what, array)
    if len(shape) == 1 and values.ndim < 2:
        values = values.reshape(-1, 1)
    values = np.atleast_2d(values)
    if values.ndim != 2 or values.shape[1] != len(shape):
        raise ValueError(f"{wanted}; got shape {array.shape}")
    for wrong, problem in (
        (values != np.rint(values), "is not a whole index"),
        ((values < 0) | (values >= shape), f"is outside the image, whose shape is {shape}"),
    ):
        if wrong.any():
            point = ", ".join(f"{v:.10g}" for v in values[wrong.any(axis=1)][0])
            raise ValueError(f"the seed [{point}] of {name!r} {problem}")
    return np.asarray(np.ravel_multi_index(tuple(values.astype(np.int64).T), shape))


def _from_labels(seeds: Any, shape: Shape) -> Numbered:
    if not hasattr(seeds, "shape"):
        raise TypeError(
            f"seeds must be {{name: [index, ...]}} or a label image, got {type(seeds).__name__}"
        )
    labels = _checks.shaped("the label image of seeds", seeds, shape, "image")
    spels = np.flatnonzero(labels)
    values = labels[np.unravel_index(spels, shape)].astype(np.float64)
    if not ((values > 0) & (values == np.rint(values)) & np.isfinite(values)).all():
        raise ValueError("a label image of seeds must hold whole numbers, with 0 for no seed")
    names = np.unique(values)
    if len(names) > 255 and len(spels) > labels.size / 2:
        raise ValueError(
            f"the seeds have {len(names):,} labels and cover most spels; is that the image?"
        )
    return {int(name): spels[values == name] for name in names}
