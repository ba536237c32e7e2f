"""Each solver's peak memory, over the size of the data and the volume together. Needs Linux."""

import multiprocessing
import re
from pathlib import Path

import numpy as np

import pyrecon as pr
from cone import GEOMETRY, GRID

CASES = {
    "cone": (GEOMETRY, GRID),
    "few views": (GEOMETRY.replace(angles=GEOMETRY.angles[::12]), pr.Grid((256,) * 3, 0.5)),
    "small volume": (GEOMETRY, pr.Grid((48,) * 3, 2.7)),
}
METHODS = ("fbp", "art", "sart", "sirt", "cgls")


def resident(field: str) -> int:
    found = re.search(rf"{field}:\s*(\d+) kB", Path("/proc/self/status").read_text())
    assert found
    return 1024 * int(found[1])


def peak(case: str, method: str) -> float:
    """Counts the caller's data and the result too."""
    import scipy.fft  # noqa: F401  (a library's code is no part of the figure)

    geometry, grid = CASES[case]
    before = resident("VmRSS")
    data = np.ones(geometry.shape, np.float32)
    if method == "fbp":
        image = pr.fbp(geometry, data, grid).image
    else:
        image = getattr(pr, method)(pr.Projector(geometry, grid), data, iterations=2).image
    return (resident("VmHWM") - before) / (data.nbytes + image.nbytes)


def run() -> None:
    print("\nmemory: peak over (data + volume); the limit is 4\n")
    print(f"| case | {' | '.join(METHODS)} |\n|{' --- |' * (len(METHODS) + 1)}")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for case in CASES:
            ratios = [f"{pool.apply(peak, (case, method)):.1f}" for method in METHODS]
            print(f"| {case} | {' | '.join(ratios)} |", flush=True)
