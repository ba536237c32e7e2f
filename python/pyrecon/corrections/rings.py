"""The stripes that become rings."""

from functools import partial

import numpy as np

from pyrecon._checks import Doubles, Floats
from pyrecon._settings import Setting, count, spelled, switch
from pyrecon._stack import Chunk
from pyrecon.corrections.glance import glance, middle_row
from pyrecon.corrections.raw import RawScan
from pyrecon.geometry.orbit import Orbit
from pyrecon.preprocessing.rings import WIDEST, remove_stripes, striped_columns

SETTINGS = {
    "remove_rings": switch("Remove the stripes that become rings."),
    "ring_width": Setting(count, "COLUMNS", f"The widest of those stripes; {WIDEST} by default."),
}


def _without_rings(width: int, axes: Doubles | None, chunk: Chunk) -> Floats:
    return remove_stripes(chunk.values, width, None if axes is None else axes[chunk.rows])


def _axis_columns(scan: RawScan) -> Doubles | None:
    """For each row."""
    if not isinstance(orbit := scan.geometry, Orbit):
        return None
    (row, column), (height, width) = orbit._center, orbit._pixel
    lean = np.tan(orbit.detector_tilt) * height / width
    return np.asarray(column + (np.arange(scan.data.rows) - row) * lean)


def step(scan: RawScan) -> None:
    asked, axes = scan.settings.get("remove_rings"), _axis_columns(scan)
    if asked or (asked is None and "ring_width" in scan.settings):
        width = scan.settings.get("ring_width", WIDEST)
        scan.apply(partial(_without_rings, width, axes), sinograms=True)
        scan.notes.append(f"removed stripes up to {width} columns wide")
    elif asked is None and axes is not None and glance(scan) is not None:
        # Noise hides faint stripes in a few views; but a view that is decoded whole costs more.
        views = middle_row(scan, 1536 if scan.data.grain[1] <= 64 else 24)
        striped = np.count_nonzero(striped_columns(views, axes[len(axes) // 2]))
        if striped >= max(3, scan.data.columns / 200):
            scan.notes.append(
                f"{striped} columns of the middle row show stripes, which become rings; "
                f"{spelled('remove_rings')} removes them"
            )
