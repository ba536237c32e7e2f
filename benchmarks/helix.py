"""The helix workload: a cycle on blobs, against RTK's forward plus matched back projection."""

import multiprocessing
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import pyrecon as pr
from memory import resident
from timing import best_time, compare, heading

GRID = pr.Grid((128, 128, 128), spacing=1 / 64)
GEOMETRY = pr.PiHelix(
    np.arange(-300, 300) * np.pi / 150,
    rows=64,
    columns=128,
    radius=3.0,
    pitch=2.0,
    fan_angle=np.deg2rad(42),
)
# RTK has no PI detector. This flat one has the same bins, fan, and height at its middle.
FLAT = pr.ConeBeam(
    GEOMETRY.angles,
    rows=64,
    columns=128,
    pixel_size=(2 / 64, 12 * np.tan(np.deg2rad(21)) / 128),
    source_to_axis=3.0,
    source_to_detector=6.0,
    pitch=2.0,
)
PHANTOM = pr.phantoms.shepp_logan_3d()
SOLVERS = {"block-ART": (pr.block_art, {"blocks": 75}), "ART": (pr.art, {})}


def cycle_time(name: str, data: np.ndarray) -> float:
    """The least of four cycles. Block-ART's first also works out Δ, and is never the least."""
    solver, options = SOLVERS[name]
    ends: list[float] = []
    A = pr.Projector(GEOMETRY, pr.Blobs(GRID))
    solver(A, data, iterations=5, callback=lambda _: ends.append(time.perf_counter()), **options)
    return float(np.diff(ends).min())


def peak_memory(name: str) -> int:
    solver, options = SOLVERS[name]
    A = pr.Projector(GEOMETRY, pr.Blobs(GRID))
    _ = solver(A, PHANTOM.project(GEOMETRY, samples=1), iterations=2, **options).image
    return resident("VmHWM")


def run() -> None:
    from rtk_peer import Rtk

    rtk = Rtk(FLAT, GRID)
    image, flat, data = PHANTOM.digitize(GRID), PHANTOM.project(FLAT), PHANTOM.project(GEOMETRY)
    heading("helix: 128³, 600 views of 64 × 128, against RTK on voxels with a flat detector")
    forward, back = best_time(lambda: rtk.forward(image)), best_time(lambda: rtk.back(flat))
    blobs = pr.Blobs(GRID)
    coefficients = pr.fit_blobs(blobs, image, iterations=2).coefficients

    def blob_forward() -> Callable[[], np.ndarray]:
        return partial(pr.Projector(FLAT, blobs).forward, coefficients)

    compare("blob forward, flat detector", blob_forward, forward, None)
    pair = forward[0] + back[0]
    for name, floor in (("block-ART", 2), ("ART", 1)):
        seconds = cycle_time(name, data)
        print(
            f"| blob {name} cycle | {pr.build_info()['simd']} | {1e3 * seconds:.0f} "
            f"| {1e3 * pair:.0f} | {pair / seconds:.1f} | {floor} | |"
        )
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name in SOLVERS:
            print(f"\n{name}: the process peaks at {pool.apply(peak_memory, (name,)) / 1e6:.0f} MB")
