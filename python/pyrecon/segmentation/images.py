"""Segmentation of images, on any lattice."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core, _memory
from pyrecon._checks import Floats
from pyrecon.geometry import Grid, Lattice
from pyrecon.segmentation import affinity as affinities
from pyrecon.segmentation.affinity import Affinity
from pyrecon.segmentation.picture import Picture
from pyrecon.segmentation.resampling import nearest_spels, to_lattice
from pyrecon.segmentation.result import Claims, Segmentation
from pyrecon.segmentation.seeds import Numbered, Seeds, numbered
from pyrecon.segmentation.space import Space

_LEFT_OUT = 2.0  # a strength that no chain can match


class Problem:
    """The arguments of `segment`, checked and on their lattice."""

    def __init__(
        self,
        image: ArrayLike,
        seeds: Seeds,
        spacing: Any = 1.0,
        *,
        affinity: Affinity = "robust",
        neighbours: int | None = None,
        lattice: str | Lattice = "sc",
        mask: ArrayLike | None = None,
    ) -> None:
        array = _checks.real_array("image", image)
        if not isinstance(lattice, Lattice):
            if array.ndim not in (2, 3):
                raise ValueError(f"image must be 2D or 3D, but has shape {array.shape}")
            lattice = Lattice(Grid(array.shape, spacing), lattice)
        elif np.any(np.not_equal(spacing, 1)):
            raise ValueError("a Lattice has its own spacing; leave spacing out")
        self.resampled = array.shape != lattice.shape
        if self.resampled:
            _checks.shaped(
                "image", array, lattice.grid.shape, f"lattice {lattice.shape}, or its grid,"
            )
        self.form = affinities.form_of(affinity)
        space = Space(lattice, neighbours)
        _memory.require_array(lattice.shape, 16, "segmenting an image")
        self.given_seeds = self.seeds = numbered(seeds, array.shape)
        self.given_mask = inside = None
        if mask is not None:
            inside = _checks.booleans("mask", _checks.shaped("mask", mask, array.shape, "image"))
            self.given_mask = inside
            _check_within(self.seeds, inside)
            if not np.isfinite(array).all():
                array = np.where(inside, array, np.float32(0))
        values = _checks.floats("image", array)

        if self.resampled:
            self.seeds = {
                name: nearest_spels(lattice, np.unravel_index(spels, array.shape))
                for name, spels in self.seeds.items()
            }
            if inside is None:
                values = to_lattice(values, lattice)
            else:  # what lies outside must not bleed in
                shares = to_lattice(inside, lattice)
                values = to_lattice(values * inside, lattice)
                values /= np.maximum(shares, 1e-6)
                inside = shares >= 0.5
                inside.flat[np.concatenate(list(self.seeds.values()))] = True
        self.picture = Picture(space, values.ravel(), None if inside is None else inside.ravel())
        if self.form == "table":
            self.values = affinities.table(affinity, self.picture, list(self.seeds))
        else:
            self.values = affinities.parameters(self.form, self.picture, self.seeds)

    def solve(self) -> Segmentation:
        space, mask, seeds = self.picture.space, self.picture.mask, self.seeds
        claims = Claims(space.size, len(seeds), link_bytes=1)
        if mask is not None:
            np.copyto(claims.strength, _LEFT_OUT, where=~mask)
        tied = _core.segment_lattice(
            space.native(),
            self.form,
            self.picture.values,
            self.values,
            [spels.astype(np.uint32) for spels in seeds.values()],
            claims.strength,
            claims.records,
            claims.pages,
        )
        if mask is not None:
            claims.strength *= mask
        result = Segmentation(
            list(seeds),
            claims.strength.reshape(space.lattice.shape),
            claims.members,
            list(seeds.values()),
            space.spel_size,
            claims.links(tied, space.jumps),
        )
        if not self.resampled:
            return result
        return on_voxels(result, space.lattice, self.given_seeds, self.given_mask)

    def links(self, number: int) -> Floats:
        """One object's affinities, as (spel, step)."""
        if self.form == "table":
            return np.asarray(self.values[number])
        space = self.picture.space
        table = np.empty((space.size, space.degree), np.float32)
        _core.tabulate_links(
            space.native(), self.form, self.picture.values, self.values[number], table
        )
        return table


