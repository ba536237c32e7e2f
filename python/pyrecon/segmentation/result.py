"""The result of a segmentation."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import _checks, _core
from pyrecon._checks import Bools, Floats, Indices, Shape
from pyrecon._runtime import chunks

Bytes = NDArray[np.uint8]
_CHUNK = 1 << 18


@dataclass
class Links:
    """Each spel's last link on a strongest chain; cpp/segmentation/problem.hpp has the layout."""

    first: Bytes
    pages: NDArray[np.int32]
    tied: NDArray[Any]
    jumps: Indices | None  # on a graph, a link is the spel that it comes from

    def source(self, spel: int, number: int, shared: bool) -> int | None:
        """None at a seed."""
        if shared:
            page, place = divmod(spel, _core.tie_page)
            link = int(self.tied[self.pages[number, page] - 1, place])
        else:
            link = int(self.first[spel].view(self.tied.dtype)[0])
        if link == np.iinfo(self.tied.dtype).max:
            return None
        return link if self.jumps is None else spel - int(self.jumps[link])


class Segmentation:
    """An M-semisegmentation: each spel has a strength, and belongs to every object that reaches it
    that strongly. Arrays have the image's shape.

    Attributes:
        names: The objects, in the seeds' order. Methods take an object's name, or its label.
        strength: σ₀, the grade of membership; 1 at a seed, and 0 where no object came.
        on_lattice: If the image was resampled, the segmentation as it was made; else None.
    """

    def __init__(
        self,
        names: Sequence[Hashable],
        strength: Floats,
        members: Bytes,
        seeds: Sequence[Indices],
        spel_size: float = 1.0,
        links: Links | None = None,
        on_lattice: "Segmentation | None" = None,
    ) -> None:
        self.names = tuple(names)
        self.strength = strength
        self.on_lattice = on_lattice
        self._members = members  # (spel, byte), with a bit for each object
        self._seeds = seeds
        self._spel_size = spel_size
        self._links = links

    @property
    def shape(self) -> Shape:
        return self.strength.shape

    @cached_property
    def labels(self) -> NDArray[np.unsignedinteger[Any]]:
        """1 to M in the seeds' order, and 0 where no object came.

        Where objects tie, the first has the spel, except that a seed goes to its own object.
        """
        labels = np.zeros(self.strength.size, np.min_scalar_type(len(self.names)))
        lowest = np.array([(bits & -bits).bit_length() for bits in range(256)], labels.dtype)
        for part in chunks(labels.size, 1, _CHUNK):
            for byte in reversed(range(self._members.shape[1])):
                bits = self._members[part, byte]
                np.copyto(labels[part], lowest.take(bits) + 8 * byte, where=bits != 0)
        for number in reversed(range(len(self.names))):
            labels[self._seeds[number]] = number + 1
        return labels.reshape(self.shape)

    @property
    def sigma(self) -> Floats:
        """The whole σ, of shape ``shape + (M + 1,)``: the strength, then each membership."""
        count = len(self.names)
        bits = np.unpackbits(self._members, axis=1, count=count, bitorder="little")
        grades = np.repeat(self.strength[..., None], count + 1, axis=-1)
        grades[..., 1:] *= bits.reshape(*self.shape, count)
        return grades

    def mask(self, name: Hashable) -> Bools:
        """The object's spels, with those that it shares."""
        byte, bit = divmod(self._number(name), 8)
        inside: Bools = (self._members[:, byte] & (1 << bit) != 0).reshape(self.shape)
        return inside

    def membership(self, name: Hashable) -> Floats:
        """σₘ: the strength in the object's spels, and 0 elsewhere."""
        return np.where(self.mask(name), self.strength, np.float32(0))

    def volumes(self) -> dict[Hashable, float]:
        """The volume (in 2D the area) with each object's label, in the spacing's unit."""
        flat, counts = self.labels.ravel(), np.zeros(len(self.names) + 1, np.int64)
        for part in chunks(flat.size, 1, _CHUNK):
            counts += np.bincount(flat[part].astype(np.intp), minlength=counts.size)
        return dict(zip(self.names, (counts[1:] * self._spel_size).tolist(), strict=True))

    def chain(self, end: ArrayLike, name: Hashable | None = None) -> Indices:
        """A strongest chain from a seed to the spel ``end``, within an object, as indices.

        The object is by default the one whose label ``end`` has.
        """
        if self._links is None:
            raise ValueError(
                "this result has no chains of its own; a resampled one's are in .on_lattice"
            )
        index = np.atleast_1d(end)
        if index.shape != (len(self.shape),) or index.dtype.kind not in "iu":
            raise ValueError(f"end must be {len(self.shape)} whole numbers, got {end!r}")
        if not ((index >= 0) & (index < self.shape)).all():
            raise ValueError(f"end, {index.tolist()}, is outside the shape {self.shape}")
        spel = int(np.ravel_multi_index(tuple(index), self.shape))
        if self.strength.flat[spel] == 0:
            raise ValueError(f"no object reached {index.tolist()}")
        number = int(self.labels.flat[spel]) - 1 if name is None else self._number(name)
        if not self._bits(spel) >> number & 1:
            raise ValueError(f"{index.tolist()} does not belong to {self.names[number]!r}")
        spels: list[int] = []
        source: int | None = spel
        while source is not None:
            spels.append(source)
            source = self._links.source(source, number, self._bits(source).bit_count() > 1)
        indices = np.stack(np.unravel_index(spels[::-1], self.shape), -1)
        return indices[:, 0] if len(self.shape) == 1 else indices

    def _bits(self, spel: int) -> int:
        return int.from_bytes(self._members[spel].tobytes(), "little")

    def _number(self, name: Hashable) -> int:
        if name in self.names:
            return self.names.index(name)
        named = all(isinstance(own, str) for own in self.names)
        if named and isinstance(name, int | np.integer) and 1 <= name <= len(self.names):
            return int(name) - 1
        hint = _checks.nearest_name(str(name), map(str, self.names))
        raise ValueError(f"there is no object {name!r}: {hint}")

    def __repr__(self) -> str:
        return f"<Segmentation: {self.shape}, objects {', '.join(map(str, self.names))}>"


class Claims:
    """The arrays that a kernel fills in."""

    def __init__(self, spels: int, objects: int, link_bytes: int) -> None:
        self._member_bytes = -(-objects // 8)
        self.strength = np.zeros(spels, np.float32)
        self.records = np.zeros((spels, self._member_bytes + link_bytes), np.uint8)
        self.pages = np.zeros((objects, -(-spels // _core.tie_page)), np.int32)

    @property
    def members(self) -> Bytes:
        return self.records[:, : self._member_bytes]

    def links(self, tied: NDArray[Any], jumps: Indices | None) -> Links:
        return Links(self.records[:, self._member_bytes :], self.pages, tied, jumps)
