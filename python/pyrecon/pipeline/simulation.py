"""Scans of phantoms and images, by a scanner that is chosen to cover them."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pyrecon import _checks, io, phantoms
from pyrecon._settings import Say
from pyrecon.geometry import Grid, PetPanels, default_grid
from pyrecon.geometry.grid import affine_of
from pyrecon.io.containers import pde, petview
from pyrecon.io.files import suffix_of
from pyrecon.io.scanners.covering import covering
from pyrecon.io.scanners.settings import Settings
from pyrecon.operators import Blobs, DetectorBlur, Operator
from pyrecon.pipeline.calls import projector_of
from pyrecon.pipeline.emission import map_survival
from pyrecon.preprocessing.hounsfield import WATER, from_hounsfield
from pyrecon.solvers import fit_blobs


def scan_phantom(phantom: phantoms.Phantom, settings: Settings, samples: int = 2) -> io.Scan:
    """The phantom lies within ±1. It is made to fill the field of view, and its 1 is water."""
    ndim = 2 if settings.get("beam") == "fan" else phantom.ndim
    geometry = covering(settings, Grid((128,) * ndim), radius=64)
    grid, helix = default_grid(geometry), geometry._helix()
    extents = np.multiply(grid.shape, grid.spacing)
    size = 0.95 * (extents.min() if helix and helix.windowed else extents[-1]) / 2
    return io.Scan(phantom.scaled(size, WATER).project(geometry, samples), geometry, grid)


def _scanner_around(volume: io.Volume, settings: Settings) -> io.Scan:
    """A scan of the volume that has no data yet."""
    grid = volume.grid
    corner = math.hypot(*np.multiply(grid.shape, grid.spacing)[-2:]) / 2
    frame = volume.affine @ np.linalg.inv(affine_of(grid))
    return io.Scan(np.zeros(0, np.float32), covering(settings, grid, corner), grid, to_world=frame)


def scan_image(
    file: str,
    settings: Settings,
    units: str | None,
    basis: Settings,
    say: Say,
) -> io.Scan:
    """``units`` are "hu" or "attenuation"; by default the first if it has values under −500."""
    volume = io.read_volume(file)
    image, scan = _checks.floats(file, volume.array), _scanner_around(volume, settings)
    if units == "hu" or (units is None and image.min() < -500):
        image, scan = from_hounsfield(image), replace(scan, water=WATER)
        say(f"the image is taken as Hounsfield units, with water at {WATER} per mm")
    A = projector_of(scan.geometry, volume.grid, basis)
    if isinstance(A.basis, Blobs):
        image = fit_blobs(A.basis, image, iterations=3).coefficients
    return replace(scan, data=A.forward(image))


def scan_activity(
    volume: io.Volume, settings: Settings, model: Settings, seed: int, say: Say
) -> tuple[io.Scan, float]:
    """An emission scan, and the factor between the activity and a reconstruction of it.

    ``model`` has the counts, and may have randoms, scatter, detector_fwhm, attenuation_map and the
    settings of a basis.
    """
    if model.get("basis") == "blobs":
        raise ValueError("activity is simulated on voxels, since fitted blobs may be negative")
    beam = {"beam": "ring" if "ring_radius" in settings else "parallel"}
    scan = _scanner_around(volume, beam | settings)
    A: Operator = projector_of(scan.geometry, volume.grid, model)
    if (fwhm := model.get("detector_fwhm")) is not None:
        A = DetectorBlur(A, fwhm)
    if path := model.get("attenuation_map"):
        scan = replace(scan, attenuation=map_survival(path, scan, volume.grid, say))
    parts: Settings = {name: model.get(name) or 0.0 for name in ("randoms", "scatter")}
    made = phantoms.acquire(
        A, volume.array, model["counts"], attenuation=scan.attenuation, seed=seed, **parts
    )
    added = made.background if any(parts.values()) else None
    return replace(scan, data=made.counts, emission=True, background=added), made.scale


def write_pet_phantom(
    file: Path, phantom: phantoms.PetPhantom, panels: PetPanels, say: Say, **settings: Any
) -> phantoms.Measurement | None:
    """Its scan by `scan_pet`, with its image and description beside it; to a .pde, only that."""
    suffix, description = suffix_of(file), file.with_suffix(pde.SUFFIX)
    if suffix == pde.SUFFIX:
        io.write_description(description, phantom, panels, **settings)
        say(f"wrote {description}")
        return None
    scan, own = phantoms.scan_pet(phantom, panels, **settings), suffix != petview.SCAN_SUFFIX
    truth = file.with_suffix(".truth.nii.gz" if own else petview.IMAGE_SUFFIX)
    kept: dict[str, Any] = {"attenuation": scan.attenuation, "grid": scan.grid} if own else {}
    io.write_scan(file, panels, scan.data, corrected=True, **kept)
    io.write_volume(truth, phantom.digitize(), phantom.grid)
    io.write_description(description, phantom, panels, scale=scan.scale, **settings)
    say(
        f"wrote {file}, {truth.name} and {description.name}: {panels.measured.sum():,} measured "
        f"bins, a scale of {scan.scale:.4f}, and "
        f"{scan.scale * scan.data.sum(dtype=float):.4g} corrected counts"
    )
    return scan
