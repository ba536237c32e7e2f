"""From what the detector counted to line integrals."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon import _checks, _core, _memory, _stack
from pyrecon._checks import Bools, Doubles, Floats
from pyrecon._settings import AUTO, Setting, spelled, switch
from pyrecon._stack import Chunk, Held, Selection
from pyrecon.corrections.defects import spread_views
from pyrecon.corrections.raw import RawScan
from pyrecon.emission import survival_from_scans
from pyrecon.preprocessing.counts import (
    LEAST_TRANSMISSION,
    as_frames,
    minus_log,
    open_beam_level,
    require_beam,
)
from pyrecon.preprocessing.defects import Gaps, fill_missing
from pyrecon.preprocessing.flats import average_frames, between
from pyrecon.preprocessing.values import (
    COUNTS,
    LINE_INTEGRALS,
    PERCENTAGES,
    TRANSMISSIONS,
    has_open_side,
    has_shadow,
    kind_of_values,
)
from pyrecon.vessels import subtract

SETTINGS: dict[str, Setting] = {
    "transmissions": switch("The data are divided by the flats already: 0 to 1, or percentages."),
}
_OPEN_BEAM: dict[str, float | str] = {COUNTS: AUTO, TRANSMISSIONS: 1.0, PERCENTAGES: 100.0}
_MOST_DEAD = 0.1  # of the pixels; more lie outside the beam
_MOST_MISSING = 0.02  # of the other pixels' values


def step(scan: RawScan) -> None:
    counted = not (scan.finished or scan.emission) and scan.reference is None
    if scan.settings.get("transmissions") and not counted:
        raise ValueError(
            f"{spelled('transmissions')} applies to a raw CT scan with no blank or mask run, which "
            f"{scan.name} is not taken for"
        )
    if scan.finished:
        return
    if scan.emission:
        has_fields = scan.flats is not None or scan.darks is not None
        if has_fields or (scan.presumed_emission and has_shadow(scan.data.some_views())):
            warnings.warn(
                f"{scan.name} is taken as emission counts, but looks like a transmission scan; for "
                f"that, set {spelled('flats')} or {spelled('open_beam')}",
                stacklevel=2,
            )
    elif scan.reference is None:
        _to_line_integrals(scan)
    elif "blank" in scan.settings:
        scan.data = Held(-np.log(survival_from_scans(scan.reference, np.asarray(scan.data))))
        scan.notes.append(
            "took the logarithm of the blank over the transmission scan, both smoothed"
        )
    else:
        scan.data = Held(subtract(scan.reference, np.asarray(scan.data)))
        scan.notes.append("subtracted the logarithm of the mask run")


@dataclass
class _Conversion:
    """A chunk's line integrals, with no gaps.

    Attributes:
        floats: The file's values may be NaN or infinite.
        told: The user has been warned that some are.
        beams: (group, row, column): the flats less the dark, and 1 where they are ``blind``.
        places: Each view's place among those groups.
        levels: Or else each view's open beam. With neither, the values are line integrals.
    """

    name: str
    numbers: NDArray[Any]
    floats: bool
    told: bool
    dark: Floats | None = None
    beams: Floats | None = None
    places: Doubles | None = None
    blind: Bools | None = None
    levels: Floats | None = None
    gaps: Gaps | None = None

    def __call__(self, chunk: Chunk) -> Floats:
        if self.floats and _core.count_nonfinite(chunk.values):
            bad = ~np.isfinite(chunk.values)
            found = self._logarithm(Chunk(np.where(bad, 1, chunk.values), chunk.views, chunk.rows))
            self._fill(found, bad, chunk)
        elif self.beams is None and self.levels is None and self.gaps is None:
            return chunk.values
        else:
            found = self._logarithm(chunk)
        return found if self.gaps is None else self.gaps.fill(found, chunk.rows.start)

    def _logarithm(self, chunk: Chunk) -> Floats:
        values, rows = chunk.values, chunk.rows
        if self.beams is None and self.levels is None:
            return values.copy()
        out = np.empty_like(values)
        if self.dark is not None:
            values = np.subtract(values, self.dark[rows], out=out)
        blind = None if self.blind is None else self.blind[rows]
        if self.levels is not None:
            beam = self.levels[chunk.views, None, None]
            beam = beam if self.dark is None else beam - self.dark[rows]
            if beam.min() <= 0:
                blind, beam = beam <= 0, np.where(beam <= 0, 1, beam)
            np.divide(values, beam, out=out)
        elif self.beams is not None and self.places is not None:
            for own, into, place in zip(values, out, self.places[chunk.views], strict=True):
                np.divide(own, between(self.beams[:, rows], place), out=into)
        elif self.beams is not None:
            np.divide(values, self.beams[0, rows], out=out)
        if blind is not None:
            np.copyto(out, 1, where=blind)
        return minus_log(out)

    def _fill(self, found: Floats, bad: Bools, chunk: Chunk) -> None:
        if self.gaps is not None:
            bad[:, self.gaps.lost[chunk.rows]] = False
        if (failed := fill_missing(found, bad)).any():
            view, row = np.argwhere(failed)[0]
            raise ValueError(
                f"{self.name} has too many NaN or infinite values to fill in, from row "
                f"{chunk.rows.start + row} of view {self.numbers[chunk.views[view]]} on; leave "
                f"such views out with {spelled('skip_views')}"
            )
        if not self.told:
            self.told = True
            warnings.warn(
                f"{self.name} has NaN or infinite values; their neighbours fill them in",
                stacklevel=2,
            )


def _to_line_integrals(scan: RawScan) -> None:
    values = scan.data.some_views()
    floats = values.dtype.kind == "f"
    peak, void, missing = _inspected(scan, values)
    convert = _Conversion(scan.name, scan.numbers, floats, missing)
    level = _open_beam(scan, values)
    counted = level is not None or not (scan.flats is None or scan.settings.get("line_integrals"))
    dead = void
    if counted:
        blind, dark = _calibrate(scan, convert, level, values)
        dead = blind | void | _always_dark(scan, ~blind & ~void & (peak <= dark), dark)
    if not 0 < np.mean(dead) < _MOST_DEAD:
        dead = void
    convert.gaps = Gaps(dead) if dead.any() else None
    unseen = floats and values.size < scan.data.size
    del values
    if counted or missing or unseen:
        scan.apply(convert, halo=max(missing or unseen, convert.gaps.halo if convert.gaps else 0))
    if counted:
        scan.counted = True
        _report(scan, 0.0 if convert.blind is None else float(convert.blind.mean()))
    if dead.any():
        scan.notes.append(f"filled in {np.count_nonzero(dead):,} dead pixels")


def _inspected(scan: RawScan, values: NDArray[Any]) -> tuple[NDArray[Any], Bools, bool]:
    """Each pixel's highest value, those that are never finite, and whether any value is not."""
    peak, least = values.max(axis=0), values.min()
    void, count = np.zeros(peak.shape, np.bool_), 0
    if not (np.isfinite(least) and np.isfinite(peak).all()):
        finite = np.isfinite(values)
        void, count = ~finite.any(axis=0), values.size - int(np.count_nonzero(finite))
        share = f"{count:,} of {values.size:,} {'sampled ' * (values.size < scan.data.size)}values"
        if void.mean() >= _MOST_DEAD or count / values.size - void.mean() > _MOST_MISSING:
            raise ValueError(
                f"{scan.name} must be finite, but {share} are NaN or infinite, too many to fill "
                "in; was it divided by flats that hold zeros?"
            )
        scan.notes.append(said := f"{share} are NaN or infinite, and are filled in")
        warnings.warn(f"{scan.name}: {said} from their neighbours", stacklevel=4)
        peak = values.max(axis=0, where=finite, initial=-np.inf)
        least = values.min(where=finite, initial=np.inf)
    if least == peak.max():
        raise ValueError(f"{scan.name} is empty: all its values are {least:g}")
    return peak, void, count > 0


