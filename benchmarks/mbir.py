"""The mbir workload beside svmbir, and the Helsinki discs from short arcs.

PYRECON_DATA must name the folder of public scans.
"""

import os
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from scipy.ndimage import map_coordinates

import pyrecon as pr
from timing import best_time

GRID, FINE, WATER = pr.Grid((256, 256), 1.4), pr.Grid((512, 512), 0.7), 0.02
HEIGHTS = (0.2, 0.4, 0.6, 0.85)  # of the slices, within the chest


def chest(folder: Path, height: float) -> Any:
    volume = pr.io.read_volume(folder / "chest-lungdx/ct.nii.gz")
    plane = volume.array[int(height * len(volume.array))].astype(np.float32)
    axes = zip(FINE.coordinates(), volume.grid.spacing[1:], plane.shape, strict=True)
    places = np.meshgrid(*(at / size + (n - 1) / 2 for at, size, n in axes), indexing="ij")
    inside = np.hypot(*np.meshgrid(*FINE.coordinates())) < 178
    return (
        WATER
        * np.maximum(map_coordinates(plane, places, order=1, cval=-1000) / 1000 + 1, 0)
        * inside
    )


def beside_svmbir(folder: Path, cache: str) -> None:
    import svmbir

    print("\nmbir: the RMS error in HU, over four slices\n")
    print("| scan | FBP | svmbir | mbir | of svmbir's, at most | seconds | times faster |")
    print(f"|{' --- |' * 7}")
    options = {"delta_channel": 1.4, "delta_pixel": 1.4, "weight_type": "transmission"}
    options |= {"b_interslice": 0, "verbose": 0, "svmbir_lib_path": cache}
    for views, photons in ((48, 1e5), (256, 3e3)):
        scanner = pr.ParallelBeam(np.arange(views) * np.pi / views, columns=256, pixel_size=1.4)
        errors, times = [], []
        for fine in map(partial(chest, folder), HEIGHTS):
            mean = photons * np.exp(-pr.Projector(scanner, FINE).forward(fine))
            counts = np.maximum(np.random.default_rng(0).poisson(mean), 1)
            data = np.log(photons / counts)
            ours = best_time(partial(pr.mbir, pr.Projector(scanner, GRID), data, counts), 1)
            peer = best_time(partial(svmbir.recon, data[:, None], -scanner.angles, **options), 1)
            images = pr.fbp(scanner, data, GRID).image, peer[1][0].T, ours[1].image
            truth = fine.reshape(256, 2, 256, 2).mean(axis=(1, 3))
            errors.append([np.sqrt(np.mean((own - truth) ** 2)) * 1000 / WATER for own in images])
            times.append((ours[0], peer[0]))
        (fbp, theirs, found), (seconds, slow) = np.mean(errors, axis=0), np.mean(times, axis=0)
        worst = max(own[2] / own[1] for own in errors)
        print(
            f"| {views} views, {photons:g} photons | {fbp:.0f} | {theirs:.1f} | {found:.1f} "
            f"| {found / theirs:.2f}, {worst:.2f} | {seconds:.3f} | {slow / seconds:.0f} |",
            flush=True,
        )


def short_arcs(folder: Path) -> None:
    from skimage.filters import threshold_otsu

    print(
        "\nHelsinki: Matthews' correlation with the full scan's segmentation; SIRT's in brackets\n"
    )
    print("| disc | 90° | 60° | 30° |\n| --- | --- | --- | --- |")
    for disc in ("ta", "tc"):
        stem = folder / f"ct-fan-htc2022/htc2022_{disc}_full"
        scan, stored = pr.io.read_scan(f"{stem}.mat"), scipy.io.loadmat(f"{stem}_recon_fbp_seg.mat")
        (labels,) = (value for name, value in stored.items() if not name.startswith("_"))
        truth, cells = labels[::-1].reshape(128, 4, 128, 4).mean(axis=(1, 3)) > 0.5, []
        for views in (181, 121, 61):
            arc = scan.geometry.replace(angles=scan.geometry.angles[:views])
            A, data = pr.Projector(arc, pr.Grid((128, 128), 4 * 0.148322)), scan.data[:views]
            with warnings.catch_warnings(action="ignore"):  # that the arc is short
                ours = pr.mbir(A, data, bounds=(0, 0.036)).image
                plain = pr.sirt(A, data, iterations=200, nonnegative=True).image
            scores = [
                np.corrcoef(np.ravel(own > threshold_otsu(own)), truth.ravel())[0, 1]
                for own in (ours, plain)
            ]
            cells.append("{:.2f} ({:.2f})".format(*scores))
        print(f"| {disc} | {' | '.join(cells)} |", flush=True)


def run() -> None:
    folder = Path(os.environ["PYRECON_DATA"])
    with tempfile.TemporaryDirectory() as cache:
        beside_svmbir(folder, cache)
    short_arcs(folder)
