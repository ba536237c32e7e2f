"""The command workload: the lab's views as 16-bit TIFFs, to .nii.gz, beside the FDK within it."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile

import pyrecon as pr
from lab import GEOMETRY, GRID, once

FLAGS = "--arc 360 --pixel-size 2 --source-to-axis 2000 --source-to-detector 4000"


def write_scan(folder: Path) -> None:
    """With noise, which is what makes an image slow to compress."""
    head = pr.phantoms.shepp_logan_3d(high_contrast=True).scaled(240, 0.01)
    random = np.random.default_rng(0)
    for number, angle in enumerate(GEOMETRY.angles):
        mean = 3e4 * np.exp(-head.project(GEOMETRY.replace(angles=[angle]))[0])
        counts = mean + np.sqrt(mean) * random.standard_normal(mean.shape, np.float32)
        tifffile.imwrite(folder / f"view_{number:04}.tif", counts.astype(np.uint16))
    tifffile.imwrite(folder / "flat.tif", np.full(GEOMETRY.shape[1:], 30000, np.uint16))


def run() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, "scan")).mkdir()
        write_scan(folder)
        command = [sys.executable, "-m", "pyrecon", "reconstruct", str(folder), *FLAGS.split()]
        command += ["-o", str(Path(scratch, "image.nii.gz"))]
        data = np.ones(GEOMETRY.shape, np.float32)
        print("\ncommand: 600 TIFFs of 512² to a .nii.gz of 512³\n")
        print("| command (s) | FDK (s) | ratio |\n| --- | --- | --- |")
        for _ in range(3):
            whole = once(lambda: subprocess.run(command, check=True, capture_output=True))
            inner = once(lambda: pr.fbp(GEOMETRY, data, GRID))
            print(f"| {whole:.1f} | {inner:.1f} | {whole / inner:.2f} |", flush=True)
