"""Faulty pixels, and zingers."""

from functools import partial

import numpy as np

from pyrecon import _stack
from pyrecon._checks import Bools, Floats, Indices
from pyrecon._runtime import chunks
from pyrecon._settings import spelled, switch
from pyrecon._stack import Chunk, Held, Stack
from pyrecon.corrections.raw import RawScan
from pyrecon.preprocessing.defects import Gaps, find_dead_pixels
from pyrecon.preprocessing.zingers import THRESHOLD, WithoutZingers

SETTINGS = {
    "dead_pixels": switch("Find and fill in stuck and hot pixels."),
    "remove_zingers": switch("Remove the bright spots that stray photons leave in single views."),
}
_GLANCE = 1 << 19  # values that are searched unasked
_FEW_VIEWS = 16  # from which nothing is suggested


def spread_views(stack: Stack, count: int) -> Indices:
    return np.unique(np.linspace(0, len(stack) - 1, count).astype(np.int64))


def _filled(gaps: Gaps, chunk: Chunk) -> Floats:
    return gaps.fill(chunk.values.copy(), chunk.rows.start)


def _dead(data: Stack) -> Bools:
    views = np.arange(len(data)) if data.size <= _stack.SMALL else spread_views(data, 16)
    bands = chunks(data.rows, len(views) * data.columns, _stack.SMALL)
    return np.concatenate([find_dead_pixels(data.read(views, rows)) for rows in bands])


def _suggest_dead_pixels(scan: RawScan, band: Floats) -> None:
    """Only the rows with the sharpest lasting spikes are searched."""
    some = band[:: 1 + len(band) // 32]
    mean = some.mean(axis=0)
    left, right = mean[:, 3:-3] - mean[:, :-6], mean[:, 3:-3] - mean[:, 6:]
    spikes = np.minimum(np.abs(left), np.abs(right)) * (left * right > 0)
    usual = np.median(np.abs(some[0, :, 1:] - some[0, :, :-1]), axis=1) if spikes.size else 0
    excess = spikes.max(axis=1, initial=0) - np.maximum(8 * usual, 0.02 * np.ptp(mean, axis=1))
    rows = [row for row in np.argsort(excess)[-4:] if excess[row] > 0]
    if rows and find_dead_pixels(some[:, rows]).any():
        scan.notes.append(f"some pixels look stuck or hot; {spelled('dead_pixels')} fills them in")


def _suggest_zingers(scan: RawScan, band: Floats) -> None:
    rows = max(1, _GLANCE // band[:, 0].size)
    first = max(0, band.shape[1] - rows) // 2
    some = band[: max(3, _GLANCE // band.shape[2]), first : first + rows]
    angles = scan.geometry._view_angles
    angles = None if angles is None else angles[: len(some)]
    change = np.asarray(WithoutZingers(Held(some), angles, 3 * THRESHOLD)) - some
    # Without noise, every sharp feature stands out.
    noisy = np.mean(some[1:, :, ::8] == some[:-1, :, ::8]) < 0.1
    struck = np.count_nonzero(change > 0.05 * np.ptp(some[len(some) // 2]))
    if noisy and struck >= max(3, 2e-5 * some.size):
        scan.notes.append(
            f"{struck:,} of {some.size:,} sampled values look like zingers; "
            f"{spelled('remove_zingers')} removes them"
        )


def step(scan: RawScan) -> None:
    unasked = SETTINGS.keys() - scan.settings.keys()
    if unasked and not (scan.finished or scan.emission) and len(scan.data) > _FEW_VIEWS:
        band = scan.data.read(rows=scan.data.middle_rows())
        if "dead_pixels" in unasked:
            _suggest_dead_pixels(scan, band.astype(np.float32, copy=False))
        if "remove_zingers" in unasked:
            _suggest_zingers(scan, band.astype(np.float32, copy=False))
    if scan.settings.get("dead_pixels"):
        if (dead := _dead(scan.data)).any():
            gaps = Gaps(dead)
            scan.apply(partial(_filled, gaps), halo=gaps.halo)
        scan.notes.append(f"filled in {np.count_nonzero(dead):,} faulty pixels")
    if scan.settings.get("remove_zingers"):
        before, sign = scan.data, -1 if scan.emission else 1
        scan.data = WithoutZingers(before, scan.geometry._view_angles, sign=sign)
        if before.size > _stack.SMALL:
            scan.notes.append("zingers are removed as the views are read")
            return
        scan.data = Held(np.asarray(scan.data))
        struck = np.count_nonzero(scan.data.read() != before.read().astype(np.float32, copy=False))
        scan.notes.append(f"removed zingers from {struck:,} of {before.size:,} values")
