"""The synchrotron workload, beside a stand-in for gridrec.

TomoPy is not on PyPI. Its padded gridrec took 3.0 times as long for such a slice as SciPy does for
the transform of 4096² values.
"""

from functools import partial

import numpy as np
import scipy.fft

import pyrecon as pr
from timing import best_time, each_level

SLICES, GRIDREC = 32, 3.0
GRID = pr.Grid((2048, 2048))
GEOMETRY = pr.ParallelBeam(np.arange(1800) * np.pi / 1800, columns=2048)


def run() -> None:
    sinogram = pr.phantoms.shepp_logan_2d().scaled(1000).project(GEOMETRY)
    scan = GEOMETRY.replace(rows=SLICES), np.repeat(sinogram[:, None], SLICES, axis=1)
    volume, square = pr.Grid((SLICES, *GRID.shape)), np.ones((4096, 4096), np.float32)
    print("\nsynchrotron: 32 slices of 2048² from 1,800 views; milliseconds a slice\n")
    print("| SIMD | FBP | gridrec | times faster | direct | difference | pair | Joseph's |")
    print(f"|{' --- |' * 8}")
    for level in each_level():
        peer = GRIDREC * best_time(partial(scipy.fft.rfft2, square, workers=-1), 1.5)[0]
        seconds, result = best_time(partial(pr.fbp, *scan, volume))
        slow, direct = best_time(partial(pr.fbp, GEOMETRY, sinogram, GRID, engine="direct"), 1)
        apart = np.linalg.norm(result.image[7] - direct.image) / np.linalg.norm(direct.image)
        pairs = (pr.Projector(GEOMETRY, pr.Voxels(GRID, own)) for own in ("fourier", "joseph"))
        fourier, joseph = (best_time(lambda A=A: A.forward(A.back(sinogram)), 1)[0] for A in pairs)
        print(
            f"| {level} | {1e3 * seconds / SLICES:.0f} | {1e3 * peer:.0f} "
            f"| {peer * SLICES / seconds:.1f} | {1e3 * slow:.0f} | {apart:.1%} "
            f"| {1e3 * fourier:.0f} | {1e3 * joseph:.0f} |",
            flush=True,
        )
