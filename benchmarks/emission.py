"""Emission iterations beside ML-EM's, and a batch beside its realizations one by one."""

import time
from collections import defaultdict
from functools import partial

import numpy as np

import pyrecon as pr
from timing import best_time

METHODS = {
    "ML-EM": pr.mlem,
    "NIBEM": pr.nibem,
    "GEM": partial(pr.gem, strength=1e-3),
    "GEM, raster": partial(pr.gem, strength=1e-3, order="raster"),
}


def scanner(shape: tuple[int, ...]) -> pr.Projector:
    size, rows = shape[-1], shape[0] if len(shape) == 3 else None
    angles = np.arange(size) * np.pi / size
    geometry = pr.ParallelBeam(angles, columns=size, rows=rows, pixel_size=200 / size)
    return pr.Projector(geometry, pr.Voxels(pr.Grid(shape, 200 / size), "strip"))


def run() -> None:
    print(
        "\nemission: an iteration, in ML-EM iterations; the limits are 1.6 (NIBEM) and 1.3 (GEM)\n"
    )
    print(f"| image | ML-EM (ms) | {' | '.join(list(METHODS)[1:])} |\n|{' --- |' * 5}")
    for shape in ((128, 128), (256, 256), (64, 128, 128)):
        A = scanner(shape)
        activity = pr.phantoms.jaszczak().digitize(pr.Grid(shape[-2:], 200 / shape[-1]))
        counts = pr.phantoms.acquire(A, np.broadcast_to(activity, shape), 1e8, seed=0).counts
        times = defaultdict(list)
        for _ in range(40 if len(shape) == 2 else 4):  # in turn, so that all share the noise
            for name, method in METHODS.items():
                for iterations in (1, 6):
                    began = time.perf_counter()
                    method(A, counts, iterations=iterations)
                    times[name, iterations].append(time.perf_counter() - began)
        plain, *others = ((min(times[name, 6]) - min(times[name, 1])) / 5 for name in METHODS)
        ratios = " | ".join(f"{own / plain:.2f}" for own in others)
        print(f"| {' × '.join(map(str, shape))} | {1e3 * plain:.1f} | {ratios} |", flush=True)

    A = scanner((64, 64))
    activity = pr.phantoms.jaszczak().digitize(A.basis.grid, 1)
    scans = [
        pr.phantoms.acquire(A, activity, n, realizations=1000, seed=0) for n in (5e4, 25e4, 125e4)
    ]
    began = time.perf_counter()
    for scan in scans:
        pr.nibem(A, scan.counts, iterations=25)
    together = time.perf_counter() - began
    alone, _ = best_time(lambda: pr.nibem(A, scans[0].counts[0], iterations=25))
    print(
        f"\nTable 1's 3,000 NIBEM reconstructions take {together:.0f} s in batches, "
        f"{3000 * alone / together:.1f} times as fast as one by one"
    )
