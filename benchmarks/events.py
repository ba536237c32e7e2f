"""The events workload, beside the general engine.

parallelproj is not on PyPI. On such lines its pair took 2.7 times as long as the general engine's.
"""

import numpy as np

import pyrecon as pr
from timing import best_time, correlation, each_level

RADIUS, LENGTH = 335.0, 258.0  # of the mMR's ring
GRID = pr.Grid((127, 172, 172), (2.03125, 4.17252, 4.17252))
PARALLELPROJ = 2.7


def lines(count: int = 2_000_000) -> pr.Lines:
    random = np.random.default_rng(0)
    angles = random.uniform(0, 2 * np.pi, (2, count))
    heights = random.uniform(-LENGTH / 2, LENGTH / 2, (2, count))
    return pr.Lines(*np.stack([heights, RADIUS * np.sin(angles), RADIUS * np.cos(angles)], -1))


def run() -> None:
    events, image = lines(), np.random.default_rng(1).random(GRID.shape, np.float32)
    general = pr.Projector(events, GRID)
    general._set(_engine=general.basis._engine(events._native(), "general"))
    slow, expected = best_time(lambda: general.back(general.forward(image)))
    print("\nevents: 2 million lines through 127 × 172 × 172 voxels; forward and back\n")
    print("| SIMD | seconds | general engine | times parallelproj | agreement |")
    print(f"|{' --- |' * 5}")
    for level in each_level():
        A = pr.Projector(events, GRID)
        seconds, found = best_time(lambda A=A: A.back(A.forward(image)))
        ratio, agreement = PARALLELPROJ * slow / seconds, correlation(found, expected)
        print(f"| {level} | {seconds:.2f} | {slow:.2f} | {ratio:.1f} | {agreement:.6f} |")
