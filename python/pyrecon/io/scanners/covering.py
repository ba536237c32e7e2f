"""A scanner for a simulation, from a few settings or none."""

import math

import numpy as np

from pyrecon import _checks
from pyrecon.geometry import Grid, PiHelix
from pyrecon.geometry.base import Beam
from pyrecon.io.scanners.building import scanner_of, stated_shape
from pyrecon.io.scanners.settings import AUTO, GEOMETRY, POSE_FILES, Settings


def _covering_pi(given: Settings, grid: Grid, radius: float) -> Beam:
    if grid.ndim != 3:
        raise ValueError("a helix scans a 3D object, but this one is 2D")
    side = [max(1, round(math.sqrt(2) * radius / size)) for size in grid.spacing[1:]]
    helix = PiHelix.covering(
        grid.replace(shape=(grid.shape[0], *side)),
        radius=given.get("source_to_axis"),
        pitch=given.get("pitch"),
    )
    settings = helix._settings()
    whole = float(np.ptp(settings.pop("angles_deg")))
    settings |= given
    views = len(settings.get("angles_deg", helix.angles))
    if "step_deg" in settings:
        views = settings.get("views", 1 + math.ceil(whole / max(abs(settings["step_deg"]), 1e-3)))
        settings.setdefault("start_deg", -settings["step_deg"] * (views - 1) / 2)
    elif "angles_deg" not in settings:
        arc = settings.get("arc_deg", whole)
        views = settings.get("views", max(2, math.ceil(views * abs(arc) / whole)))
        settings.setdefault("arc_deg", whole * views / max(views - 1, 1))
        settings.setdefault("start_deg", -arc / 2)
    rows, columns = settings.get("rows", helix.rows), settings.get("columns", helix.columns)
    return scanner_of(settings, (views, rows, columns))


def covering(given: Settings, grid: Grid, radius: float) -> Beam:
    """The scanner, with what is not given chosen to see all of the grid within ``radius``."""
    for name, value in given.items():
        if name not in GEOMETRY or (isinstance(value, str) and value == AUTO):
            raise ValueError(f"{name} = {value} has no meaning in a simulation")
    if given.keys() & POSE_FILES:
        return scanner_of(given, stated_shape(given))
    if given.get("beam") == "pi":
        return _covering_pi(given, grid, radius)
    settings = dict(given)
    distances = settings.keys() & {"source_to_axis", "source_to_detector"}
    usual = "cone" if grid.ndim == 3 else "fan" if distances else "parallel"
    beam = settings.setdefault("beam", "ring" if "ring_radius" in settings else usual)
    magnification = stretch = widening = 1.0
    straight = beam in ("parallel", "ring")
    if beam == "ring" and not settings.get("arc_corrected"):  # its bins crowd towards the edge
        ring = _checks.positive("ring_radius", settings.setdefault("ring_radius", 2 * radius))
        widening = ring * math.asin(min(radius / ring, 0.95)) / radius
    elif not straight:
        near = settings.get("source_to_detector", 12 * radius) / 2
        near = settings.setdefault("source_to_axis", near)
        far = _checks.positive(
            "source_to_detector", settings.setdefault("source_to_detector", 2 * near)
        )
        magnification = far / _checks.positive("source_to_axis", near)
        inside = min(radius / near, 0.7)
        stretch, widening = 1 / (1 - inside), 1 / math.sqrt(1 - inside**2)
    sizes = [size * magnification for size in (grid.spacing[0], min(grid.spacing[-2:]))]
    pixel = settings.setdefault("pixel_size", sizes if grid.ndim == 3 else sizes[1])
    height, width = (
        size / magnification for size in _checks.positive_per_axis("pixel_size", pixel, 2)
    )
    columns = settings.get("columns", math.ceil(2 * radius * widening / width))

    length, pitch = grid.shape[0] * grid.spacing[0], abs(settings.get("pitch", 0))
    arc = 180.0 if straight else 360.0
    if pitch:
        arc *= length / pitch + 1
    if "angles_deg" in settings:
        views = len(settings["angles_deg"])
    elif "elevations_deg" in settings and len(settings["elevations_deg"]) > 1:
        views = settings.setdefault("views", len(settings["elevations_deg"]))
        settings |= {} if "step_deg" in settings else {"arc_deg": settings.get("arc_deg", arc)}
    elif "step_deg" in settings:
        views = settings.get("views", math.ceil(arc / max(abs(settings["step_deg"]), 1e-3)))
    else:
        arc = settings.setdefault("arc_deg", arc)
        views = settings.get("views", math.ceil(max(abs(arc), 180) / 180 * max(90, columns)))
        if pitch:
            settings.setdefault("start_deg", -arc / 2)
    if grid.ndim == 2:
        return scanner_of(settings, (views, columns))
    rows = settings.get("rows", math.ceil((pitch or length) * stretch / height))
    return scanner_of(settings, (views, rows, columns))
