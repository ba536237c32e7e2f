"""mbir on the lab workload: its time in projector pairs, and its peak memory. Needs Linux."""

import time
from pathlib import Path

import numpy as np

import pyrecon as pr
from lab import GEOMETRY, GRID, once
from memory import resident

PHOTONS = 1e4


def run() -> None:
    head = pr.phantoms.shepp_logan_3d(high_contrast=True).scaled(240, 0.02)
    before, random = resident("VmRSS"), np.random.default_rng(0)
    data = head.project(GEOMETRY)
    for view in data:
        view[...] = np.log(PHOTONS / np.maximum(random.poisson(PHOTONS * np.exp(-view)), 1))
    A = pr.Projector(GEOMETRY, GRID)
    pair = once(lambda: A.forward(A.back(data)))
    Path("/proc/self/clear_refs").write_text("5")  # the peak so far
    began = time.perf_counter()
    result = pr.mbir(A, data, weighting="counts")
    seconds, peak = time.perf_counter() - began, resident("VmHWM") - before
    truth = head.digitize(GRID)
    errors = [
        np.linalg.norm(image - truth) / np.linalg.norm(truth)
        for image in (result.image, pr.fbp(GEOMETRY, data, GRID, "hann").image)
    ]
    print(f"\nmbir_lab: 512³ from 600 views of 512², with {PHOTONS:g} photons a bin\n")
    print(
        f"{result.iterations} iterations take {seconds:.0f} s, or {seconds / pair:.1f} pairs (the "
        f"limit is 25), and {peak / (data.nbytes + truth.nbytes):.1f} times the memory of the data "
        f"and the image (5). The error is {errors[0]:.1%}, and FDK's {errors[1]:.1%}."
    )
