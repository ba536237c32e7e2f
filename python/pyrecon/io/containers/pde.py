"""The .pde file: a phantom, and how it was scanned (Furuie section 5.2 and Appendix C)."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pyrecon import _checks
from pyrecon.geometry import PetPanels
from pyrecon.io.containers.petview import FACTOR, VERSION, c_struct
from pyrecon.io.files import PathLike, existing, replacing, writable
from pyrecon.phantoms import Feature, PetEnsemble, PetPhantom, scan_pet
from pyrecon.phantoms.pet_scan import ATTENUATING

SUFFIX = ".pde"

_HEAD = c_struct(
    "i2 nObjects; f4 Rx Ry Rz BKG ATTENcoef Zmin Zmax Xmin Xmax Ymin Ymax; i2 Nx Ny Nz; "
    "S204 comments"
)
_FEATURE = c_struct(
    "f4 sphereRadius xcenter ycenter zcenter bkg rx ry rz ax ay az value AttenCoef spare0 spare1 "
    "spare2"
)
_PARAMETERS = c_struct(
    "S30 prefix; i1 RANDOM; i4 nPhantoms; i1 POISSON FOV INTERSECTIONS; S80 fileLengths; "
    "f4 coefProjPoisson TotalCounts; S200 comments; f4 Dxy Hz VoxelSide; "
    "i4 nSubVoxelsPerSide nObjects Nx Ny Nz; f4 Zmin Zmax Rx Ry Rz BKG BKGnew ATTENcoef hA hB hC "
    "RA RB RC rA rB rC; i4 MinNumVoxels; f4 SensorSide; i4 SCNdiameter SCNheight nSCNrows nSCNcols "
    "nSCNviews nSCNtilts nSubSensorPerSide; f4 TiltStep FWHM FLTdiameter MultFactorForStore "
    "Image_scale; i4 MissingData; S80 Corname; S4 phantomN; f4 factorSumR1; i4 seed TESTING"
)

# Our names, and the report's.
_ENSEMBLE = {
    "diameter": "Dxy",
    "height": "Hz",
    "voxel_size": "VoxelSide",
    "samples": "nSubVoxelsPerSide",
    "attenuation": "ATTENcoef",
    "least_voxels": "MinNumVoxels",
    "head_radii": ("Rz", "Ry", "Rx"),
}
_LAYERS = {
    "layer_heights": ("hA", "hB", "hC"),
    "large_radii": ("RA", "RB", "RC"),
    "small_radii": ("rA", "rB", "rC"),
}
_PANELS = {
    "tilts": "nSCNtilts",
    "views": "nSCNviews",
    "rows": "nSCNrows",
    "columns": "nSCNcols",
    "pixel_size": "SensorSide",
    "diameter": "SCNdiameter",
    "height": "SCNheight",
}
_SCAN = {
    "total": "TotalCounts",
    "samples": "nSubSensorPerSide",
    "fwhm": "FWHM",
    "blur_width": "FLTdiameter",
    "noise": "POISSON",
}
_FEATURES = {
    "center": ("zcenter", "ycenter", "xcenter"),
    "sphere_radius": "sphereRadius",
    "radii": ("rz", "ry", "rx"),
    "angles": ("az", "ay", "ax"),
    "value": "value",
    "sphere_value": "bkg",
}


@dataclass(frozen=True)
class Description:
    """A .pde file. ``settings`` are keywords of `scan_pet`, and ``scale`` is its result's."""

    phantom: PetPhantom
    geometry: PetPanels
    scale: float = 1.0
    settings: dict[str, Any] = field(default_factory=dict)
    _factors: tuple[float, float] = field(default=(FACTOR, FACTOR), repr=False)  # .img, .scn


def _put(record: Any, names: dict[str, Any], values: dict[str, Any]) -> None:
    for ours, theirs in names.items():
        for name, value in zip(np.atleast_1d(theirs), np.atleast_1d(values[ours]), strict=True):
            record[name] = value


def _number(value: Any) -> Any:
    """The shortest decimal that rounds to a float32, which is most likely what was meant."""
    return float(str(value)) if isinstance(value, np.floating) else int(value)


def _got(record: Any, names: dict[str, Any]) -> dict[str, Any]:
    return {
        ours: _number(record[theirs])
        if isinstance(theirs, str)
        else [_number(record[name]) for name in theirs]
        for ours, theirs in names.items()
    }


