"""Ring removal beside algotom's remove_all_stripe: what each leaves, and the CPU time it takes.

PYRECON_DATA must name the folder of public scans.

Of a measured scan, the figure is the spread of the image's angular median about its trend, as a
part of that without removal. It holds the object's own circular structure too. Where stripes are
planted, the figures are that spread in the error, and the error's RMS.
"""

import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d, map_coordinates

import pyrecon as pr
from pyrecon.preprocessing.rings import remove_stripes

Case = tuple[str, Any, Any, Any]  # a name, a geometry, its sinogram, and that without stripes


def measured(folder: Path) -> Iterator[Case]:
    diamond, ready = folder / "ct-diamond-tiffs", {"line_integrals": True}
    pictures = {"flats": diamond / "flat_00001.tiff", "darks": diamond / "dark_00001.tiff"}
    cone = {"pixel_size": 0.7405, "source_to_axis": 308.7, "source_to_detector": 457.7}
    files: dict[str, dict[str, Any]] = {
        "ct-dendrite/RealDataDend.mat": ready
        | {"axes": "column,view", "arc_deg": 180, "axis_column": 627.33},
        "ct-neutron-rods/sinogram.tiff": ready | {"arc_deg": 360, "axis_column": 460.1},
        "ct-tooth/tooth.h5": {},
        "ct-diamond-tiffs/tiffs": pictures | {"step_deg": 2, "axis_column": 85.8},
        "ct-cone-cylinder/projections_bin2.tif": cone | {"arc_deg": -360, "axis_column": 88.3},
        "ct-fan-htc2022/htc2022_ta_full.mat": {},
    }
    for file, settings in files.items():
        scan = pr.io.read_scan(folder / file, **settings)
        geometry: Any = scan.geometry
        data = scan.data
        if data.ndim == 3:
            data = data[:, data.shape[1] // 2]
            flat = (geometry.angles, geometry.columns, geometry.pixel_size)
            kind: Any = pr.FanBeam if "cone" in file else pr.ParallelBeam
            geometry = kind(
                flat[0],
                columns=flat[1],
                axis_column=geometry.axis_column,
                **(cone if "cone" in file else {}),
            )
        yield file.split("/")[0], geometry, data, None


def planted(name: str, geometry: Any, clean: Any, seed: int = 0) -> Iterator[Case]:
    random, (views, columns) = np.random.default_rng(seed), clean.shape
    places = random.permutation(np.arange(columns // 8, columns * 7 // 8, columns // 12))
    places += random.integers(-8, 8, len(places))
    sizes = random.uniform(0.03, 0.08, len(places)) * random.choice([-1, 1], len(places))
    kinds = ("narrow", "wide", "soft", "partial", "nonlinear", "dead", "fluctuating")
    faults = {kind: np.zeros(clean.shape) for kind in kinds}
    faults["narrow"] += random.normal(0, 0.03, columns) * (random.random(columns) < 0.2)
    for place, size in zip(places, sizes, strict=True):
        first, few = random.integers(views // 2), slice(place, place + random.integers(1, 4))
        faults["partial"][first : first + random.integers(views // 4, views // 2), few] = size
        faults["nonlinear"][:, few] = size * (clean[:, few] > np.median(clean[:, few]))
        faults["dead"][:, few] = random.uniform(0, 2) - clean[:, few]
        faults["fluctuating"][:, few] = random.normal(size, 0.1, (views, 1))
    for place, size in zip(places[:4], sizes, strict=False):
        faults["wide"][:, place : place + random.integers(8, 25)] = size
        faults["soft"] += size * np.exp(-(((np.arange(columns) - place) / 5) ** 2))
    faults["gains"] = np.zeros(clean.shape) + random.normal(0, 0.01, columns)
    faults["all"] = sum(faults[kind] for kind in ("gains", "wide", "partial"))
    for kind, fault in faults.items():
        yield f"{name}, {kind}", geometry, (clean + fault).astype(np.float32), clean


def cases(seed: int = 0) -> Iterator[Case]:
    for case in measured(Path(os.environ["PYRECON_DATA"])):
        yield case
    yield from planted("Helsinki", *case[1:3], seed)
    geometry = pr.ParallelBeam(np.arange(400) * np.pi / 400, columns=512, axis_column=258.3)
    head = pr.phantoms.shepp_logan_2d(high_contrast=True).scaled(240, 0.015).project(geometry)
    noisy = -np.log(np.random.default_rng(1).poisson(2e4 * np.exp(-head)) / 2e4)
    yield from planted("head", geometry, noisy.astype(np.float32), seed)


def image_of(geometry: Any, data: Any) -> Any:
    size = min(geometry.columns, 600)
    grid = pr.Grid((size, size), pr.default_grid(geometry).spacing)
    return pr.fbp(geometry, data, grid, "hann", truncated=True).image


def rings_in(image: Any) -> float:
    radii, middle = np.arange(5, len(image) * 7 // 15), (len(image) - 1) / 2
    circles = radii[:, None] * np.exp(2j * np.pi * np.arange(720) / 720)
    polar = map_coordinates(image, [middle + circles.imag, middle + circles.real], order=1)
    profile = np.median(polar, axis=1)
    return float(np.std(profile - gaussian_filter1d(profile, 25)))


def left(case: Case, cleaned: Any) -> str:
    _, geometry, data, clean = case
    before, after = (
        image_of(geometry, own - (0 if clean is None else clean)) for own in (data, cleaned)
    )
    error = "" if clean is None else f", {np.std(after) / np.std(before):.0%}"
    return f"{rings_in(after) / rings_in(before):.0%}{error}"


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    times = []
    for _ in range(3):
        start = time.process_time()
        result = work(*arguments)
        times.append(time.process_time() - start)
    return min(times), result


def run() -> None:
    from algotom.prep.removal import remove_all_stripe

    print("| scan | pyrecon leaves | algotom leaves | pyrecon (ms) | times faster |")
    print("| --- | --- | --- | --- | --- |")
    for case in cases():
        name, geometry, data, _ = case
        seconds, ours = timed(remove_stripes, data, 30, geometry.axis_column)
        peer, theirs = timed(remove_all_stripe, data)
        figures = f"{left(case, ours)} | {left(case, theirs)} | {1e3 * seconds:.1f}"
        print(f"| {name} | {figures} | {peer / seconds:.1f} |", flush=True)
