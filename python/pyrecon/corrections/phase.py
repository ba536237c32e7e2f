"""The fringes of propagation-based phase contrast."""

import math
from functools import partial
from typing import Any

from pyrecon import _checks
from pyrecon._checks import Floats
from pyrecon._settings import Setting, number, spelled
from pyrecon._stack import Chunk
from pyrecon.corrections.raw import RawScan
from pyrecon.geometry.orbit import DivergentOrbit, Orbit
from pyrecon.preprocessing.phase import blur_length, retrieve_phase

_FOLDS = 14  # the halo ends where the kernel has fallen by so many factors of e, to 1e-6


def _positive(name: str, value: Any) -> float:
    return _checks.positive(name, number(name, value))


SETTINGS = {
    "paganin": Setting(_positive, "DELTA/BETA", "Retrieve the phase, for this ratio δ/β."),
    "energy_kev": Setting(_positive, "KEV", "For that: the photons' energy."),
    "propagation_distance": Setting(
        _positive, "MM", "And from the object to the detector, unless it is a fan or a cone."
    ),
}


def _retrieved(setup: dict[str, Any], chunk: Chunk) -> Floats:
    return retrieve_phase(chunk.values, **setup)


def step(scan: RawScan) -> None:
    if "paganin" not in scan.settings:
        return
    orbit, stated, magnification = scan.geometry, scan.settings, 1.0
    if scan.emission or not isinstance(orbit, Orbit):
        raise ValueError(f"{spelled('paganin')} needs a CT scan with a parallel, fan or cone beam")
    if isinstance(orbit, DivergentOrbit):
        magnification = orbit.source_to_detector / orbit.source_to_axis
        stated = {"propagation_distance": orbit.source_to_detector - orbit.source_to_axis} | stated
    needed = ("energy_kev", "propagation_distance", "pixel_size")
    if missing := [spelled(name) for name in needed if not stated.get(name)]:
        raise ValueError(f"phase retrieval needs {' and '.join(missing)}")
    setup = {
        "delta_beta": stated["paganin"],
        "energy_kev": stated["energy_kev"],
        "distance": stated["propagation_distance"],
        "magnification": magnification,
    }
    height, width = (blur_length(**setup) / size for size in orbit._pixel)
    halo = math.ceil(_FOLDS / (2 * math.asinh(0.5 / height)))
    scan.apply(partial(_retrieved, setup | {"pixel_size": orbit._pixel}), halo=halo)
    scan.notes.append(
        f"retrieved the phase for δ/β = {setup['delta_beta']:g} at {setup['energy_kev']:g} keV and "
        f"{setup['distance']:g} mm, which smooths over {width:.3g} columns"
    )
    if "row_range" in stated:
        scan.notes.append(
            f"that saw only the rows of {spelled('row_range')}, so the {math.ceil(3 * height)} at "
            f"either end differ from the whole scan's; {spelled('shape')} and {spelled('center')} "
            "choose slices without that"
        )
