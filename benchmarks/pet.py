"""The pet workload, in projector pairs of the cone workload.

PYRECON_BASELINE may name a folder into which another release was installed (pip's --target). The
unit is then that release's pair.
"""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import Any

import cone
import pyrecon as pr
from timing import best_time


def pair(A: pr.Projector, image: Any) -> float:
    return best_time(lambda: A.back(A.forward(image)))[0]


def cone_pair() -> float:
    return pair(pr.Projector(cone.GEOMETRY, cone.GRID), cone.PHANTOM.digitize(cone.GRID))


def baseline_pair(folder: str) -> float:
    """Without site packages' hooks, by which an editable install would come first."""
    paths = os.pathsep.join([folder, str(Path(__file__).parent), sysconfig.get_path("platlib")])
    command = [sys.executable, "-S", "-c", "import pet; print(pet.cone_pair())"]
    return float(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": paths}))


def run() -> None:
    phantom, panels = pr.phantoms.pet_ensemble(seed=0), pr.PetPanels()
    grid, image = phantom.grid, phantom.digitize()
    baseline = os.environ.get("PYRECON_BASELINE")
    unit = baseline_pair(baseline) if baseline else cone_pair()
    print("\npet: 64 × 128 × 128 voxels, 15 × 96 × 90 × 128 bins; forward and back\n")
    print(f"| basis | seconds | in cone's pairs of {unit:.3f} s |\n| --- | --- | --- |")
    bases = {
        "Joseph": pr.Voxels(grid),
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
