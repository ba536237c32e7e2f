"""The flags of pyrecon reconstruct that describe an emission scan, and the model that they make."""

import warnings
from pathlib import Path
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from pyrecon import _checks, emission, io
from pyrecon.cli import options
from pyrecon.emission.placing import placed
from pyrecon.geometry import Grid, default_grid
from pyrecon.geometry.grid import affine_of
from pyrecon.io.scanners.settings import Settings
from pyrecon.io.scans.reading import read_companion
from pyrecon.operators import DetectorBlur, Operator, Scaled

_SINOGRAMS = ("attenuation", "transmission", "background", "delayeds", "efficiencies", "mask")
MODEL = (*_SINOGRAMS, "attenuation_map", "gaps", "detector_fwhm")
SIDE = ("side_labels", "side_image", "uncertainty", "blur_weights")
FILES = (*_SINOGRAMS, "attenuation_map", "side_labels", "side_image")

_WATER = 0.0096  # per mm, at 511 keV
_BONE = 0.0051  # more for each 1000 HU

model_options = options.together(
    click.option("--attenuation", metavar="FILE", help="Each bin's chance to survive."),
    click.option(
        "--attenuation-map", type=options.FILE, help="Or an image: per mm, per cm, or HU."
    ),
    click.option("--transmission", metavar="FILE", help="Or a transmission scan, with --blank."),
    click.option("--background", metavar="FILE", help="Each bin's mean randoms and scatter."),
    click.option(
        "--delayeds", metavar="FILE", help="Measured randoms, which are smoothed and added."
    ),
    click.option("--efficiencies", metavar="FILE", help="A factor for each bin."),
    click.option("--mask", metavar="FILE", help="0 for the bins that were not measured."),
    click.option(
        "--gaps", is_flag=True, default=None, help="Find a ring's gaps, and leave them out."
    ),
    click.option(
        "--detector-fwhm", type=options.Numbers(float), metavar="MM", help="The detector's blur."
    ),
    click.option("--side-labels", type=options.FILE, help="GEM: a label image of the anatomy."),
    click.option(
        "--side-image", type=options.FILE, help="GEM: or an MR or CT image, for its edges."
    ),
    click.option("--uncertainty", type=float, metavar="MM", help="GEM: of their registration."),
    click.option(
        "--blur-weights", is_flag=True, default=None, help="GEM: blur by that, not dilate."
    ),
)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def _only_one(flags: dict[str, Any], *names: str) -> None:
    if len(given := [flag_of(name) for name in names if flags[name] is not None]) > 1:
        raise ValueError(f"give only one of {' and '.join(given)}")


def _place(scan: io.Scan, grid: Grid) -> io.Volume:
    frame = np.eye(4) if scan.to_world is None else scan.to_world
    return io.Volume(np.broadcast_to(0, grid.shape), frame @ affine_of(grid))


def _anatomy(path: Path, scan: io.Scan, grid: Grid) -> io.Volume:
    """Formats that keep no place in the world are centred on the scanner's axis."""
    volume = io.read_volume(path)
    if path.suffix.lower() == ".npy":
        shaped = _checks.shaped(str(path), volume.array, grid.shape, "grid")
        return io.Volume(shaped, _place(scan, grid).affine)
    if path.suffix.lower() in (".tif", ".tiff"):
        return io.Volume(volume.array, _place(scan, volume.grid).affine)
    return volume


def map_survival(path: Path, scan: io.Scan, grid: Grid) -> NDArray[Any]:
    whole = grid if path.suffix.lower() == ".npy" else scan.grid or default_grid(scan.geometry)
    volume = _anatomy(path, scan, whole)
    values: NDArray[Any] = _checks.floats(str(path), volume.array)
    unit = "per mm"
    if values.min() < -500:
        unit, thousands = "in HU", np.maximum(values / 1000, -1)
        values = _WATER + np.where(thousands < 0, _WATER, _BONE).astype(np.float32) * thousands
    elif np.percentile(values[values > 0], 75) > 3 * _WATER if values.max() > 0 else False:
        unit, values = "per cm", values / 10
    click.echo(f"{path.name} is taken as attenuation {unit}")
    image = placed(path.name, io.Volume(values, volume.affine), _place(scan, whole), False)
    if missed := np.count_nonzero(np.isnan(image).all(axis=(-2, -1))):
        warnings.warn(
            f"{path.name} misses {missed} of the scan's planes, which are taken as air",
            stacklevel=2,
        )
    image = np.nan_to_num(image)
    return emission.survival_from_map(scan.geometry, image, whole)


def model_of(
    A: Operator, scan_file: Path, scan: io.Scan, settings: Settings, flags: dict[str, Any]
) -> tuple[Operator, dict[str, Any]]:
    """The operator with its blur and efficiencies, and the solver's arguments."""
    _only_one(flags, "attenuation", "attenuation_map", "transmission")
    if (flags["transmission"] is None) != ("blank" not in settings):
        raise ValueError("--transmission and --blank go together")
    grid: Grid = A.basis.grid  # type: ignore[attr-defined]
    found = {
        name: read_companion(flag_of(name), flags[name], scan_file, settings, scan.data.shape)
        for name in _SINOGRAMS
        if flags[name] is not None
    }
    mask = found["mask"] != 0 if "mask" in found else None
    if flags["gaps"]:
        usable = np.where(True if mask is None else mask, scan.data, 0)
        gaps = emission.find_gaps(scan.geometry, usable)  # type: ignore[arg-type]
        click.echo(f"{np.mean(gaps):.1%} of the bins lie in gaps")
        mask = ~gaps if mask is None else mask & ~gaps

    survival = found.get("attenuation", scan.attenuation)
    if flags["attenuation_map"]:
        survival = map_survival(flags["attenuation_map"], scan, grid)
    if flags["transmission"]:
        blank = read_companion("--blank", settings["blank"], scan_file, settings, scan.data.shape)
        survival = emission.survival_from_scans(blank, found["transmission"])
    if survival is None:
        click.echo(
            "no attenuation factors are known" if scan.corrected else "attenuation is not corrected"
        )
    background = found.get("background", scan.background)
    if "delayeds" in found:
        randoms = emission.smooth_randoms(scan.geometry, found["delayeds"], mask)
        background = randoms if background is None else background + randoms
    if flags["detector_fwhm"] is not None:
        A = DetectorBlur(A, flags["detector_fwhm"])
    if "efficiencies" in found:
        A = Scaled(A, found["efficiencies"])
    return A, {"attenuation": survival, "background": background, "mask": mask}


def weights_of(scan: io.Scan, grid: Grid, flags: dict[str, Any]) -> Any:
    _only_one(flags, "side_labels", "side_image")
    path = flags["side_labels"] or flags["side_image"]
    if flags["blur_weights"] and flags["uncertainty"] is None:
        raise ValueError("--blur-weights needs --uncertainty")
    if path is None:
        if flags["uncertainty"] is not None:
            raise ValueError("--uncertainty needs --side-labels or --side-image")
        return None
    make: Any = emission.label_weights if flags["side_labels"] else emission.edge_weights
    weights = make(_anatomy(path, scan, grid), _place(scan, grid))
    if flags["uncertainty"] is None:
        return weights
    widen: Any = emission.blurred_weights if flags["blur_weights"] else emission.dilated_weights
    return widen(weights, flags["uncertainty"], grid.spacing)
