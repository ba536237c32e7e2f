"""Several measurements of one image."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pyrecon._checks import Bools, Floats, Indices
from pyrecon.operators.base import Operator
from pyrecon.operators.basis import Basis
from pyrecon.operators.functions import as_packed
from pyrecon.operators.packed import BIN_TRAITS, Packed, Traits, spread_views


class Stack(Packed):
    operators: tuple[Operator, ...]
    _parts: list[Packed]
    _ends: Indices  # of the parts, along the first axis of the data

    def __init__(self, operators: Iterable[Operator]) -> None:
        if not isinstance(operators, Iterable) or not (operators := tuple(operators)):
            raise TypeError("stack takes a list of one operator or more")
        parts = [as_packed(A) for A in operators]
        if len(domains := {A.domain_shape for A in parts}) > 1:
            raise ValueError(f"stacked operators must take one shape, but take {sorted(domains)}")
        bins = parts[0]._data_shape[1:] if len({A._data_shape[1:] for A in parts}) == 1 else ()
        ends = np.cumsum([A.shape[0] // math.prod(bins) for A in parts])
        self._set(operators=operators, _parts=parts, _ends=ends)
        self._set_shapes(domains.pop(), (int(ends[-1]), *bins))

    @cached_property
    def _traits(self) -> Traits:
        every, bins = [A._traits for A in self._parts], self.range_shape[1:]
        joined: dict[str, Any] = {}
        for name in BIN_TRAITS:
            own = [getattr(known, name) for known in every]
            joined[name] = own[0]
            if any(np.ndim(value) or value != own[0] for value in own):
                whole = map(np.broadcast_to, own, (A.range_shape for A in self._parts))
                joined[name] = np.concatenate([values.reshape(-1, *bins) for values in whole])
        if all(known.angles is not None for known in every) and bins:
            joined["angles"] = np.concatenate([known.angles for known in every])
        if not bins and any(len(A._data_shape) > 1 for A in self._parts):
            joined["views"] = [  # a part with no views counts as one
                view
                for A, end in zip(self._parts, self._ends, strict=True)
                for view in np.arange(end - A.shape[0], end).reshape(
                    A._data_shape[0] if len(A._data_shape) > 1 else 1, -1
                )
            ]
        first = next((known for known in every if type(known.basis) is not Basis), every[0])
        return replace(
            Traits(first.basis, first.image, **joined),
            pixel=first.pixel if len({known.pixel for known in every}) == 1 else None,
            planar=all(known.planar for known in every),
            negative=first.negative if len({known.negative for known in every}) == 1 else None,
        )

    def _shares(self, views: Indices) -> Iterator[tuple[Packed, Bools, Indices, Indices, int]]:
        """Each part that is asked; which of ``views`` are its; its own views for those; their
        places among what those give; and how many places one gives, which is 1 unless flat."""
        for A, first, end in zip(self._parts, (0, *self._ends), self._ends, strict=False):
            if (its := (first <= views) & (views < end)).any():
                size = int(end - first) // A._data_shape[0]
                own, within = np.divmod(views[its] - first, size)
                asked = np.bincount(own) > 0
                yield A, its, np.flatnonzero(asked), (asked.cumsum() - 1)[own] * size + within, size

    def _project_into(self, x: Floats, views: Indices, out: Floats) -> None:
        for A, its, own, places, _ in self._shares(views):
            found = A._project(A._pack(x.reshape(self.domain_shape)), own)
            out[its] = found.reshape(-1, *out.shape[1:])[places]

    def _back(self, y: Floats, views: Indices) -> Floats:
        x = self._zeros()
        for A, its, own, places, size in self._shares(views):
            values = spread_views(y[its], places, len(own) * size)
            x += A._unpack(A._back(values.reshape(-1, *A._data_shape[1:]), own)).ravel()
        return x

    def _grown(self, voxels: list[bool]) -> Self:
        return self.replace(operators=[A._grown(voxels) for A in self._parts])


def stack(operators: Iterable[Operator]) -> Operator:
    """One operator below another, on the same image.

    If their views have one shape, the projections are all those views in turn. Otherwise they are
    flat: ``np.concatenate([y.ravel() for y in data])``.
    """
    return Stack(operators)
