"""Digital spaces: a lattice's points, and which of them are adjacent."""

import itertools
import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon import _checks, _core
from pyrecon._checks import Doubles, Indices
from pyrecon.geometry import Lattice

_NEIGHBOURS = {
    ("sc", 2): (4, 8),
    ("hex", 2): (6,),
    ("sc", 3): (6, 18, 26),
    ("fcc", 3): (12,),
    ("bcc", 3): (14, 8),
}
_MOST_SPELS = (1 << 32) - 2


class Space:
    """Spels are numbered in the order of an array of ``lattice.shape``."""

    def __init__(self, lattice: Lattice, neighbours: int | None = None) -> None:
        self.lattice = lattice
        self.layers = lattice.layers
        self.shape = (len(self.layers), *(1, *self.layers[0].shape)[-3:])
        self.size = math.prod(self.shape)
        known = _NEIGHBOURS[lattice.kind, lattice.grid.ndim]
        self.degree = known[0] if neighbours is None else _checks.count("neighbours", neighbours)
        if self.degree not in known:
            raise ValueError(
                f"neighbours must be {' or '.join(map(str, sorted(known)))} on a "
                f"{lattice.grid.ndim}D {lattice.kind} lattice, got {neighbours}"
            )
        if self.size > _MOST_SPELS // min(len(self.layers), 2):
            raise ValueError(f"the image has {self.size:,} spels, which is too many to number")
        # Who is adjacent does not depend on how the voxels are stretched.
        found = [self.around(layer, 1, lattice.grid.spacing) for layer in range(len(self.layers))]
        self.steps = np.array([steps[1 : self.degree + 1] for steps, _ in found])
        offsets = np.array([offsets[1 : self.degree + 1] for _, offsets in found])
        self.lengths: Doubles = np.linalg.norm(offsets, axis=-1)

    def around(self, layer: int, reach: int, unit: Any = 1.0) -> tuple[Indices, Doubles]:
        """Steps (layer, dz, dy, dx) of up to ``reach`` cells and their vectors, nearest first."""
        ndim, here = self.lattice.grid.ndim, self.layers[layer]
        moves = np.array(list(itertools.product(range(-reach, reach + 1), repeat=ndim)))
        steps, offsets = [], []
        for number, other in enumerate(self.layers):
            steps.append(np.pad(moves, ((0, 0), (4 - ndim, 0))))
            steps[-1][:, 0] = number
            offsets.append(moves * here.spacing + np.subtract(other.origin, here.origin))
        vectors = np.concatenate(offsets)
        distances = np.linalg.norm(vectors / unit, axis=1)
        order = np.argsort(np.round(distances / distances.max(), 9), kind="stable")
        return np.concatenate(steps)[order], vectors[order]

    def follow(self, spels: Indices, steps: Indices) -> Indices:
        """Where each step leads from each spel, or −1 outside. Steps are (spels or 1, n, 4)."""
        start = np.stack(np.unravel_index(spels, self.shape), -1)[:, None]
        ends = start * (0, 1, 1, 1) + steps
        inside = ((ends >= 0) & (ends < self.shape)).all(axis=-1)
        flat = np.ravel_multi_index(tuple(np.moveaxis(ends, -1, 0)), self.shape, mode="clip")
        return np.where(inside, flat, -1)

    def layer_of(self, spels: Indices) -> Indices:
        return spels // (self.size // len(self.layers))

    def neighbours_of(self, spels: Indices) -> Indices:
        return self.follow(spels, self.steps[self.layer_of(spels)])

    @cached_property
    def jumps(self) -> Indices:
        """By how much each link of the kernels changes a spel's number."""
        moves = self.steps - np.arange(len(self.layers))[:, None, None] * (1, 0, 0, 0)
        strides = [math.prod(self.shape[axis + 1 :]) for axis in range(4)]
        return np.asarray(moves @ strides, np.int64).ravel()

    @property
    def spel_size(self) -> float:
        return math.prod(self.layers[0].spacing) / len(self.layers)

    def native(self) -> _core.LatticeSpace:
        lengths: NDArray[np.float32] = (self.lengths / self.lengths.min()).astype(np.float32)
        return _core.LatticeSpace(self.shape, self.steps.astype(np.int32), lengths)
