"""Views that have moved on the detector."""

import math
from functools import partial
from typing import Any

import numpy as np

from pyrecon import _checks
from pyrecon._checks import Doubles, Floats
from pyrecon._settings import Setting, flag_of, number, spelled, switch
from pyrecon._stack import Chunk
from pyrecon.corrections.raw import RawScan
from pyrecon.preprocessing.axis import checked_scan
from pyrecon.preprocessing.drift import find_view_shifts, jitter_of, shift_views

_SHIFTS = ("row_shifts", "column_shifts")
_NOTABLE = 0.4  # columns of jitter


def _numbers(name: str, value: Any) -> list[float]:
    if isinstance(value, str):
        value = [number(name, part) for part in value.split(",")]
    if (numbers := _checks.doubles(name, value)).ndim != 1:
        raise ValueError(f"{name} must list one number for each view, got shape {numbers.shape}")
    return [float(own) for own in numbers]


SETTINGS = {
    "align_views": switch("Find how far each view has drifted, and move it back."),
    "column_shifts": Setting(_numbers, "A,B,...", "Or each view's known drift, in columns."),
    "row_shifts": Setting(_numbers, "A,B,...", "And in rows."),
}


def _moved_back(shifts: Doubles, chunk: Chunk) -> Floats:
    return shift_views(chunk.values, shifts[chunk.views])


def step(scan: RawScan) -> None:
    # The settings count the file's views and pixels, so that they hold for any part of it.
    size, count = scan.settings.get("bin", 1), int(scan.numbers.max()) + 1
    listed = {name: scan.settings[name] for name in _SHIFTS if name in scan.settings}
    if not listed and not scan.settings.get("align_views"):
        _suggest(scan, size)
        return
    if not listed:
        if scan.emission:
            raise ValueError(f"{spelled('align_views')} is for CT scans, not for those of emission")
        found = np.zeros((count, 2))
        found[scan.numbers] = find_view_shifts(scan.geometry, scan.data) * size
        listed = dict(zip(_SHIFTS, (found.round(2) + 0.0).T.tolist(), strict=True))
        scan.found |= listed
        if not checked_scan(scan.geometry, scan.data)[0]._parallel and scan.data.rows > 1:
            scan.notes.append("a slow vertical drift cannot be told in a cone beam, and is left")
    for name, own in listed.items():
        if len(own) < count:
            raise ValueError(f"{spelled(name)} lists {len(own)} views, but the scan has {count}")
    table = np.stack([listed.get(name, [0.0] * count)[:count] for name in _SHIFTS], axis=1)
    shifts = table[scan.numbers] * (scan.data.rows > 1, 1)
    halo = math.ceil(np.abs(shifts[:, 0]).max() / size) + 2 * bool(shifts[:, 0].any())
    scan.apply(partial(_moved_back, shifts / size), halo=halo)
    usual, most = np.sqrt(np.mean(shifts**2, axis=0)), np.abs(shifts).max(axis=0)
    scan.notes.append(
        f"aligned the views, by {usual[1]:.2f} columns and {usual[0]:.2f} rows (root mean square), "
        f"and at most by {most[1]:.2f} and {most[0]:.2f}"
    )


def _suggest(scan: RawScan, size: int) -> None:
    geometry = scan.geometry
    if scan.finished or scan.emission or not geometry._has_axis or geometry._helix():
        return
    if (angles := geometry._view_angles) is not None and (
        jitter := jitter_of(angles, scan.data)
    ) > _NOTABLE:
        scan.notes.append(
            f"the views jitter sideways by about {jitter * size:.1f} columns; try "
            f"{flag_of('align_views')}"
        )
