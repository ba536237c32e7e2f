"""The rotation axis, the detector's tilt, and the direction of rotation."""

import warnings
from contextlib import suppress

import numpy as np

from pyrecon._settings import AUTO, Setting, flag_of
from pyrecon.corrections.raw import RawScan
from pyrecon.geometry.arcs import Arc
from pyrecon.preprocessing.axis import Sample, Tilt, checked_scan, measured_tilt, tilt_at

SETTINGS: dict[str, Setting] = {}
_FEW_VIEWS = 32  # from so few, the axis is found only if that is asked for
_GLANCE = 90  # views, for what is only checked
_CLEARLY = 0.6  # of a mismatch


def step(scan: RawScan) -> None:
    if not scan.geometry._has_axis:
        return
    axis, sample = scan.settings.get("axis_column"), None
    of_ct = not scan.emission and "ring_radius" not in scan.settings
    if scan.settings.get("detector_tilt_deg") == AUTO:
        _find_tilt(scan, with_axis=axis in (AUTO, None))
    elif axis == AUTO:
        sample = _find_axis(scan)
    elif axis is None and of_ct and len(scan.data) <= _FEW_VIEWS:
        scan.notes.append(
            f"the axis is taken at the middle column, since there are only {len(scan.data)} views"
        )
    elif axis is None and of_ct:
        try:
            sample = _find_axis(scan)
        except ValueError as error:
            scan.notes.append(f"the axis is taken at the middle column: {error}")
    if of_ct and not scan.finished and len(scan.data) > _FEW_VIEWS:
        with suppress(ValueError):  # the data cannot tell
            _check_direction(scan, sample)
        if sample and "detector_tilt_deg" not in scan.settings:
            with suppress(ValueError):
                _suggest_tilt(scan)


def _set_axis(scan: RawScan, column: float, remark: str = "") -> None:
    scan.notes.append(f"found the rotation axis at column {column:.2f}{remark}")
    scan.geometry = scan.geometry.replace(axis_column=column)
    scan.found["axis_column"] = column


def _find_axis(scan: RawScan) -> Sample:
    sample = Sample.of(scan.geometry, scan.data)
    found = sample.axis()
    _set_axis(scan, found.column, found.margin)
    return sample


def _find_tilt(scan: RawScan, with_axis: bool) -> None:
    tilt = measured_tilt(scan.geometry, scan.data)
    degrees = round(float(np.rad2deg(tilt.angle)), 3)
    scan.notes.append(
        f"found a detector tilt of {degrees:.2f}° ± {np.rad2deg(2 * tilt.error):.2f}°"
    )
    scan.geometry = scan.geometry.replace(detector_tilt=np.deg2rad(degrees))
    scan.found["detector_tilt_deg"] = degrees
    if with_axis:
        _set_axis(scan, round(tilt.column, 2))


def _suggest_tilt(scan: RawScan) -> None:
    orbit, stack = checked_scan(scan.geometry, scan.data)
    upright, heights = Tilt(orbit.axis_column, 0.0, 0.0), np.array([0.15, 0.35, 0.65, 0.85])
    tilt = tilt_at(orbit, stack, heights, upright, most_views=_GLANCE)
    outer = abs(tilt.angle) * stack.rows / 2 * orbit._pixel[0] / orbit._pixel[1]
    if outer > 0.5 and abs(tilt.angle) > 4 * tilt.error:
        scan.notes.append(
            f"the detector seems tilted by {np.rad2deg(tilt.angle):.1f}°, which moves the axis by "
            f"{outer:.1f} columns in the outer rows; try {flag_of('detector_tilt')} auto"
        )


def _check_direction(scan: RawScan, sample: Sample | None) -> None:
    """In a fan, which view holds a ray's opposite depends on the direction."""
    orbit, stack = checked_scan(scan.geometry, scan.data)
    if orbit._parallel or not Arc.of(orbit.angles, 2 * np.pi).closed:
        return
    sample = sample or Sample.of(orbit, stack, most_views=2 * _GLANCE, most_bands=1)
    own, other = (sample.mismatch(orbit.axis_column, reverse) for reverse in (False, True))
    if other < _CLEARLY * own and other < 0.1:
        step = -float(np.rad2deg(np.median(np.diff(orbit.angles) / np.diff(scan.numbers))))
        warnings.warn(
            f"opposite rays agree {own / other:.1f} times as well if the scan ran the other way, "
            f"and the wrong direction doubles edges; try {flag_of('step')} {step:.8g}, or change "
            f"the sign of {flag_of('arc')} or of the listed angles",
            stacklevel=2,
        )
