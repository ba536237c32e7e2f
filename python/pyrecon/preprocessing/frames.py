"""Frames that show nothing, or not what they should, among views, flats and darks."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon._checks import Bools, Doubles
from pyrecon._runtime import chunks
from pyrecon._stack import Stack, as_stack
from pyrecon.preprocessing.counts import as_frames, checked_views

Faults = dict[int, str]
BLANK, DIM, FROZEN, MISSING = "blank", "dim", "frozen", "full of NaN"
OPEN, SHADED, UNLIKE = "open beam only", "shaded by the sample", "unlike the others"
_FEWEST = 5  # views, to know what is usual
_COARSE = (8, 64)


def _coarse(frames: NDArray[Any]) -> tuple[Doubles, Doubles]:
    """Means over blocks of (frame, row, column), with NaN as 0, and each frame's share of NaN."""
    rows, columns = (
        np.linspace(0, length, min(length, most) + 1).astype(int)
        for length, most in zip(frames.shape[1:], _COARSE, strict=True)
    )
    sums, missing = np.empty((len(frames), len(rows) - 1, len(columns) - 1)), np.zeros(len(frames))
    for block in chunks(len(frames), frames[0].size, 1 << 20):
        held = frames[block]
        if held.dtype.kind == "f" and not (finite := np.isfinite(held)).all():
            missing[block], held = 1 - finite.mean(axis=(1, 2)), np.where(finite, held, 0)
        for band, (first, end) in enumerate(pairwise(rows)):
            line = held[:, first:end].sum(axis=1, dtype=np.float64)
            sums[block, band] = np.add.reduceat(line, columns[:-1], axis=1)
    return sums / np.outer(np.diff(rows), np.diff(columns)), missing


def _runs(marked: Bools) -> Iterator[range]:
    ends = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return (range(first, end) for first, end in ends.reshape(-1, 2))


