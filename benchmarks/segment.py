"""The segment workload, against scikit-image's watershed; and the memory that it takes."""

import multiprocessing
import time
from functools import partial
from pathlib import Path

import numpy as np

import pyrecon as pr
from memory import resident
from timing import best_time, heading


def workload(size: int, objects: int) -> tuple[np.ndarray, dict[int, np.ndarray], np.ndarray]:
    """Noisy cells around random points: the image, those points as seeds, and the truth."""
    random = np.random.default_rng(0)
    centres = random.integers(size // 5, size - size // 5, (objects, 3))
    y, x = np.ogrid[:size, :size]
    truth, image = np.empty((size,) * 3, np.uint8), np.empty((size,) * 3, np.float32)
    for z in range(size):
        squares = [(z - c[0]) ** 2 + (y - c[1]) ** 2 + (x - c[2]) ** 2 for c in centres]
        truth[z] = 1 + np.argmin(squares, axis=0)
        image[z] = 40.0 * truth[z] + random.normal(0, 6, (size, size))
    return image, {m: centre[None] for m, centre in enumerate(centres, 1)}, truth


def memory(size: int) -> str:
    image, seeds, _ = workload(size, 8)
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before, began = resident("VmRSS"), time.perf_counter()
    _ = pr.segment(image, seeds).labels
    peak = resident("VmHWM")
    return (
        f"{size}³, 8 objects: {(peak - before) / image.size:.1f} bytes a spel beyond the image; "
        f"the process peaks at {peak / 1e9:.2f} GB; {time.perf_counter() - began:.1f} s"
    )


def run() -> None:
    from skimage.filters import sobel
    from skimage.segmentation import watershed

    image, seeds, truth = workload(200, 4)
    markers = np.zeros(image.shape, np.int32)
    for label, points in seeds.items():
        markers[tuple(points.T)] = label
    heading(
        "segment: 200³, 4 objects, 6 neighbours, against watershed; agreement is with the truth"
    )
    peer, labels = best_time(partial(watershed, sobel(image), markers, connectivity=1))
    for affinity in ("robust", "paper"):
        seconds, ours = best_time(lambda a=affinity: pr.segment(image, seeds, affinity=a).labels)
        print(
            f"| {affinity} affinity | {pr.build_info()['simd']} | {1e3 * seconds:.0f} "
            f"| {1e3 * peer:.0f} | {peer / seconds:.1f} | 4 "
            f"| {np.mean(ours == truth):.4f}; the peer's {np.mean(labels == truth):.4f} |"
        )
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for size in (200, 512):
            print(f"\n{pool.apply(memory, (size,))}")
