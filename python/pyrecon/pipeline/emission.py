"""The model of an emission scan, from the settings that describe it."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon import _checks, emission, io
from pyrecon._checks import Floats
from pyrecon._settings import Say, Settings, flag_of
from pyrecon.emission.placing import placed
from pyrecon.geometry import Grid, default_grid
from pyrecon.geometry.grid import affine_of
from pyrecon.io.scans.reading import read_companion
from pyrecon.operators import DetectorBlur, Operator, Scaled
from pyrecon.pipeline.settings import SINOGRAMS

_WATER = 0.0096  # per mm, at 511 keV
_BONE = 0.0051  # more for each 1000 HU


def _only_one(settings: Settings, *names: str) -> None:
    if len(given := [flag_of(name) for name in names if name in settings]) > 1:
        raise ValueError(f"give only one of {' and '.join(given)}")


def _place(scan: io.Scan, grid: Grid) -> io.Volume:
    frame = np.eye(4) if scan.to_world is None else scan.to_world
    return io.Volume(np.broadcast_to(0, grid.shape), frame @ affine_of(grid))


def _is_bare(image: Any) -> bool:
    return (
        image.suffix.lower() == ".npy" if isinstance(image, Path) else not hasattr(image, "affine")
    )


def _anatomy(path: Any, scan: io.Scan, grid: Grid) -> io.Volume:
    """From a file, a `Volume` or an array. What has no place is centred on the scanner's axis."""
    if isinstance(path, io.Volume):
        return path
    if _is_bare(path):
        array = io.read_volume(path).array if isinstance(path, Path) else path
        name = str(path) if isinstance(path, Path) else "the image"
        return io.Volume(_checks.shaped(name, array, grid.shape, "grid"), _place(scan, grid).affine)
    volume = io.read_volume(path)
    if path.suffix.lower() in (".tif", ".tiff"):
        return io.Volume(volume.array, _place(scan, volume.grid).affine)
    return volume


def map_survival(path: Any, scan: io.Scan, grid: Grid, say: Say) -> NDArray[Any]:
    whole = grid if _is_bare(path) else scan.grid or default_grid(scan.geometry)
    volume = _anatomy(path, scan, whole)
    name = path.name if isinstance(path, Path) else "the map"
    values: NDArray[Any] = _checks.floats(name, volume.array)
    unit = "per mm"
    if values.min() < -500:
        unit, thousands = "in HU", np.maximum(values / 1000, -1)
        values = _WATER + np.where(thousands < 0, _WATER, _BONE).astype(np.float32) * thousands
    elif np.percentile(values[values > 0], 75) > 3 * _WATER if values.max() > 0 else False:
        unit, values = "per cm", values / 10
    say(f"{name} is taken as attenuation {unit}")
    image = placed(name, io.Volume(values, volume.affine), _place(scan, whole), False)
    if missed := np.count_nonzero(np.isnan(image).all(axis=(-2, -1))):
        warnings.warn(
            f"{name} misses {missed} of the scan's planes, which are taken as air",
            stacklevel=2,
        )
    image = np.nan_to_num(image)
    return emission.survival_from_map(scan.geometry, image, whole)


def sinograms_of(scan: io.Scan, settings: Settings, source: Path | None) -> dict[str, NDArray[Any]]:
    """The bins that go with the scan, from arrays, files, or other arrays of its own file."""
    given = {name: settings[name] for name in SINOGRAMS if name in settings}
    given |= {"blank": scan.settings["blank"]} if scan.emission and "blank" in scan.settings else {}
    return {
        name: read_companion(flag_of(name), bins, source, scan.settings, scan.data.shape)
        if isinstance(bins, Path)
        else _checks.real_array(name, bins)
        for name, bins in given.items()
    }


def model_of(
    A: Operator, scan: io.Scan, grid: Grid, settings: Settings, found: dict[str, Any], say: Say
) -> tuple[Operator, dict[str, Any]]:
    """The operator with its blur and efficiencies, and the solver's arguments."""
    _only_one(settings, "attenuation", "attenuation_map", "transmission")
    if ("transmission" in found) != ("blank" in found):
        raise ValueError("--transmission and --blank go together")
    mask = found["mask"] != 0 if "mask" in found else None
    if settings.get("gaps"):
        usable = np.where(True if mask is None else mask, scan.data, 0)
        gaps = emission.find_gaps(scan.geometry, usable)  # type: ignore[arg-type]
        say(f"{np.mean(gaps):.1%} of the bins lie in gaps")
        mask = ~gaps if mask is None else mask & ~gaps

    survival = found.get("attenuation", scan.attenuation)
    if "attenuation_map" in settings:
        survival = map_survival(settings["attenuation_map"], scan, grid, say)
    if "transmission" in found:
        survival = emission.survival_from_scans(found["blank"], found["transmission"])
    if survival is None and scan.emission:
        say(
            "no attenuation factors are known" if scan.corrected else "attenuation is not corrected"
        )
    background = found.get("background", scan.background)
    if "delayeds" in found:
        randoms = emission.smooth_randoms(scan.geometry, found["delayeds"], mask)
        background = randoms if background is None else background + randoms
    if "detector_fwhm" in settings:
        A = DetectorBlur(A, settings["detector_fwhm"])
    if "efficiencies" in found:
        A = Scaled(A, found["efficiencies"])
    return A, {"attenuation": survival, "background": background, "mask": mask}


def counts_of(scan: io.Scan, model: dict[str, Any], say: Say) -> Floats:
    data = scan.data if model["mask"] is None else np.where(model["mask"], scan.data, np.float32(0))
    if scan.corrected:
        say("undid the correction for attenuation, and clipped the counts at 0")
        survival: Floats | None = model["attenuation"]
        return data.clip(min=0) if survival is None else data.clip(min=0) * survival
    if not scan.emission:
        say("this is a transmission scan, so EM takes its line integrals, clipped at 0")
        return data.clip(min=0)
    return data


def weights_of(scan: io.Scan, grid: Grid, settings: Settings) -> Any:
    _only_one(settings, "side_labels", "side_image")
    anatomy = settings.get("side_labels", settings.get("side_image"))
    if settings.get("blur_weights") and "uncertainty" not in settings:
        raise ValueError("--blur-weights needs --uncertainty")
    if settings.get("bowsher"):
        if "side_image" not in settings or "uncertainty" in settings:
            raise ValueError("--bowsher needs --side-image, and takes no --uncertainty")
        return emission.bowsher_weights(_anatomy(anatomy, scan, grid), _place(scan, grid))
    if anatomy is None:
        if "uncertainty" in settings:
            raise ValueError("--uncertainty needs --side-labels or --side-image")
        return None
    make: Any = emission.label_weights if "side_labels" in settings else emission.edge_weights
    weights = make(_anatomy(anatomy, scan, grid), _place(scan, grid))
    if "uncertainty" not in settings:
        return weights
    blurs = settings.get("blur_weights")
    widen: Any = emission.blurred_weights if blurs else emission.dilated_weights
    return widen(weights, settings["uncertainty"], grid.spacing)