def _repeats(frames: NDArray[Any]) -> Bools:
    """Which are the one before them, bit for bit."""
    same = np.zeros(len(frames), np.bool_)
    line = frames[:, frames.shape[1] // 2]
    for index in np.flatnonzero(((line[1:] == line[:-1]) | np.isnan(line[1:])).all(axis=1)) + 1:
        same[index] = frames[index].tobytes() == frames[index - 1].tobytes()
    return same


def _upper_median(values: Doubles) -> Any:
    return np.sort(values, axis=0)[len(values) // 2]


class Survey:
    """A coarse look at some rows of every frame of a stack."""

    def __init__(self, stack: Stack, rows: slice) -> None:
        self.stack, self.rows, self.band = stack, rows, stack.read(rows=rows)
        self.coarse, missing = _coarse(self.band)
        self.levels = self.coarse.mean(axis=(1, 2))
        self.spoilt = missing > min(missing.min() + 0.1, 0.5)

    def alike(self) -> Bools:
        """Which hold one value throughout."""
        return np.asarray(self.band.min(axis=(1, 2)) == self.band.max(axis=(1, 2)))


def _faults(*found: tuple[Bools, str]) -> Faults:
    """Each frame's first."""
    return {int(index): why for marked, why in found[::-1] for index in np.flatnonzero(marked)}


def _sudden(suspect: Bools, known: Bools, differs: Callable[[int, int], bool]) -> Bools:
    """The runs of suspects that begin and end at a stroke, unlike an object that turns."""
    found, kept = np.zeros_like(suspect), np.flatnonzero(~known)
    for run in _runs(suspect[kept]):
        edges = (run.start, run.start - 1), (run.stop - 1, run.stop)
        pairs = [(int(kept[edge]), int(kept[out])) for edge, out in edges if 0 <= out < len(kept)]
        found[kept[run]] = bool(pairs) and all(differs(*pair) for pair in pairs)
    return found


def _is_central(change: Doubles) -> bool:
    """Else a small object has just left the detector."""
    size = np.abs(change)
    for axis, length in enumerate(size.shape):
        weights = size.sum(axis=1 - axis)
        if abs(weights @ ((np.arange(length) + 0.5) / length - 0.5)) > 0.35 * weights.sum():
            return False
    return True


def _featureless(coarse: Doubles, whole: Callable[[int], Doubles], known: Bools) -> Bools:
    spread = coarse.std(axis=(1, 2))
    usual = np.quantile(spread[~known], 0.75)

    def differs(edge: int, beside: int) -> bool:
        own, other = whole(edge), whole(beside)
        return bool(
            spread[beside] > max(usual / 4, 2 * spread[edge])
            and other.std() > 3 * own.std()
            and np.mean((own - own.mean()) * other) <= 0.9 * own.std() * other.std()  # not just dim
            and _is_central(other - own)
        )

    return _sudden(spread < usual / 4, known, differs)


def _frozen(views: Survey, known: Bools, angles: Doubles | None) -> Bools:
    same = _repeats(views.band) & ~known
    found = np.zeros_like(same)
    if angles is not None:
        same[1:] &= np.diff(angles) != 0
    if same.mean() > 0.6:
        return found

    def frame(index: int) -> NDArray[Any]:
        return np.asarray(views.stack.read(slice(index, index + 1))[0])

    for run in _runs(same):
        held = np.nan_to_num(views.band[run.start].astype(np.float64), posinf=0, neginf=0)
        beside = [
            np.nan_to_num(views.band[index].astype(np.float64), posinf=0, neginf=0)
            for index in (run.start - 2, run.stop)
            if 0 <= index < len(same)
        ]
        span = np.ptp(held)
        # Without noise, the views of a round object are alike, as are two about a mirror plane.
        pairs = [(held, other) for other in beside] + [tuple(beside)] * (len(beside) == 2)
        if span and all(np.mean(np.abs(a - b) > 1e-4 * span) > 0.05 for a, b in pairs):
            found[run] = frame(run.start - 1).tobytes() == frame(run.stop - 1).tobytes()
    return found


def bad_views(
    views: Survey, flat: Stack | None, dark: Stack | None, angles: Doubles | None = None
) -> Faults:
    """``flat`` and ``dark`` begin with a sound frame."""
    if views.spoilt.all():
        return {}
    if np.count_nonzero(~views.spoilt) < _FEWEST:
        return _faults((views.spoilt, MISSING))

    def first(stack: Stack | None, rows: slice = slice(None)) -> Any:
        return 0.0 if stack is None else _coarse(stack.read(slice(1), rows))[0][0]

    @cache
    def whole(index: int) -> Doubles:
        return np.asarray(_coarse(views.stack.read(slice(index, index + 1)))[0][0])

    @cache
    def fields() -> tuple[Any, Any]:
        return first(flat), first(dark)

    def passed(coarse: Doubles, bright: Any, floor: Any) -> Doubles:
        beam = bright - floor
        lit = beam > 0.1 * beam.max()
        return np.asarray(np.divide(coarse - floor, beam, np.ones_like(coarse), where=lit))

    known, floor = views.spoilt.copy(), first(dark, views.rows)
    blank = _featureless(views.coarse, whole, known)
    empty = np.zeros_like(blank)
    if flat is not None:
        ratios = passed(views.coarse, first(flat, views.rows), floor)
        empty = _featureless(ratios, lambda index: passed(whole(index), *fields()), known)
        empty &= np.abs(ratios.mean(axis=(1, 2)) - 1) < 0.2
    known |= blank | empty

    levels = views.levels - np.mean(floor)
    usual, step = np.median(levels[~known]), np.quantile(np.abs(np.diff(levels[~known])), 0.75)

    def drops(edge: int, beside: int) -> bool:
        change = whole(beside) - whole(edge)
        return bool(
            levels[beside] - levels[edge] > max(8 * step, 0.15 * usual)
            and np.mean(change > 0.05 * usual) > 0.75
        )

    dim = _sudden((levels < 0.75 * usual) & (usual > 0), known, drops)
    blank |= dim & (levels < 0.25 * usual)
    dim &= dim.mean() < 0.25  # more are another exposure, and leaving them out mends nothing
    frozen = _frozen(views, known | blank, angles)
    return _faults(
        (views.spoilt, MISSING), (empty, OPEN), (blank, BLANK), (frozen, FROZEN), (dim, DIM)
    )


def _stuck(frames: Survey, sound: Bools, places: NDArray[Any]) -> Bools:
    """Where most repeat, they are copies of a mean or have no noise."""
    pairs = np.append(False, sound[1:] & sound[:-1] & (np.diff(places) == 0))
    same = _repeats(frames.band) & pairs & ~frames.alike()
    return np.asarray(same & (2 * same.sum() < pairs.sum()))


def bad_darks(darks: Survey, beam: float) -> Faults:
    """``beam`` is the level of a frame that is lit."""
    sound, alike = ~darks.spoilt, darks.alike()
    if not sound.any():
        return {}
    noisy = sound & ~alike
    usual = -_upper_median(-darks.levels[noisy if noisy.any() else sound])
    away = np.abs(darks.levels - usual)
    blank = alike & noisy.any() & (away > max(1, usual / 2))
    unlike = (away > 0.02 * (beam - usual)) & (away > 0.25 * abs(usual)) & (beam > usual)
    frozen = _stuck(darks, sound & ~blank & ~unlike, np.zeros(len(sound)))
    return _faults((darks.spoilt, MISSING), (blank, BLANK), (unlike, UNLIKE), (frozen, FROZEN))


def _shadows(frames: Doubles, beam: Doubles) -> Doubles:
    """(frame, block): the share of the beam that is missing, whatever its strength."""
    lit = beam > 0.2 * beam.max()
    ratios = frames[:, lit] / beam[lit]
    bright = np.quantile(ratios, 0.9, axis=1, keepdims=True)
    return np.asarray(1 - ratios / np.maximum(bright, 1e-9))


def bad_flats(flats: Survey, views: Survey, dark: Stack | None, places: NDArray[Any]) -> Faults:
    floor = 0.0 if dark is None else _coarse(dark.read(slice(1), flats.rows))[0][0]
    coarse, levels = flats.coarse - floor, flats.levels - np.mean(floor)
    alike = flats.alike()
    blank = alike & (~alike & ~flats.spoilt).any()
    if flats.band.dtype.kind in "iu" and np.ptp(levels):
        blank |= alike & (flats.levels == np.iinfo(flats.band.dtype).max)
    sound = ~flats.spoilt & ~blank
    if not sound.any() or levels[sound].max() <= 0:
        return {}
    blank |= sound & (levels < 0.2 * levels[sound].max())
    sound &= ~blank

    # A beam that wanders darkens every group somewhere, and a sample only those that it is in.
    beam = (coarse[sound] / levels[sound, None, None]).max(axis=0)
    beam = coarse[sound][_shadows(coarse[sound], beam).mean(axis=1).argmin()]
    shadows, cast = _shadows(coarse, beam), _shadows(views.coarse - floor, beam)
    depth, shaded, unlike = shadows.max(axis=1), np.zeros_like(sound), np.zeros_like(sound)
    always = np.quantile(np.linalg.norm(cast, axis=1), 0.05)
    for index in np.flatnonzero(sound & (depth > 0.1) & (-shadows.min(axis=1) < depth / 4)):
        size = np.linalg.norm(shadows[index])
        nearest = np.linalg.norm(cast - shadows[index], axis=1).min()
        others = depth[sound & (places == places[index])]
        alone = len(others) > 2 and depth[index] > 8 * np.median(others)
        shaded[index] = alone or nearest < size / 3 < always / 2
    sound &= ~shaded
    for place in np.unique(places[sound]):
        own = sound & (places == place)
        usual = _upper_median(levels[own])
        unlike |= own & (np.abs(levels - usual) > 0.3 * usual)
    frozen = _stuck(flats, sound & ~unlike, places)
    return _faults(
        (flats.spoilt, MISSING),
        (blank, BLANK),
        (shaded, SHADED),
        (unlike, UNLIKE),
        (frozen, FROZEN),
    )


def find_bad_frames(
    views: ArrayLike, flat: ArrayLike | None = None, dark: ArrayLike | None = None
) -> dict[int, str]:
    """The views to leave out, each with its fault.

    That is "blank" (no beam, all zero or saturated), "dim" (a sudden loss of a quarter of the beam
    or more), "frozen" (the view before, bit for bit), "full of NaN" or "open beam only". Views that
    fade gradually, and those of a symmetric object without noise, are sound.

    Args:
        views: Counts or line integrals as ``(view, row, column)`` or ``(view, column)``, in the
            order in which they were taken.
        flat: A picture of the open beam, to tell views that the sample is missing from.
        dark: One without the beam.
    """
    stack = as_stack(checked_views("views", views))
    bright, floor = (
        None if own is None else as_frames(name, own, stack.shape[1:])
        for name, own in (("flat", flat), ("dark", dark))
    )
    return dict(sorted(bad_views(Survey(stack, stack.middle_rows()), bright, floor).items()))
