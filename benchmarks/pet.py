"""The pet workload, beside the cone workload."""

from typing import Any

import cone
import pyrecon as pr
from timing import best_time


def pair(A: pr.Projector, image: Any) -> float:
    return best_time(lambda: A.back(A.forward(image)))[0]


def run() -> None:
    phantom, panels = pr.phantoms.pet_ensemble(seed=0), pr.PetPanels()
    grid, image = phantom.grid, phantom.digitize()
    unit = pair(pr.Projector(cone.GEOMETRY, cone.GRID), cone.PHANTOM.digitize(cone.GRID))
    print("\npet: 64 × 128 × 128 voxels, 15 × 96 × 90 × 128 bins; forward and back\n")
    print("| basis | seconds | in cone's pairs |\n| --- | --- | --- |")
    bases = {
        "Joseph (the limit is 4)": pr.Voxels(grid),
        "Siddon": pr.Voxels(grid, "siddon"),
        "blobs": pr.Blobs(grid, "sc"),
        "Joseph, off centre": pr.Voxels(grid.replace(center=0.5)),
    }
    times = [pair(pr.Projector(panels, basis), image) for basis in bases.values()]
    for name, seconds in zip(bases, times, strict=True):
        print(f"| {name} | {seconds:.2f} | {seconds / unit:.1f} |", flush=True)
    seconds, _ = best_time(lambda: pr.phantoms.scan_pet(pr.phantoms.pet_ensemble(seed=1), seed=1))
    print(
        f"\none data set takes {seconds:.2f} s, or {seconds / times[0]:.1f} pairs (the limit is 3)"
    )
