"""A window of the detector, and larger bins."""

from functools import partial

from pyrecon import _checks
from pyrecon._checks import Floats
from pyrecon._settings import Setting, count, spelled
from pyrecon._stack import Chunk, Selection
from pyrecon.corrections.raw import RawScan
from pyrecon.corrections.views import chosen_range, index_range
from pyrecon.preprocessing.binning import bin_detector

SETTINGS = {
    "row_range": Setting(
        index_range, "A:B", "Only these rows of the detector; one gives one slice."
    ),
    "column_range": Setting(index_range, "A:B", "Only these columns."),
    "bin": Setting(count, "N", "Join N × N pixels. Other settings count the pixels before that."),
}


def _binned(factors: tuple[int, int], counted: bool, chunk: Chunk) -> Floats:
    return bin_detector(chunk.values, factors, transmissions=counted)


def step(scan: RawScan) -> None:
    if not scan.settings.keys() & SETTINGS:
        return
    rows = chosen_range(scan, "row_range", scan.data.rows)
    columns = chosen_range(scan, "column_range", scan.data.columns)
    size = _checks.count("bin", scan.settings.get("bin", 1))
    if size > len(columns):
        raise ValueError(f"{spelled('bin')} is {size}, but there are {len(columns)} columns")
    factors = (min(size, len(rows)), size)
    # Pixels that do not fill a bin are left out, evenly at both ends.
    rows, columns = (
        own[len(own) % factor // 2 :][: len(own) // factor * factor]
        for own, factor in zip((rows, columns), factors, strict=True)
    )
    scan.geometry = scan.geometry._window(rows[:: factors[0]], columns[::size])
    window = (slice(own.start, own.stop) for own in (rows, columns))
    scan.data, scan.grid = Selection(scan.data, slice(None), *window), None
    if size > 1:
        scan.apply(partial(_binned, factors, scan.counted), shrink=factors)
    scan.notes.append(
        f"took rows {rows.start}:{rows.stop} and columns {columns.start}:{columns.stop}"
        + f", in bins of {factors[0]} × {size}" * (size > 1)
    )
