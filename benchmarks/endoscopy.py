"""Planning beside segmentation, and frames a second, in the demo's tube at 192³."""

import multiprocessing
import tempfile
from itertools import cycle, islice
from pathlib import Path

import pyrecon as pr
from memory import resident
from timing import best_time


def peak_memory(count: int) -> int:
    tube = pr.phantoms.folded_tube(48)
    mask = pr.segment(tube.image, tube.seeds).labels == 1
    cameras = islice(cycle(pr.plan_path(mask).cameras(1.0)), count)
    with tempfile.TemporaryDirectory() as folder:
        pr.io.write_video(
            Path(folder, "a.mp4"), pr.endoscopy.frames(pr.endoscopy.Surface(mask), cameras)
        )
    return resident("VmHWM")


def run() -> None:
    print("\nendoscopy: the folded tube at 192³\n")
    tube = pr.phantoms.folded_tube(192)
    spacing = tube.grid.spacing
    segmenting, labels = best_time(lambda: pr.segment(tube.image, tube.seeds, spacing).labels)
    planning, path = best_time(lambda: pr.plan_path(labels == 1, *tube.seeds["tube"], spacing))
    print(f"planning takes {planning / segmenting:.2f} of the segmentation's time")
    surface = pr.endoscopy.Surface(labels == 1, spacing, image=tube.image)
    cameras = path.cameras(path.length / 60)
    seconds, _ = best_time(lambda: [0 for _ in pr.endoscopy.frames(surface, cameras, inset=path)])
    print(f"{len(cameras) / seconds:.0f} frames a second at 512²; the floor is 15")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for count in (30, 300):
            peak = pool.apply(peak_memory, (count,))
            print(f"an MP4 of {count} frames peaks at {peak / 1e6:.0f} MB")
