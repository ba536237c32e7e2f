"""A scanner from settings."""

from typing import Any

import numpy as np

from pyrecon._checks import Doubles, Shape
from pyrecon._settings import spelled
from pyrecon.geometry import ConeBeam, FanBeam, ParallelBeam, PetRing, PiHelix
from pyrecon.geometry.orbit import Orbit
from pyrecon.io.scanners.settings import AUTO, Settings

_DISTANCES = ("source_to_axis", "source_to_detector")
_DETECTOR = {"pixel_size", "curved", "axis_column", "center_row", "detector_tilt_deg"}


def orbit_of(settings: Settings, shape: Shape) -> Orbit | PiHelix:
    """The scanner for data of that shape. What is still to be found has its default."""
    axes = ("views", "rows", "columns") if len(shape) == 3 else ("views", "columns")
    for axis, length in zip(axes, shape, strict=True):
        if settings.get(axis, length) != length:
            raise ValueError(
                f"{axis} is set to {settings[axis]}, but the data have shape {shape}; if they are "
                f"not ({', '.join(axes)}), set {spelled('axes')}"
            )
    if settings.get("beam") == "pi":
        return _pi_helix(settings, shape)
    if "fan_angle_deg" in settings:
        raise ValueError(f"only a PI helix has a fan_angle_deg; set {spelled('beam')} to pi")
    options: dict[str, Any] = {
        name: settings[name]
        for name in ("pixel_size", "axis_column", "center_row", "pitch", "curved", *_DISTANCES)
        if name in settings and settings[name] != AUTO
    }
    options = {k: v for k, v in options.items() if v or k not in ("pitch", "curved")}
    if settings.get("detector_tilt_deg", 0) not in (0, AUTO):
        options["detector_tilt"] = np.deg2rad(settings["detector_tilt_deg"])
    options["columns"] = shape[-1]
    if len(shape) == 3:
        options["rows"] = shape[1]
    elif solid := options.keys() & {"center_row", "pitch", "detector_tilt"}:
        raise ValueError(
            f"{min(solid)} needs a detector with rows, but the data have shape {shape}"
        )

    if "ring_radius" in settings and not settings.keys() & {"angles_deg", "arc_deg", "step_deg"}:
        settings = settings | {"arc_deg": 180.0}
    angles = np.deg2rad(_degrees(settings, shape))
    divergent = sorted(options.keys() & {"pitch", "curved", *_DISTANCES})
    ring = sorted(settings.keys() & {"ring_radius", "arc_corrected"})
    beam = settings.get("beam", "ring" if ring else "cone" if divergent else "parallel")
    if beam == "ring":
        if wrong := divergent or sorted(options.keys() & {"detector_tilt"}):
            raise ValueError(f"a PET ring has no {wrong[0]}")
        if "ring_radius" not in settings:
            raise ValueError(f"a PET ring needs {spelled('ring_radius')}")
        corrected = settings.get("arc_corrected", False)
        return PetRing(angles, radius=settings["ring_radius"], arc_corrected=corrected, **options)
    if ring:
        raise ValueError(f"only a PET ring has {ring[0]}; set {spelled('beam')} to ring")
    if beam == "parallel":
        if divergent:
            raise ValueError(
                f"a parallel beam has no {divergent[0]}; set {spelled('beam')} to cone"
            )
        return ParallelBeam(angles, **options)
    if missing := [name for name in ("pixel_size", *_DISTANCES) if name not in options]:
        raise ValueError(f"a fan or cone beam needs {' and '.join(map(spelled, missing))}")
    if beam == "fan" and len(shape) == 3 and shape[1] > 1:
        raise ValueError(f"a fan beam has one row, but the data have {shape[1]}; set beam to cone")
    return ConeBeam(angles, **options) if len(shape) == 3 else FanBeam(angles, **options)


def _pi_helix(settings: Settings, shape: Shape) -> PiHelix:
    if wrong := settings.keys() & {*_DETECTOR, "source_to_detector"}:
        raise ValueError(f"a PI helix has no {min(wrong)}: its detector lies on its own cylinder")
    if missing := [n for n in ("source_to_axis", "pitch", "fan_angle_deg") if n not in settings]:
        raise ValueError(f"a PI helix needs {' and '.join(map(spelled, missing))}")
    if len(shape) != 3:
        raise ValueError(f"a PI helix has a detector with rows, but the data have shape {shape}")
    if not 0 < settings["fan_angle_deg"] < 180:
        raise ValueError(f"fan_angle_deg must be from 0 to 180, got {settings['fan_angle_deg']:g}")
    return PiHelix(
        np.deg2rad(_degrees(settings, shape)),
        rows=shape[1],
        columns=shape[2],
        radius=settings["source_to_axis"],
        pitch=settings["pitch"],
        fan_angle=np.deg2rad(settings["fan_angle_deg"]),
    )


def _degrees(settings: Settings, shape: Shape) -> Doubles:
    views = shape[0]
    if "angles_deg" in settings:
        degrees: Doubles = settings["angles_deg"]
        if len(degrees) != views:
            hint = (
                f"; if views are not first, set {spelled('axes')}" if len(degrees) in shape else ""
            )
            raise ValueError(f"there are {len(degrees)} angles, but {views} views{hint}")
        if "start_deg" in settings:
            degrees = degrees - degrees[0] + settings["start_deg"]
    elif settings.keys() & {"arc_deg", "step_deg"}:
        step = settings["step_deg"] if "step_deg" in settings else settings["arc_deg"] / views
        degrees = settings.get("start_deg", 0.0) + step * np.arange(views, dtype=np.float64)
    else:
        raise ValueError(
            f"the angles of the {views} views are not known; set {spelled('arc_deg')}, "
            f"{spelled('step_deg')} or {spelled('angles_deg')}"
        )
    if views > 1 and np.ptp(degrees) == 0:
        raise ValueError(f"all {views} views have the same angle, {degrees[0]:g}°")
    if views > 8 and np.ptp(degrees) < 6.4:
        raise ValueError(
            f"the {views} views span only {np.ptp(degrees):.3g}°, which looks like radians; "
            "angles must be given in degrees here"
        )
    return degrees
