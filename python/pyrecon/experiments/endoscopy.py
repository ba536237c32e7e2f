"""The dissertation's whole chain: a helical scan of a CT volume, blobs, and the fcc lattice."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import evaluation, io, phantoms, plotting, preprocessing, solvers
from pyrecon._checks import Floats, Indices
from pyrecon._settings import listed
from pyrecon.endoscopy import plan_path
from pyrecon.experiments.report import Report
from pyrecon.geometry import Grid, Lattice, PiHelix
from pyrecon.operators import Blobs, Projector
from pyrecon.pipeline.flythrough import Tour, stops
from pyrecon.pipeline.segmenting import upright_spacing
from pyrecon.preprocessing.hounsfield import to_hounsfield
from pyrecon.segmentation import Segmentation, segment
from pyrecon.segmentation.images import on_voxels
from pyrecon.segmentation.resampling import nearest_spels
from pyrecon.segmentation.seeds import numbered

CYCLES = 5
IMAGE, LABELS = "reconstruction.nii.gz", "labels.nii.gz"
_RELAXATION = 1.0
_BLOCKS = 90  # edges sharpen with relaxation × blocks × cycles, whatever the size of the scan


def scan(hounsfield: ArrayLike, grid: Grid, photons: float | None) -> tuple[PiHelix, Floats]:
    helix = PiHelix.covering(grid)
    data = Projector(helix, grid).forward(preprocessing.from_hounsfield(hounsfield))
    return helix, data if photons is None else phantoms.add_photon_noise(data, photons, seed=0)


def reconstruct(
    helix: PiHelix, data: Floats, grid: Grid, cycles: int, progress: bool
) -> tuple[Blobs, solvers.Result]:
    A, blocks = Projector(helix, blobs := Blobs(grid)), min(_BLOCKS, len(data) // 2)
    return blobs, solvers.block_art(
        A, data, iterations=cycles, relaxation=_RELAXATION, blocks=blocks, progress=progress
    )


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


def run(
    volume: io.Volume,
    seeds: dict[str, Indices],
    name: str,
    photons: float | None,
    cycles: int,
    folder: Path,
    tour: Tour,
) -> Report:
    """The object of that name in a CT volume, directly and through a simulated scan."""
    label, grid = 1 + list(seeds).index(name), volume.grid
    direct = segment(volume.array, seeds, grid.spacing).labels == label
    start, ends = stops(seeds[name], tour.say)
    paths = [plan_path(direct, start, ends, grid.spacing)]

    helix, data = scan(volume.array, grid, photons)
    tour.say(f"scanned {listed(data.shape)} bins")
    blobs, result = reconstruct(helix, data, grid, cycles, tour.progress)
    image = to_hounsfield(result.image)
    io.write_volume(folder / IMAGE, image, affine=volume.affine)
    labels = segment_blobs(blobs, result.coefficients, seeds).labels
    io.write_volume(folder / LABELS, labels, affine=volume.affine)
    paths.append(tour.write(volume, labels == label, image, start, ends))

    error = np.sqrt(evaluation.squared_error(image, np.maximum(volume.array, -1000)) / image.size)
    report, title = Report(), "Directly, and through the simulated scan"
    table = report.table("comparison", title, "", "direct", "scanned")
    table.add("RMS error (HU)", "", f"{error:.1f}")
    sizes = (mask.sum() * np.prod(grid.spacing) / 1e3 for mask in (direct, labels == label))
    table.add("volume (mL)", *(f"{size:.1f}" for size in sizes))
    table.add("Dice", "", f"{evaluation.dice(direct, labels == label):.3f}")
    table.add(
        "branches (mm)", *(" and ".join(f"{b.length:.0f}" for b in p.branches) for p in paths)
    )
    report.figures["overlay"] = plotting.overlay(
        image, labels, upright_spacing(volume), names=list(seeds)
    )
    return report
