"""A prediction of the speed on many cores, from one.

Each loop is cut as for 64 threads, and its tasks are timed in turn. On n threads it is taken to
last as long as their sum over n, or else its longest task, and a barrier's time more. What lies
outside the loops stays serial. Memory bandwidth is taken to grow with the cores; often it does not.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import cone
import events
import lab
import pyrecon as pr
import slice as flat
import synchrotron
from pyrecon import _core

BARRIER = 10e-6  # seconds


def pair(geometry: Any, grid: pr.Grid) -> Callable[[], Any]:
    A, image = pr.Projector(geometry, grid), np.ones(grid.shape, np.float32)
    return lambda: A.back(A.forward(image))


def fbp(geometry: Any, grid: pr.Grid) -> Callable[[], Any]:
    return partial(pr.fbp, geometry, np.ones(geometry.shape, np.float32), grid)


def workloads() -> Iterator[tuple[str, Callable[[], Any]]]:
    yield "synchrotron", fbp(synchrotron.GEOMETRY.replace(rows=32), pr.Grid((32, 2048, 2048)))
    some = lab.GEOMETRY.replace(angles=lab.GEOMETRY.angles[:128] * 600 / 128)
    yield "lab (128 views), FDK", fbp(some, lab.GRID)
    yield "lab (128 views), tilted pair", pair(some.replace(detector_tilt=0.005), lab.GRID)
    yield "cone, pair", pair(cone.GEOMETRY, cone.GRID)
    yield "cone, FDK", fbp(cone.GEOMETRY, cone.GRID)
    A, data = pr.Projector(cone.GEOMETRY, cone.GRID), np.ones(cone.GEOMETRY.shape, np.float32)
    yield "cone, SART", partial(pr.sart, A, data, iterations=1)
    yield "slice, pair", pair(flat.GEOMETRY, flat.GRID)
    yield "slice, fan pair", pair(flat.FAN, flat.GRID)
    yield "events, pair", pair(events.lines(), events.GRID)
    yield "pet off centre, pair", pair(pr.PetPanels(), pr.Grid((64, 128, 128), 2.0, 0.5))


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """The serial time; and each loop's tasks, their time, and the longest's."""
    pr.set_threads(64)
    _core.time_loops(True)
    whole = lab.once(work)
    loops = np.array(_core.time_loops(False))
    pr.set_threads(None)
    return whole - loops[:, 1].sum(), loops


def run() -> None:
    print("\nthreads: a prediction\n")
    print("| work | serial share | loops | tasks in a loop | on 8 cores | on 64 |")
    print(f"|{' --- |' * 6}")
    for name, work in workloads():
        serials, loops = zip(*(timed(work) for _ in range(3)), strict=True)
        serial, (tasks, seconds, longest) = min(serials), np.min(loops, axis=0).T
        whole = serial + seconds.sum()
        # Nine tenths of the loops' time is in those with at least so many tasks.
        order = np.argsort(tasks)
        usual = tasks[order][np.searchsorted(np.cumsum(seconds[order]), 0.1 * seconds.sum())]
        gains = (
            whole / (serial + np.sum(np.maximum(seconds / n, longest) + BARRIER)) for n in (8, 64)
        )
        figures = " | ".join(f"{gain:.1f}" for gain in gains)
        print(f"| {name} | {serial / whole:.1%} | {len(tasks):,} | {usual:,.0f} | {figures} |")
