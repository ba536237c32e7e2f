"""Every setting of `reconstruct`, in groups, and which of them each method takes."""

import inspect
import re
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, get_args

from pyrecon import _checks
from pyrecon._settings import (
    AUTO,
    Setting,
    Settings,
    choice,
    count,
    flag,
    flag_of,
    listed,
    number,
    per_axis,
    switch,
    text,
)
from pyrecon.corrections import CORRECTIONS
from pyrecon.geometry.lattice import KINDS
from pyrecon.io.scanners.settings import DATA, GEOMETRY, OF_SCANS
from pyrecon.operators.voxels import MODELS
from pyrecon.pipeline.methods import METHODS, Method
from pyrecon.solvers.descent import PRIORS
from pyrecon.solvers.fbp import ENGINES
from pyrecon.solvers.filters import WINDOWS
from pyrecon.solvers.mbir import WEIGHTINGS
from pyrecon.vessels.detection import TESTS
from pyrecon.vessels.extremes import FORMS


def _file(help: str) -> Setting:
    return Setting(lambda name, value: Path(value), "FILE", help)


def sizes(name: str, value: str) -> Any:
    found = per_axis(name, value)
    if re.fullmatch(r"\d+,\d+", value) and len(set(found)) > 1:
        warnings.warn(
            f"{flag_of(name)} {value} is read as two sizes, {listed(found)}; for one, write a "
            "decimal point",
            stacklevel=2,
        )
    return found


def _sigma(name: str, value: str) -> float | str:
    return "window" if value.lower() == "window" else number(name, value)


def _bounds(name: str, value: str) -> tuple[float | None, ...]:
    ends = [end.strip().lower() for end in value.split(",")]
    if len(ends) != 2:
        raise ValueError(f"{name} must be LOW,HIGH, such as 0,0.04 or 0,none; got {value!r}")
    return tuple(None if end in ("", "none", "inf", "-inf") else number(name, end) for end in ends)


def _slabs(name: str, value: Any) -> int | str:
    return AUTO if value == AUTO else count(name, value)


GRID = {
    "shape": Setting(partial(per_axis, kind=int), "Z,Y,X", "The grid's voxels."),
    "spacing": Setting(sizes, "MM", "Their size, or Z,Y,X."),
    "center": Setting(per_axis, "Z,Y,X", "The grid's centre."),
}
# For those keywords of solvers whose annotation and docstring do not say enough.
_OPTIONS = {
    "filter": choice(WINDOWS, "FBP's window; hann is the smoothest."),
    "cutoff": Setting(number, "PART", "FBP's highest frequency, as a part of Nyquist's."),
    "engine": choice(ENGINES, "Of FBP on parallel rays; by default by their number."),
    "truncated": switch("The object is wider than the view."),
    "iterations": Setting(partial(count, least=0), "N", "Each method has its default."),
    "relaxation": Setting(number, "NUMBER", "Between 0 and 2."),
    "blocks": Setting(count, "N", "The number of groups of views."),
    "nonnegative": switch("Allow no negative values."),
    "order": Setting(text, "NAME", "Of views: spread or sequential. GEM: even-odd or raster."),
    "ray_cutoff": Setting(number, "PART", "Pass over rays with less of a voxel's weight."),
    "cache_bytes": Setting(number, "BYTES", "The memory for the blocks' weights."),
    "subsets": Setting(count, "N", "The number of groups of views."),
    "strength": Setting(number, "NUMBER", "Of the penalty; by default from the data."),
    "prior": choice(PRIORS, "By default huber; for counts, relative-difference."),
    "bounds": Setting(
        _bounds, "LOW,HIGH", "Of the image's values, in its unit; by default 0,none."
    ),
    "weighting": choice(WEIGHTINGS, "Of the bins; by default by their counts, if known."),
    "fwhm": Setting(per_axis, "MM", "The sieve's; by default 2 voxels."),
    "support": Setting(count, "N", "The cells' width, 2 or 3 voxels; by default 3."),
    "across_slices": switch("The cells span slices too."),
    "form": choice(FORMS, "Of the iterations."),
    "test": choice(TESTS, "By default window."),
    "threshold": Setting(number, "NUMBER", "Of the test; by default 2.575."),
    "level": Setting(number, "CHANCE", "Or one view's chance of a false alarm."),
    "window": Setting(count, "N", "Its side in bins; odd, by default 3."),
    "sigma": Setting(_sigma, "NUMBER|window", "The noise; by default estimated."),
}
BLOBS = {"lattice": "lattice"} | {f"blob_{name}": name for name in ("radius", "order", "alpha")}
BASIS = {
    "basis": choice(("voxels", "blobs"), "By default voxels."),
    "model": choice(MODELS, "How a ray weighs voxels."),
    "lattice": choice(KINDS, "Of blobs; by default bcc."),
    "blob_radius": Setting(number, "VOXELS", "By default 2."),
    "blob_order": Setting(partial(count, least=0), "N", "By default 2."),
    "blob_alpha": Setting(number, "NUMBER", "The taper; by default the flattest."),
    "samples": Setting(count, "N", "Rays along each axis of a bin."),
}
_ON_OPERATORS = BASIS | {
    "start_image": _file("An image to start from."),
    "exact_tilt": switch(
        "Follow a tilted detector's own rays, with no interpolation. It is slower."
    ),
}
SINOGRAMS = {
    "attenuation": _file("Each bin's chance to survive."),
    "transmission": _file("Or a transmission scan, with --blank."),
    "background": _file("Each bin's mean randoms and scatter."),
    "delayeds": _file("Measured randoms, which are smoothed and added."),
    "efficiencies": _file("A factor for each bin."),
    "mask": _file("0 for the bins that were not measured."),
}
MODEL = SINOGRAMS | {
    "attenuation_map": _file("In place of --attenuation, an image: per mm, per cm, or HU."),
    "gaps": switch("Find a ring's gaps, and leave them out."),
    "detector_fwhm": Setting(per_axis, "MM", "The detector's blur."),
}
SIDE = {
    "side_labels": _file("A label image of the anatomy."),
    "side_image": _file("Or an MR or CT image, for its edges."),
    "bowsher": switch("Link each voxel to the neighbours that are most like it in that image."),
    "uncertainty": Setting(number, "MM", "Of their registration."),
    "blur_weights": switch("Blur by that, and do not dilate."),
}
_BOOTSTRAP = {"bootstrap": Setting(count, "N", "Write NAME.std from N replicates.")}
_PREVIEW = {
    "preview": _file("By default NAME.preview.png beside the image."),
    "no_preview": switch("Write no preview."),
    "no_record": switch("Write no NAME.run.toml, the settings that repeat the run."),
}
_LONG_JOBS = {
    "checkpoint_every": Setting(number, "SECONDS", "By default 120."),
    "keep_checkpoint": switch("To go on later with more --iterations."),
    "restart": switch("Pass over an earlier checkpoint."),
    "slabs": Setting(_slabs, "N|auto", "Hold one of N at a time; by default as memory demands."),
    "scheduler": Setting(text, "ADDRESS", "A Dask scheduler, for slabs or a --bootstrap."),
}
# Keywords of solvers that take arrays or functions, and so are for Python alone.
_NO_FLAGS = {"start", "region", "callback", "progress", "weights", "mean", "calibration"}
OF_OUTPUTS = {*_PREVIEW, *_LONG_JOBS, *_BOOTSTRAP}