def write_description(
    path: PathLike,
    phantom: PetPhantom,
    geometry: PetPanels | None = None,
    *,
    scale: float = 1.0,
    **settings: Any,
) -> None:
    """``settings`` are those given to `scan_pet`. For measured data, give ``PetPhantom([])``."""
    target = writable(path, (SUFFIX,))
    ensemble = _checks.instance("phantom", phantom, PetPhantom, "from pet_ensemble").ensemble
    panels = PetPanels() if geometry is None else geometry
    _checks.instance("geometry", panels, PetPanels, "a PetPanels")
    scan = dict(scan_pet.__kwdefaults__ or {})
    scan |= {_checks.choice("setting", name, scan): value for name, value in settings.items()}
    head, parameters = np.zeros((), _HEAD), np.zeros((), _PARAMETERS)
    features = np.zeros(len(phantom.features), _FEATURE)
    for record, feature in zip(features, phantom.features, strict=True):
        _put(record, _FEATURES, vars(feature))
        record["AttenCoef"] = ensemble.attenuation
    _put(
        parameters,
        _ENSEMBLE | (_LAYERS if len(ensemble.layer_heights) == 3 else {}),
        vars(ensemble),
    )
    _put(parameters, _PANELS, vars(panels))
    _put(parameters, _SCAN, scan)
    # What the report has no field for, or only a whole number.
    numbers = (ensemble.contrast, *ensemble.size_range, ensemble.least_vertices, scan["excess"])
    sizes = (panels.diameter, panels.height, panels.tilt_step)
    attenuating = _checks.choice("attenuating", scan["attenuating"], ATTENUATING)
    words = [f"pyrecon {VERSION} {attenuating}", *(f"{n:.12g}" for n in numbers), *map(repr, sizes)]
    half, (nz, ny, nx), seed = ensemble.diameter / 2, ensemble.grid.shape, scan["seed"] or 0
    others = {
        "comments": " ".join(words).encode(),
        "TiltStep": math.degrees(panels.tilt_step),
        "BKG": 1,
        "BKGnew": _checks.positive("scale", scale),
        "seed": seed if seed < 1 << 31 else 0,
        "nObjects": len(features),
    }
    others |= {
        "Nx": nx,
        "Ny": ny,
        "Nz": nz,
        "Zmin": -ensemble.height / 2,
        "Zmax": ensemble.height / 2,
    }
    others |= {"MultFactorForStore": FACTOR, "Image_scale": FACTOR, "FOV": scan["fwhm"] > 0}
    for name, value in (others | dict.fromkeys(("RANDOM", "nPhantoms", "MissingData"), 1)).items():
        parameters[name] = value
    for name in ("nObjects", "Rx", "Ry", "Rz", "ATTENcoef", "Zmin", "Zmax", "Nx", "Ny", "Nz"):
        head[name] = parameters[name]
    head["BKG"], head["Xmin"], head["Xmax"], head["Ymin"], head["Ymax"] = scale, *(-half, half) * 2
    with replacing(target) as partial:
        partial.write_bytes(head.tobytes() + features.tobytes() + parameters.tobytes())


def read_description(path: PathLike) -> Description:
    file = existing(path)
    with file.open("rb") as stream:
        raw = stream.read(1 << 22)
    count = int.from_bytes(raw[:2], "big")
    needed = _HEAD.itemsize + count * _FEATURE.itemsize + _PARAMETERS.itemsize
    if len(raw) != needed:
        raise ValueError(
            f"{file} is {'truncated, or ' * (len(raw) < needed)}no .pde file: with {count} "
            "features "
            f"it would have {needed:,} bytes, and it has {file.stat().st_size:,}"
        )
    try:
        return _description(
            np.frombuffer(raw, _FEATURE, count, _HEAD.itemsize),
            np.frombuffer(raw, _PARAMETERS, 1, needed - _PARAMETERS.itemsize)[0],
        )
    except ValueError as error:
        raise ValueError(f"{file} cannot be read as a .pde file: {error}") from None


def _description(features: Any, parameters: Any) -> Description:
    ensemble, panels, scan = (_got(parameters, names) for names in (_ENSEMBLE, _PANELS, _SCAN))
    panels["tilt_step"] = math.radians(_number(parameters["TiltStep"]))
    scan["noise"] = bool(scan["noise"])
    words = parameters["comments"].decode("latin-1").split()
    if words[:1] == ["pyrecon"]:
        if words[1:2] != [str(VERSION)]:
            raise ValueError("its layout needs a newer pyrecon")
        try:
            contrast, least, most, vertices, excess, diameter, height, step = map(float, words[3:])
        except ValueError:
            raise ValueError("the settings in its comment must be eight numbers") from None
        ensemble |= {"contrast": contrast, "size_range": (least, most)}
        ensemble["least_vertices"] = round(_checks.number("least_vertices", vertices))
        panels |= {"diameter": diameter, "height": height, "tilt_step": step}
        scan |= {
            "attenuating": _checks.choice("attenuating", words[2], ATTENUATING),
            "excess": excess,
        }
    if parameters["hA"] > 0:
        ensemble |= _got(parameters, _LAYERS)
    listed = [Feature(**_got(record, _FEATURES)) for record in features]
    common = PetEnsemble(**ensemble)
    spheres = np.array([(*feature.center, feature.sphere_radius) for feature in listed])
    usual = common._layered()
    if listed and not (spheres.shape == usual.shape and np.allclose(spheres, usual, atol=1e-3)):
        common = common.replace(spheres=spheres)
    scale, image, bins = (
        _checks.positive(name, _number(parameters[name]))
        for name in ("BKGnew", "Image_scale", "MultFactorForStore")
    )
    return Description(PetPhantom(listed, common), PetPanels(**panels), scale, scan, (image, bins))


def description_beside(path: Path) -> Description | None:
    """The one with the same stem, as the report's programs expect it."""
    found = [file for end in (SUFFIX, SUFFIX.upper()) if (file := path.with_suffix(end)).is_file()]
    return read_description(found[0]) if found else None
