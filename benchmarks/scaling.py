"""Time and memory at 10 times the usual size of job. Needs Linux."""

import multiprocessing
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import pyrecon as pr
from cone import GEOMETRY
from memory import resident


def cone(name: str, side: int) -> tuple[Callable[[], Any], float, float]:
    """With the usual views, so that work and arrays grow as the voxels do, or less."""
    bins = round(1.5 * side)
    geometry = GEOMETRY.replace(
        rows=bins, columns=bins, pixel_size=384 / bins, axis_column=None, center_row=None
    )
    grid, data = pr.Grid((side,) * 3, 128 / side), np.ones(geometry.shape, np.float32)
    A = pr.Projector(geometry, grid)
    calls = {
        "FDK": lambda: pr.fbp(geometry, data, grid),
        "SART": lambda: pr.sart(A, data, iterations=1),
        "ML-EM": lambda: pr.mlem(A, data, iterations=1),
    }
    return calls[name], side**3, side**3 + data.size


def segmentation(name: str, side: int) -> tuple[Callable[[], Any], float, float]:
    image = np.random.default_rng(0).standard_normal((side,) * 3, np.float32)
    image[side // 2 :] += 4
    seeds = {"low": [(5, 5, 5)], "high": [(side - 5, 5, 5)]}
    return lambda: pr.segment(image, seeds), side**3, side**3


CASES = {"FDK": cone, "SART": cone, "ML-EM": cone, "segmentation": segmentation}


def measure(name: str, side: int) -> tuple[float, float, float, float]:
    CASES[name](name, 16)[0]()  # loads the libraries
    before = resident("VmRSS")
    call, work, size = CASES[name](name, side)
    times = []
    for _ in range(2):
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return work, min(times), size, resident("VmHWM") - before


def run() -> None:
    print("\nscaling: by how many times each grows\n")
    print("| job | its work | time | its arrays | peak memory |\n|" + " --- |" * 5)
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name in CASES:
            sides = (200, 431) if name == "segmentation" else (128, 276)
            usual, large = (np.array(pool.apply(measure, (name, side))) for side in sides)
            print(
                f"| {name} | {' | '.join(f'{ratio:.1f}' for ratio in large / usual)} |", flush=True
            )