def _derived(method: Method, keyword: inspect.Parameter) -> Setting:
    """From its annotation, and its line in the docstring."""
    kinds = (keyword.annotation, *get_args(keyword.annotation))
    line = re.search(rf"^\s+{keyword.name}: (.*?(\.|$))(\s|$)", method.solver.__doc__ or "", re.M)
    help = line[1] if line else ""
    if bool in kinds:
        return Setting(flag, "", help)
    if float in kinds:
        return Setting(number, "NUMBER", help)
    return (
        Setting(partial(count, least=0), "N", help) if int in kinds else Setting(text, "NAME", help)
    )


def groups() -> dict[str, dict[str, Setting]]:
    own = {
        name: _OPTIONS.get(name) or _derived(method, keyword)
        for method in METHODS.values()
        for name, keyword in method.keywords.items()
        if name not in _NO_FLAGS | MODEL.keys()
    }
    return {
        "Geometry": GEOMETRY,
        "Raw data": DATA,
        "Corrections": CORRECTIONS,
        "Image": GRID | _PREVIEW,
        "Solver": own,
        "Iterative methods": _ON_OPERATORS,
        "PET and SPECT": MODEL | SIDE | _BOOTSTRAP,
        "Long jobs": _LONG_JOBS,
    }


def taken_by(method: Method) -> set[str]:
    """Besides the settings that go with any method."""
    names = set(method.keywords) | (set() if method.direct else {*_ON_OPERATORS})
    names |= {*MODEL, *_BOOTSTRAP} if method.data == "counts" else set()
    return names | ({*SIDE} if names & {"weights", "prior"} else set())


def methods_taking(name: str) -> list[str]:
    """None, for a setting that goes with any."""
    return [key for key, method in METHODS.items() if name in taken_by(method)]


def checked(given: Mapping[str, Any]) -> Settings:
    """Those that are not the scan's. Text is read as a flag's is; solvers check values."""
    known = {name: setting for group in groups().values() for name, setting in group.items()}
    settings = {}
    for name, value in given.items():
        if name not in known and name != "grid" and not methods_taking(name):
            raise ValueError(f"unknown setting {name!r}: {_checks.nearest_name(name, known)}")
        if value is not None and name not in OF_SCANS:
            typed = isinstance(value, str) and name in known
            settings[name] = known[name].convert(name, value) if typed else value
    _checks.count("bootstrap", settings.get("bootstrap", 2), least=2)
    _slabs("slabs", settings.get("slabs", AUTO))
    _checks.nonnegative("checkpoint_every", settings.get("checkpoint_every", 0))
    return settings


def refuse_unused(method: str, settings: Settings) -> None:
    """A setting that the method would ignore is an error."""
    for name in sorted(settings.keys() - taken_by(METHODS[method])):
        if others := methods_taking(name):
            raise ValueError(
                f"{flag_of(name)} does not apply to --method {method}; it is taken by "
                f"{', '.join(others)}"
            )
