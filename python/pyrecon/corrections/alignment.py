"""The rotation axis and the detector's tilt."""

import numpy as np

from pyrecon import preprocessing
from pyrecon._settings import AUTO, Setting
from pyrecon.corrections.raw import RawScan

SETTINGS: dict[str, Setting] = {}
_FEW_VIEWS = 32  # from so few, the axis is found only if that is asked for


def step(scan: RawScan) -> None:
    if not scan.geometry._has_axis:
        return
    axis, data = scan.settings.get("axis_column"), scan.data
    unasked = axis is None and not scan.emission and "ring_radius" not in scan.settings
    if scan.settings.get("detector_tilt_deg") == AUTO:
        column, tilt = preprocessing.find_tilt(scan.geometry, data)
        scan.notes.append(f"found a detector tilt of {np.rad2deg(tilt):.2f}°")
        scan.geometry = scan.geometry.replace(detector_tilt=tilt)
        scan.found["detector_tilt_deg"] = float(np.rad2deg(tilt))
        if axis not in (AUTO, None):
            return
    elif axis == AUTO:
        column = preprocessing.find_axis(scan.geometry, data)
    elif not unasked:
        return
    elif len(data) <= _FEW_VIEWS:
        scan.notes.append(
            f"the axis is taken at the middle column, since there are only {len(data)} views"
        )
        return
    else:
        try:
            column = preprocessing.find_axis(scan.geometry, data)
        except ValueError as error:
            scan.notes.append(f"the axis is taken at the middle column: {error}")
            return
    scan.notes.append(f"found the rotation axis at column {column:.2f}")
    scan.geometry = scan.geometry.replace(axis_column=column)
    scan.found["axis_column"] = column
