"""Any scanner from settings: a regular orbit, a C-arm, or poses from a file."""

from collections.abc import Sequence

import numpy as np

from pyrecon._checks import Shape
from pyrecon._settings import spelled
from pyrecon.geometry import VectorBeam
from pyrecon.geometry.base import Beam
from pyrecon.io.scanners import trajectories
from pyrecon.io.scanners.orbits import orbit_of
from pyrecon.io.scanners.settings import GEOMETRY, POSE_FILES, Settings


def stated_shape(settings: Settings) -> Shape:
    """Of a scan that is to be simulated. 0 views stands for as many as a file of poses has."""
    listed = len(settings["angles_deg"]) if "angles_deg" in settings else 0
    views = settings.get("views", listed)
    if "columns" not in settings or not (views or settings.keys() & POSE_FILES):
        raise ValueError(
            f"the scanner needs {spelled('views' if 'columns' in settings else 'columns')}"
        )
    return (views, *(settings[name] for name in ("rows", "columns") if name in settings))


def scanner_of(settings: Settings, shape: Shape, origin: Sequence[float] | None = None) -> Beam:
    """For data of that shape. ``origin`` is the first bin's place in an ITK image of them."""
    if kinds := settings.keys() & POSE_FILES:
        return _from_file(kinds.pop(), settings, shape, origin)
    orbit = orbit_of({k: v for k, v in settings.items() if k != "elevations_deg"}, shape)
    if "elevations_deg" not in settings:
        return orbit
    special = {"pitch", "curved", "axis_column", "center_row", "detector_tilt_deg"}
    if orbit.ndim == 2 or orbit._parallel or settings.keys() & special:
        raise ValueError("elevations_deg is for a C-arm: a cone beam with a flat, centred detector")
    sizes = ("rows", "columns", "pixel_size", "source_to_axis", "source_to_detector")
    lifts = np.deg2rad(settings["elevations_deg"]).squeeze()
    return VectorBeam.c_arm(orbit.angles, lifts, **{name: getattr(orbit, name) for name in sizes})


def _from_file(
    kind: str, settings: Settings, shape: Shape, origin: Sequence[float] | None
) -> VectorBeam:
    own = {"rtk_geometry": "pixel_size", "astra_vectors": "beam"}.get(kind)
    if wrong := settings.keys() & GEOMETRY.keys() - {kind, own, "views", "rows", "columns"}:
        raise ValueError(f"{spelled(kind)} states the whole geometry, so leave out {min(wrong)}")
    file, columns, rows = settings[kind], shape[-1], shape[1] if len(shape) == 3 else None
    if kind == "astra_vectors":
        parallel = settings.get("beam") == "parallel"
        beam = trajectories.read_astra_vectors(file, columns=columns, rows=rows, parallel=parallel)
    elif rows is None:
        raise ValueError(f"{kind} needs a detector with rows, but the data have shape {shape}")
    elif kind == "matrices":
        beam = trajectories.read_matrices(file, rows=rows, columns=columns)
    elif "pixel_size" not in settings:
        raise ValueError(f"RTK's geometry does not hold the {spelled('pixel_size')}")
    else:
        size = settings["pixel_size"]
        beam = trajectories.read_rtk_geometry(
            file, rows=rows, columns=columns, pixel_size=size, origin=origin
        )
    if shape[0] not in (0, views := beam.shape[0]):
        hint = f"; if views are not first, set {spelled('axes')}" * (views in shape)
        raise ValueError(f"{file} has {views} views, but the data have shape {shape}{hint}")
    return beam
