"""One slice over a range of axes."""

from pathlib import Path
from typing import Any, cast

import numpy as np

from pyrecon import _checks, io, plotting, solvers
from pyrecon._checks import Doubles, Floats
from pyrecon._settings import AUTO, Say, Settings, number
from pyrecon.corrections import crop, drift, padding
from pyrecon.geometry import Grid, default_grid
from pyrecon.geometry.orbit import Orbit
from pyrecon.io import pictures
from pyrecon.io.files import PathLike, writable
from pyrecon.io.outputs import refuse_overwriting
from pyrecon.io.scan import loaded
from pyrecon.io.scanners.settings import OF_SCANS, gathered_settings, located
from pyrecon.io.scans.reading import open_scan
from pyrecon.pipeline.slabs.plan import band_of
from pyrecon.preprocessing.axis import Sample, checked_scan

# These would move the columns from where the file has them.
_MOVING = crop.SETTINGS.keys() | padding.SETTINGS.keys() | drift.SETTINGS.keys()
SETTINGS = {name: setting for name, setting in OF_SCANS.items() if name not in _MOVING}
_MOST_SLICES = 64


def axis_sheet(
    scan_or_path: io.Scan | PathLike,
    output: PathLike | None = None,
    *,
    axes: Any = None,
    row: float | None = None,
    width: int = 512,
    geometry: PathLike | None = None,
    say: Say | None = None,
    **settings: Any,
) -> dict[float, Floats]:
    """All that ``pyrecon axis`` does: one slice by FBP for each of some axis columns.

    Args:
        scan_or_path: As for `reconstruct`, and so ``geometry`` and ``say``.
        output: A PNG file for their contact sheet.
        axes: The columns, as a list or as "FIRST:LAST:STEP". By default nine about the one that is
            stated or found.
        row: The detector's row in which the slice meets the axis; by default the centre row.
        width: A wider slice is cut down to so many pixels in its middle.
        settings: Those of `pyrecon.io.read_scan`, but none that crop, bin, pad or shift the views.

    Returns:
        Each slice (y, x) by its axis column.
    """
    tell = say or (lambda line: None)
    if moving := {name for name in settings.keys() & _MOVING if settings[name] is not None}:
        raise ValueError(
            f"the axis is counted in the file's own pixels, so leave out {min(moving)}"
        )
    columns, width = None if axes is None else _columns(axes), _checks.count("width", width)
    file, pattern = (None, {}) if isinstance(scan_or_path, io.Scan) else located(scan_or_path)
    given: Settings = gathered_settings(geometry, pattern | settings)
    given = {name: value for name, value in given.items() if name not in _MOVING}
    if output is not None:
        output = writable(output, pictures.SUFFIXES)
        refuse_overwriting([output], [file, geometry, *given.values()])
    scan = open_scan(file or cast(io.Scan, scan_or_path), given)
    for note in scan.notes:
        tell(note)
    orbit, stack = checked_scan(scan.geometry, scan.data)
    if row is not None and not 0 <= _checks.number("row", row) <= stack.rows - 1:
        raise ValueError(f"row must be from 0 to {stack.rows - 1}, got {row:g}")
    middle, step = orbit.axis_column, 1.0
    searched = "axis_column" in scan.settings and given.get("axis_column", AUTO) == AUTO
    if not searched or (row is not None and stack.rows > 1):
        try:
            found = Sample.of(orbit, stack, row).axis()
            where = "" if row is None else f"in row {row:g}, "
            tell(f"{where}the data show the axis at column {found.column:.2f}{found.margin}")
        except ValueError:
            step = max(1.0, round(orbit.columns / 200))
    if columns is None:
        tried = np.round(middle + step * np.arange(-4, 5), 2).astype(np.float64)
        columns = tried[(tried >= 0) & (tried <= orbit.columns - 1)]
    if not len(columns) or columns.min() < 0 or columns.max() > orbit.columns - 1:
        raise ValueError(f"the axes must lie on the detector, from 0 to {orbit.columns - 1}")

    grid = _slice_at(orbit, row, width)
    band = loaded(band_of(scan, orbit._rows_seeing(grid)) if grid.ndim == 3 else scan)
    slices = {}
    for column in columns.tolist():
        moved = band.geometry.replace(axis_column=column)
        image = solvers.fbp(moved, band.data, grid, "shepp-logan", truncated=True).image
        slices[column] = image.reshape(grid.shape[-2:])
    if output is not None:
        title = ", ".join(
            [file.name if file else "slice", *([] if row is None else [f"row {row:g}"])]
        )
        labelled = {f"axis column {column:g}": image for column, image in slices.items()}
        pictures.write_figure(output, plotting.contact_sheet(labelled, title=title))
        tell(f"wrote {Path(output)}")
    return slices


def _columns(axes: Any) -> Doubles:
    if isinstance(axes, str):
        ends = [number("each part of the range", part) for part in axes.split(":")]
        if len(ends) not in (2, 3) or ends[1] <= ends[0] or min(ends[2:], default=1) <= 0:
            raise ValueError(
                f"the range must be FIRST:LAST or FIRST:LAST:STEP, rising; got {axes!r}"
            )
        step = ends[2] if len(ends) == 3 else (ends[1] - ends[0]) / 8
        count = min((ends[1] - ends[0]) / step + 1e-6, _MOST_SLICES)
        axes = np.round(ends[0] + step * np.arange(int(count) + 1), 4)
    columns = _checks.doubles("axes", axes).ravel()
    if not 1 <= len(columns) <= _MOST_SLICES:
        raise ValueError(f"a sheet holds from 1 to {_MOST_SLICES} axes; take a larger step")
    return columns


def _slice_at(orbit: Orbit, row: float | None, width: int) -> Grid:
    whole = default_grid(orbit)
    shape = [min(length, width) for length in whole.shape[-2:]]
    if orbit.rows is None:
        return Grid(shape, whole.spacing)
    centre = orbit.center_row or 0.0
    row = float(np.clip(centre, 0, orbit.rows - 1)) if row is None else row
    return Grid((1, *shape), whole.spacing, ((row - centre) * whole.spacing[0], 0.0, 0.0))