def _check_within(seeds: Numbered, mask: _checks.Bools) -> None:
    for name, spels in seeds.items():
        outside = spels[~mask.ravel()[spels]]
        if outside.size:
            point = [int(i) for i in np.unravel_index(outside[0], mask.shape)]
            raise ValueError(f"the seed {point} of {name!r} is outside the mask")


def on_voxels(
    result: Segmentation, lattice: Lattice, seeds: Numbered, mask: _checks.Bools | None = None
) -> Segmentation:
    """Each voxel takes after the lattice's nearest point."""
    spels = nearest_spels(lattice)
    strength, members = result.strength.ravel()[spels], result._members[spels.ravel()]
    if mask is not None:
        strength *= mask
        members *= mask.reshape(-1, 1)
    size = float(np.prod(lattice.grid.spacing))
    return Segmentation(result.names, strength, members, list(seeds.values()), size, None, result)


def segment(
    image: ArrayLike,
    seeds: Seeds,
    spacing: Any = 1.0,
    *,
    affinity: Affinity = "robust",
    neighbours: int | None = None,
    lattice: str | Lattice = "sc",
    mask: ArrayLike | None = None,
) -> Segmentation:
    """Multi-object fuzzy segmentation (Carvalho's Algorithm 1), exact in its ties too.

    A spel goes to the objects that reach it by the strongest chain, where a chain is as strong as
    its weakest link and must lie wholly within its object. Seed every kind of tissue: what has no
    seed goes to an object that has.

    Args:
        image: 2D or 3D; or, with a `Lattice`, the values at its points.
        seeds: {name: [index, ...]}, or a label image with 0 for no seed.
        spacing: The voxels' size; one number, or one for each axis.
        affinity: "robust" or "paper" (eq. 4.2), both learnt from the seeds' neighbourhoods. Or a
            function of two arrays, the values at the start and at the end of links, that returns
            their strengths in [0, 1]; or a list or dict with such a function for each object.
        neighbours: Among voxels 6, 18 or 26, and among pixels 4 or 8; by default the fewest. The
            hexagonal lattice has 6, fcc 12, and bcc 14 or 8.
        lattice: "sc", "fcc", "bcc", "hex" or a `Lattice`. An image of voxels is resampled onto it,
            and the result back.
        mask: True for the spels that take part. The others may hold NaN.
    """
    options: dict[str, Any] = {"neighbours": neighbours, "lattice": lattice, "mask": mask}
    return Problem(image, seeds, spacing, affinity=affinity, **options).solve()


def affinity_matrices(
    image: ArrayLike, seeds: Seeds, spacing: Any = 1.0, **options: Any
) -> list[Any]:
    """The graph that `segment` works on for these arguments: a sparse matrix for each object.

    Spels are numbered as in the flattened array of the lattice.
    """
    from scipy import sparse

    problem = Problem(image, seeds, spacing, **options)
    picture, spels = problem.picture, np.arange(problem.picture.space.size)
    ends = picture.usable(picture.space.neighbours_of(spels))
    starts, steps = np.nonzero((ends >= 0) & (picture.usable(spels) >= 0)[:, None])
    places, shape = (starts, ends[starts, steps]), (spels.size, spels.size)
    return [
        sparse.csr_array((problem.links(number)[starts, steps], places), shape)
        for number in range(len(problem.seeds))
    ]


def connectedness(image: ArrayLike, seeds: ArrayLike, spacing: Any = 1.0, **options: Any) -> Floats:
    """One object's connectedness map (eq. 4.1): each spel's strongest chain from any of ``seeds``.

    ``seeds`` is an index or a list of them, and ``options`` are those of `segment`.
    """
    return segment(image, {"object": seeds}, spacing, **options).strength
