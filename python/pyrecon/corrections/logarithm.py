"""From what the detector counted to line integrals."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from pyrecon import _checks, preprocessing
from pyrecon._checks import Floats
from pyrecon._settings import AUTO, Setting, spelled
from pyrecon._stack import Chunk, Held
from pyrecon.corrections.defects import fill
from pyrecon.corrections.raw import RawScan
from pyrecon.emission import survival_from_scans
from pyrecon.preprocessing.counts import averaged
from pyrecon.vessels import subtract

SETTINGS: dict[str, Setting] = {}


def _has_shadow(values: Floats) -> bool:
    """An object darkens the middle of a picture of counts, and brightens it in line integrals."""
    profile = values.reshape(-1, values.shape[-1]).mean(axis=0)
    return bool(profile.min() >= 0 and min(profile[0], profile[-1]) > np.mean(profile) * 1.02)


def step(scan: RawScan) -> None:
    if scan.finished:
        return
    if scan.emission:
        if scan.flats is not None or scan.darks is not None or _has_shadow(scan.data.some_views()):
            warnings.warn(
                f"{scan.name} is taken as emission counts, but looks like a transmission scan; for "
                f"that, set {spelled('flats')} or {spelled('open_beam')}",
                stacklevel=2,
            )
    elif scan.reference is None:
        _take_logarithm(scan)
    elif "blank" in scan.settings:
        scan.data = Held(-np.log(survival_from_scans(scan.reference, np.asarray(scan.data))))
        scan.notes.append(
            "took the logarithm of the blank over the transmission scan, both smoothed"
        )
    else:
        scan.data = Held(subtract(scan.reference, np.asarray(scan.data)))
        scan.notes.append("subtracted the logarithm of the mask run")


def _logarithm(flat: Floats | None, dark: Floats, level: Any, chunk: Chunk) -> Floats:
    beam: Any = {"open_beam": level[chunk.views]} if flat is None else {"flats": flat[chunk.rows]}
    return preprocessing.line_integrals(chunk.values, darks=dark[chunk.rows], **beam).data


def _picture(name: str, pictures: Any, scan: RawScan) -> Floats:
    mean = averaged(name, pictures, scan.data.shape[1:])
    return np.broadcast_to(mean, scan.data.shape[1:]).reshape(scan.data.rows, -1)


def _take_logarithm(scan: RawScan) -> None:
    values = _checks.floats(scan.name, scan.data.some_views())
    if np.ptp(values) == 0:
        raise ValueError(f"{scan.name} is empty: all its values are {values.flat[0]:g}")
    if scan.settings.get("line_integrals"):
        return
    level = scan.settings.get("open_beam")
    if level is None and scan.flats is None:
        shadow, whole = _has_shadow(values), scan.data.dtype.kind in "iu"
        if not (shadow or whole) and scan.darks is None:
            scan.notes.append("the values are taken as line integrals")
            scan.found["line_integrals"] = True
            return
        if not (shadow and whole):
            raise ValueError(
                f"{scan.name} may hold counts or line integrals; set {spelled('flats')} or "
                f"{spelled('open_beam')} for counts, or else {spelled('line_integrals')}"
            )
        level = scan.found["open_beam"] = AUTO
    if level == AUTO:
        level = preprocessing.open_beam_level(scan.data.read(rows=scan.data.middle_rows()))
        scan.notes.append(
            f"the open beam, from the detector's sides, is {level.min():.6g} to {level.max():.6g}"
        )
    flat = _picture("flats", scan.flats, scan) if level is None else None
    dark = _picture("darks", 0 if scan.darks is None else scan.darks, scan)
    levels = None if level is None else np.broadcast_to(level, len(scan.data))
    some = np.linspace(0, len(scan.data) - 1, len(values)).astype(int)
    beam: Any = {"flats": flat} if levels is None else {"open_beam": levels[some]}
    sample, clipped = preprocessing.line_integrals(values, darks=dark, **beam)
    scan.apply(partial(_logarithm, flat, dark, levels))
    scan.counted = True
    scan.notes.append(f"took the logarithm; {clipped:,} of {sample.size:,} values were clipped")
    if (middle := float(np.median(sample[:: 1 + len(sample) // 8]))) < -0.7:
        warnings.warn(
            f"the scan is some {np.exp(-middle):.3g} times as bright as its open beam; are the "
            "flats darks, or of another exposure?",
            stacklevel=3,
        )
    # Pixels that measured nothing: blind in the flats, or dark in every view.
    dead = np.minimum(values.max(axis=0), np.inf if flat is None else flat) <= dark
    if 0 < np.mean(dead) < 0.1:
        fill(scan, dead)
        scan.notes.append(f"filled in {np.count_nonzero(dead):,} dead pixels")
