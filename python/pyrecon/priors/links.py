"""Priors on the links between neighbouring voxels, each of which may have a weight of its own."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core
from pyrecon._checks import Floats, Shape
from pyrecon._digests import digest
from pyrecon.operators.composed import bin_values
from pyrecon.priors.base import Penalty, Prior, Voxelling

Offset = tuple[int, ...]
LinkWeights = Sequence[ArrayLike] | Mapping[Offset, ArrayLike] | None


def offsets_of(ndim: int, diagonals: bool) -> list[Offset]:
    """One of each opposite pair; without ``diagonals``, one for each axis in turn."""
    every = itertools.product((1, 0, -1), repeat=ndim)
    return [o for o in every if o > (0,) * ndim and (diagonals or np.abs(o).sum() == 1)]


def starts_of(offset: Offset) -> tuple[slice, ...]:
    """The voxels from which that offset leads to another."""
    return tuple(slice(1 if step < 0 else None, -1 if step > 0 else None) for step in offset)


def link_table(weights: LinkWeights, shape: Shape, diagonals: bool) -> dict[Offset, Floats | None]:
    """For each offset, the weight of the link that starts at each voxel; None for ones."""
    if weights is None:
        return dict.fromkeys(offsets_of(len(shape), diagonals))
    given: Any = weights
    if len(shape) == 1 and not isinstance(given, Mapping) and np.ndim(given) == 1:
        given = [np.asarray(given)]
    if not isinstance(given, Mapping):
        listed = isinstance(given, Sequence | np.ndarray) and len(given) == len(shape)
        given = dict(zip(offsets_of(len(shape), False), given, strict=True)) if listed else {}
    sizes = {o: tuple(np.subtract(shape, np.abs(o)).tolist()) for o in offsets_of(len(shape), True)}
    if not given or any(
        o not in sizes or np.shape(w) not in ((), sizes[o]) for o, w in given.items()
    ):
        wanted = ", ".join(str(sizes[offset]) for offset in offsets_of(len(shape), False))
        raise ValueError(
            f"weights must be an array for each axis, of shapes {wanted}, such as those of "
            "pyrecon.emission.label_weights or edge_weights; or those of bowsher_weights"
        )
    table: dict[Offset, Floats | None] = {}
    for offset, own in given.items():
        table[offset] = full = np.zeros(shape, np.float32)
        if min(sizes[offset]):
            full[starts_of(offset)] = bin_values("weights", own, sizes[offset])
    return table


class LinkPrior(Prior):
    """A link counts by (the least spacing / its length)^`_falloff`; and where there are diagonal
    ones, all count for less, so that together they weigh as much as those along the axes would."""

    _potential: ClassVar[str]
    _usual_delta: ClassVar[float]  # as a part of the typical value
    weights: LinkWeights
    delta: float | None = None
    diagonals: bool = False
    _form = 0.0
    _falloff = 2.0

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and digest(self) == digest(other)

    def __hash__(self) -> int:
        return hash((type(self), self.delta))

    def _set_delta(self, delta: float | None) -> None:
        self._set(delta=None if delta is None else _checks.positive("delta", delta))

    def _settled(self, value: float, voxels: float) -> Self:
        return self if self.delta else self.replace(delta=self._usual_delta * value / voxels)

    def _unit(self, typical: float) -> float:
        if self.delta is None:
            raise ValueError(
                f"{type(self).__name__} needs a delta here; a solver chooses one from the data, "
                "and its result's .prior has it"
            )
        # Beyond this the kernel's squares would overflow, and no value would change.
        return float(np.clip(self.delta, 1e-12 * typical, 1e12 * typical))

    def _penalty(self, voxels: Voxelling, unit: float) -> Penalty:
        shape, (first, *steps) = (1, 1, *voxels.shape)[-3:], voxels.places
        last = min(range(3), key=lambda axis: (steps[axis], -shape[axis]))
        axes = [*sorted({0, 1, 2} - {last}, key=lambda n: (shape[n] > 1, -steps[n])), last]
        table = link_table(self.weights, voxels.shape, self.diagonals)
        table = {o: w for o, w in table.items() if min(np.subtract(voxels.shape, np.abs(o))) > 0}
        used = [size for size, n in zip(voxels.spacing, voxels.shape, strict=True) if n > 1]
        links = []
        for offset, weights in table.items():
            length = math.hypot(*np.multiply(offset, voxels.spacing)) / min(used)
            scale = min(1, len(used) / len(table)) * length**-self._falloff
            packed = None if weights is None else voxels.pack(weights)
            links.append(([(0, 0, *offset)[-3:][axis] for axis in axes], scale, packed))
        box = [shape[axis] for axis in axes], first, [steps[axis] for axis in axes[:2]]
        unit = self._unit(unit)
        kernel = _core.Penalty(voxels.size, *box, self._potential, unit, self._form, links)
        return Penalty(kernel, unit**self._degree)
