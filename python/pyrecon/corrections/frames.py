"""Views, flats and darks that are blank or frozen."""

import re
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon._checks import Indices
from pyrecon._settings import AUTO, Setting, spelled, switch
from pyrecon._stack import Selection, Stack, as_slice
from pyrecon.corrections.raw import RawScan
from pyrecon.preprocessing.counts import as_frames
from pyrecon.preprocessing.frames import DIM, Faults, Survey, bad_darks, bad_flats, bad_views


def _ranges(text: str) -> list[range]:
    ends = ([int(end) for end in part.split(":")] for part in text.split(",") if part)
    return [range(own[0], own[1] if own[1:] else own[0] + 1) for own in ends]


def _view_list(name: str, value: Any) -> str:
    """As text, which a file of settings can hold."""
    items = value if isinstance(value, list | tuple | range | np.ndarray) else [value]
    text = re.sub(r"[\s,]+", ",", re.sub(r"\s*:\s*", ":", ",".join(map(str, items)))).strip(",")
    if not re.fullmatch(r"([0-9]{1,9}(:[0-9]{1,9})?(,|$))*", text) or not all(_ranges(text)):
        raise ValueError(
            f"{name} must list views, counted from 0, such as 7,40:45 for 7 and 40 to 44; "
            f"got {value!r}"
        )
    return text


SETTINGS = {
    "skip_views": Setting(_view_list, "N,A:B,...", "Leave out these views, counted from 0."),
    "keep_frames": switch("Do not search the views, flats and darks for blank or frozen ones."),
}


def _listed(numbers: Iterable[int]) -> str:
    rising = np.array(sorted(numbers))
    runs = np.split(rising, np.flatnonzero(np.diff(rising) > 1) + 1)
    return ",".join(
        f"{run[0]}:{run[-1] + 1}" if len(run) > 2 else ",".join(map(str, run)) for run in runs
    )


class _Remembered(Stack):
    """A stack with some rows at hand, which several steps look at, and which may be slow to get."""

    def __init__(self, stack: Stack, rows: slice = slice(0, 0), band: Any = None) -> None:
        self._stack, self._rows, self._band = stack, rows, band
        self.shape, self.dtype, self.grain = stack.shape, stack.dtype, stack.grain

    def __reduce__(self) -> tuple[Any, ...]:
        return _Remembered, (self._stack,)

    def part(self, views: Indices, rows: slice) -> NDArray[Any]:
        first = self._rows.start
        if first <= rows.start and rows.stop <= self._rows.stop:
            return np.array(self._band[as_slice(views), rows.start - first : rows.stop - first])
        return self._stack.part(views, rows)


def _sound(scan: RawScan, what: str, faults: Faults, numbers: Indices) -> Indices:
    """The places of the frames to keep. It reports the others."""
    if faults:
        named = "; ".join(
            f"{_listed(numbers[index] for index in faults if faults[index] == why)} ({why})"
            for why in sorted(set(faults.values()))
        )
        said = f"left out {len(faults):,} of the {len(numbers):,} {what}, counted from 0: {named}"
        scan.notes.append(said)
        warnings.warn(f"{scan.name}: {said}. {spelled('keep_frames')} keeps them", stacklevel=3)
    return np.setdiff1d(np.arange(len(numbers)), list(faults))


def _skip(scan: RawScan, ranges: list[range]) -> None:
    if scan.emission:
        raise ValueError(f"{spelled('skip_views')} applies to CT scans; this is one of emission")
    last = max(own[-1] for own in ranges)
    if last >= len(scan.data) and "view_range" not in scan.settings:
        raise ValueError(
            f"{spelled('skip_views')} names view {last}, but the scan has the views "
            f"0:{len(scan.data)}"
        )
    kept = np.flatnonzero([not any(int(n) in own for own in ranges) for n in scan.numbers])
    if not len(kept):
        raise ValueError(f"{spelled('skip_views')} leaves none of the {len(scan.data)} views")
    scan.notes.append(f"skipped {len(scan.data) - len(kept):,} of the {len(scan.data):,} views")
    scan.keep_views(kept)


def _screen_fields(scan: RawScan, views: Survey) -> None:
    detector = scan.data.shape[1:]
    if scan.darks is not None:
        scan.darks = as_frames("darks", scan.darks, detector)
        faults = bad_darks(Survey(scan.darks, views.rows), float(np.median(views.levels)))
        scan.darks = Selection(
            scan.darks, _sound(scan, "darks", faults, np.arange(len(scan.darks)))
        )
    if scan.flats is not None:
        scan.flats = as_frames("flats", scan.flats, detector)
        places = np.zeros(len(scan.flats)) if scan.flat_places is None else scan.flat_places
        faults = bad_flats(Survey(scan.flats, views.rows), views, scan.darks, np.asarray(places))
        kept = _sound(scan, "flats", faults, np.arange(len(places)))
        scan.flats, scan.flat_places = Selection(scan.flats, kept), np.asarray(places)[kept]


def step(scan: RawScan) -> None:
    settings = scan.settings
    if ranges := _ranges(settings.get("skip_views", "")):
        _skip(scan, ranges)
    if scan.finished or scan.emission or scan.reference is not None or settings.get("keep_frames"):
        return
    rows = scan.data.middle_rows()
    if rows.stop - rows.start < scan.data.rows:  # with the next rows, from which gaps are filled
        wide = slice(max(rows.start - 1, 0), min(rows.stop + 1, scan.data.rows))
        scan.data = _Remembered(scan.data, wide, scan.data.read(rows=wide))
    views = Survey(scan.data, rows)
    if settings.get("line_integrals") or settings.get("transmissions"):
        scan.flats = scan.darks = None
    elif "open_beam" in settings:
        scan.flats = None
    _screen_fields(scan, views)
    faults = bad_views(views, scan.flats, scan.darks, scan.geometry._view_angles)
    if scan.flats is None and settings.get("open_beam", AUTO) == AUTO:
        # Each view gets its own open beam, so a dim one is as good as any.
        faults = {index: why for index, why in faults.items() if why != DIM}
    if faults:
        earlier = [settings["skip_views"]] if ranges else []
        scan.found["skip_views"] = ",".join([*earlier, _listed(scan.numbers[list(faults)])])
        scan.keep_views(_sound(scan, "views", faults, scan.numbers))