def _open_beam(scan: RawScan, values: NDArray[Any]) -> float | str | None:
    """Its level, if the values need a logarithm and not by way of flats."""
    if scan.settings.get("transmissions"):
        scan.darks, some = None, values[..., :: 1 + values.size // (1 << 20), :]
        if (top := np.quantile(some[np.isfinite(some)].astype(np.float64), 0.99)) > 200:
            raise ValueError(
                f"{scan.name} reaches {top:.6g}, too much for transmissions or percentages; give "
                f"the value of air as {spelled('open_beam')} instead"
            )
        scan.notes.append(f"the values are {PERCENTAGES if top > 3 else TRANSMISSIONS}")
        return 100.0 if top > 3 else 1.0
    if scan.settings.get("line_integrals"):
        return None
    if "open_beam" in scan.settings or scan.flats is not None:
        return scan.settings.get("open_beam")
    kind = _guessed_kind(scan, values)
    scan.notes.append(f"the values are taken as {kind}")
    if kind == LINE_INTEGRALS:
        scan.found["line_integrals"] = True
        return None
    scan.found["open_beam"] = _OPEN_BEAM[kind]
    return _OPEN_BEAM[kind]


def _guessed_kind(scan: RawScan, values: NDArray[Any]) -> str:
    """In doubt, integers with a shadow are counts, and floats without one are line integrals."""
    shadow, whole = has_shadow(values), values.dtype.kind in "iu"
    if shadow and whole:
        return COUNTS
    kind, sure = kind_of_values(values)
    if scan.darks is not None and kind != COUNTS:
        kind, sure = None, False
    if kind and sure:
        return kind
    flags = (
        f"set {spelled('flats')} or {spelled('open_beam')} for counts, {spelled('transmissions')} "
        f"for fractions of the open beam, or else {spelled('line_integrals')}"
    )
    if shadow or whole or scan.darks is not None:
        raise ValueError(f"{scan.name} may hold transmissions, counts or line integrals; {flags}")
    other = kind if kind in _OPEN_BEAM else "transmissions or counts"
    warnings.warn(
        f"{scan.name} is taken as line integrals, but may hold {other}; {flags}", stacklevel=5
    )
    return LINE_INTEGRALS


def _calibrate(
    scan: RawScan, convert: _Conversion, level: float | str | None, values: NDArray[Any]
) -> tuple[Bools, Any]:
    """Gives ``convert`` its dark and its open beam. Returns the blind pixels, and the dark."""
    detector, shape = scan.data.shape[1:], values.shape[1:]
    blind: Bools = np.zeros(shape, np.bool_)
    dark: Floats = np.zeros((1, 1), np.float32)
    if scan.darks is not None:
        dark = average_frames(as_frames("darks", scan.darks, detector)).reshape(shape)
        blind = np.isnan(dark)
        dark[blind] = 0
        convert.dark = dark if dark.any() else None
    if level is None:
        beams = _flats(scan, convert)
        blind |= np.isnan(beams).any(axis=0)
        require_beam(np.mean(beams, where=~blind) if not blind.all() else np.inf, dark)
        beams -= dark
        blind |= (beams <= 0).any(axis=0)
        beams[:, blind], convert.beams = 1, beams
    else:
        levels = _from_the_sides(scan, values) if level == AUTO else np.float32(level)
        require_beam(levels, dark)
        convert.levels = np.broadcast_to(levels, len(scan.data))
    if blind.all():
        raise ValueError(f"no pixel of {scan.name} has a finite flat above a finite dark")
    convert.blind = blind if blind.any() else None
    return blind, dark


def _flats(scan: RawScan, convert: _Conversion) -> Floats:
    """(group, row, column). Groups are joined if they would fill the memory."""
    flats = as_frames("flats", scan.flats, scan.data.shape[1:])
    places = np.zeros(len(flats)) if scan.flat_places is None else np.asarray(scan.flat_places)
    times, shape = np.unique(places), (scan.data.rows, scan.data.columns)
    most = max(2, 2 * _stack.SMALL // (shape[0] * shape[1]))
    groups = [np.isin(places, own) for own in np.array_split(times, min(len(times), most))]
    _memory.require_array((len(groups), *shape), 4, "the flats")
    beams = np.empty((len(groups), *shape), np.float32)
    for beam, own in zip(beams, groups, strict=True):
        beam[:] = average_frames(Selection(flats, np.flatnonzero(own))).reshape(shape)
    if len(groups) > 1:
        middles = [places[own].mean() for own in groups]
        convert.places = np.interp(scan.numbers + 0.5, middles, np.arange(len(groups)))
        scan.notes.append(f"interpolated the open beam between {len(groups)} groups of flats")
    return beams


def _from_the_sides(scan: RawScan, values: NDArray[Any]) -> Floats:
    levels = open_beam_level(scan.data.read(rows=(rows := scan.data.middle_rows())))
    scan.notes.append(
        f"the open beam, from the detector's sides, is {levels.min():.6g} to {levels.max():.6g}"
    )
    if not has_open_side(values[:, rows]):
        warnings.warn(
            f"the object seems to cover both sides of the detector in {scan.name}, so the open "
            f"beam that is read there, and the image, are too low; set {spelled('flats')}, or a "
            f"number as {spelled('open_beam')}",
            stacklevel=5,
        )
    return levels


def _always_dark(scan: RawScan, suspects: Bools, dark: Any) -> Bools:
    """The few views that stand for a large scan may all have metal in front of a pixel."""
    if scan.data.size > _stack.SMALL and suspects.mean() < _MOST_DEAD:
        floor = np.broadcast_to(dark, suspects.shape)
        for view in np.random.default_rng(0).permutation(spread_views(scan.data, 48)):
            if not len(found := np.flatnonzero(suspects.any(axis=1))):
                break
            rows = slice(found[0], found[-1] + 1)
            suspects[rows] &= ~(scan.data.read(slice(view, view + 1), rows)[0] > floor[rows])
    return suspects


def _report(scan: RawScan, blind: float) -> None:
    data = scan.data
    sample = data.read() if data.size <= _stack.SMALL else data.read(spread_views(data, 1))
    most = minus_log(np.full(1, LEAST_TRANSMISSION, np.float32))
    clipped = np.count_nonzero(sample == most) + round(blind * sample.size)
    scan.notes.append(f"took the logarithm; {clipped:,} of {sample.size:,} values were clipped")
    some = _checks.as_floats(sample[:: 1 + len(sample) // 8, :: 1 + sample.shape[1] // 64])
    if (middle := float(np.median(some))) < -0.7:
        warnings.warn(
            f"the scan is some {np.exp(-middle):.3g} times as bright as its open beam; are the "
            "flats darks, or of another exposure?",
            stacklevel=4,
        )
