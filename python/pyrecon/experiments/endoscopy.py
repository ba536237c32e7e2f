"""The dissertation's whole chain: a helical scan of a CT volume, blobs, and the fcc lattice."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import phantoms, preprocessing, solvers
from pyrecon._checks import Floats
from pyrecon.geometry import Grid, Lattice, PiHelix
from pyrecon.operators import Blobs, Projector
from pyrecon.segmentation import Segmentation, segment
from pyrecon.segmentation.images import on_voxels
from pyrecon.segmentation.resampling import nearest_spels
from pyrecon.segmentation.seeds import numbered

CYCLES = 5
_RELAXATION = 1.0
_BLOCKS = 90  # edges sharpen with relaxation × blocks × cycles, whatever the size of the scan


def scan(hounsfield: ArrayLike, grid: Grid, photons: float | None) -> tuple[PiHelix, Floats]:
    helix = PiHelix.covering(grid)
    data = Projector(helix, grid).forward(preprocessing.from_hounsfield(hounsfield))
    return helix, data if photons is None else phantoms.add_photon_noise(data, photons, seed=0)


def reconstruct(
    helix: PiHelix, data: Floats, grid: Grid, cycles: int, progress: bool
) -> tuple[Blobs, solvers.Result]:
    blobs = Blobs(grid)
    options: dict[str, Any] = {
        "relaxation": _RELAXATION,
        "blocks": min(_BLOCKS, len(data) // 2),
        "progress": progress,
    }
    return blobs, solvers.block_art(Projector(helix, blobs), data, iterations=cycles, **options)


def segment_blobs(
    blobs: Blobs, coefficients: Floats, seeds: Mapping[str, ArrayLike]
) -> Segmentation:
    """Straight on the fcc lattice. The seeds and the result are on the voxels."""
    lattice = Lattice(blobs.grid, "fcc")
    voxels = numbered(seeds, blobs.grid.shape)
    spels = {
        name: nearest_spels(lattice, np.unravel_index(own, blobs.grid.shape))
        for name, own in voxels.items()
    }
    moved = {
        name: np.stack(np.unravel_index(own, lattice.shape), -1) for name, own in spels.items()
    }
    result = segment(blobs.sample(coefficients, lattice), moved, lattice=lattice)
    return on_voxels(result, lattice, voxels)
