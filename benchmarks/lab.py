"""The lab workload: 512³ voxels from 600 views of 512², upright and tilted. Each is timed once."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import cone
import pyrecon as pr
from timing import best_time, each_level

GRID = pr.Grid((512, 512, 512))
GEOMETRY = pr.ConeBeam(
    np.arange(600) * np.pi / 300,
    rows=512,
    columns=512,
    pixel_size=2.0,
    source_to_axis=2000.0,
    source_to_detector=4000.0,
)


def once(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def works(geometry: pr.ConeBeam, grid: pr.Grid) -> dict[str, Callable[[], Any]]:
    """No kernel's time depends on the values."""
    image, data = np.ones(grid.shape, np.float32), np.ones(geometry.shape, np.float32)
    A = pr.Projector(geometry, grid)
    return {
        "forward": partial(A.forward, image),
        "back": partial(A.back, data),
        "FDK": partial(pr.fbp, geometry, data, grid),
    }


def updates(geometry: pr.ConeBeam, grid: pr.Grid) -> float:
    return float(np.prod(grid.shape)) * len(geometry.angles)


def run() -> None:
    print("\nlab: 512³ voxels, 600 views of 512²\n")
    print("| work | SIMD | seconds | 10⁹ updates a second | of cone's | tilted by 0.3°, times |")
    print(f"|{' --- |' * 6}")
    for level in each_level():
        small, upright = works(cone.GEOMETRY, cone.GRID), works(GEOMETRY, GRID)
        tilted = works(GEOMETRY.replace(detector_tilt=np.deg2rad(0.3)), GRID)
        for name, work in upright.items():
            usual = updates(cone.GEOMETRY, cone.GRID) / best_time(small[name], 1.5)[0]
            seconds = once(work)
            rate, cost = updates(GEOMETRY, GRID) / seconds, once(tilted[name]) / seconds
            figures = f"{seconds:.1f} | {rate / 1e9:.1f} | {rate / usual:.2f} | {cost:.2f}"
            print(f"| {name} | {level} | {figures} |", flush=True)
