"""Stripes in a sinogram, which become rings in the image."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import _checks
from pyrecon._checks import Bools, Doubles, Floats
from pyrecon._runtime import in_threads
from pyrecon.preprocessing.counts import checked_views

WIDEST = 30  # columns
_NARROW = 11  # the median's window for narrow stripes
_BANDS = 8  # of ranks
_SPELLS = 24  # of views
_FAINT = 4  # times the usual stripe


def remove_rings(data: ArrayLike, width: int = 11) -> Floats:
    """Line integrals without the narrow stripes that pixels of uneven gain leave in a sinogram.

    Each column's values are sorted by size, compared with the median of ``width`` neighbouring
    columns sorted alike (after Vo, Atwood and Drakopoulos, 2018), and moved by the difference,
    smoothed over the ranks. Stripes under half that width go. So do thin shells of the object
    that are exactly centred on the axis. `remove_stripes` does more, and spares those.
    """
    values = _checks.floats("data", checked_views("data", data))
    if _checks.count("width", width, least=3) % 2 == 0:
        raise ValueError(f"width must be odd, got {width}")
    return _by_rows(values, lambda own, _: _level(own, lambda bands: _narrow(bands, width)))


def remove_stripes(
    data: ArrayLike, width: int = WIDEST, axis_column: ArrayLike | None = None
) -> Floats:
    """Line integrals without narrow, wide and partial stripes, and without dead columns.

    Each row's sinogram is treated alone. Columns that do not respond, or that fluctuate, are
    filled in from their neighbours. The others are sorted by size, and what all ranks of a column
    have in common beside their neighbours is taken away. Last go narrow stripes that come and go.

    Args:
        data: (view, column) or (view, row, column), with views in the order of their taking.
        width: The widest stripe, in columns.
        axis_column: Where the axis projects, for all rows or for each. With it, a pair of stripes
            that mirror each other and stand out from the rest is kept, as a centred wall.
    """
    values = _checks.floats("data", checked_views("data", data))
    width, rows = _checks.count("width", width), values[0].size // values.shape[-1]
    axes = None if axis_column is None else _checks.doubles("axis_column", axis_column)
    if axes is not None and axes.shape not in ((), (rows,)):
        raise ValueError(f"axis_column must be one number or {rows}, got shape {axes.shape}")
    if len(values) < _BANDS or values.shape[-1] < _NARROW:  # too small to tell more kinds apart
        return remove_rings(values)

    def correct(columns: Floats, row: int) -> None:
        axis = None if axes is None else float(np.broadcast_to(axes, rows)[row])
        _fill(columns, _dead(columns))
        _level_spells(columns)
        _level(columns, lambda bands: _stripes(bands, width, axis))

    return _by_rows(values, correct)


def striped_columns(views: Doubles, axis: float) -> Bools:
    """Those in which (view, column) clearly show a narrow stripe."""
    views = _pooled(views.T.astype(np.float32), _SPELLS)[0]
    spikes = _spikes(views, _NARROW)
    common = _middle(spikes)
    noise = np.maximum(1.48 * _middle(np.abs(spikes - common)), _deviation(spikes - common))
    least = np.maximum(6 * noise / np.sqrt(len(views)), 0.003 * np.ptp(views))
    return np.asarray((np.abs(common) > least) & ~_walls(common, axis))


def _by_rows(values: Floats, correct: Callable[[Floats, int], None]) -> Floats:
    """``correct`` changes a row's (column, view) in place."""
    views = values.reshape(len(values), -1, values.shape[-1])
    result = np.empty_like(views)

    def work(row: int) -> None:
        columns = views[:, row].T.copy()
        correct(columns, row)
        result[:, row] = columns.T

    in_threads(work, range(views.shape[1]))
    return result.reshape(values.shape)


def _median(lines: NDArray[Any], width: int, mode: Any = "reflect") -> Doubles:
    """A running median along the last axis. SciPy's is fastest on one long line."""
    from scipy.ndimage import median_filter

    half, count = width // 2, lines.shape[-1]
    places = np.arange(-half, count + half)
    if mode == "reflect":
        period = max(2 * count - 2, 1)
        places = np.minimum(places % period, -places % period)
    padded = lines.take(places, axis=-1, mode="clip")
    found: Doubles = median_filter(padded.ravel(), width).reshape(padded.shape)
    return found[..., half : half + count]


def _middle(values: NDArray[Any]) -> Any:
    """The median along the first axis, without NumPy's overhead."""
    ranked = np.sort(values, axis=0)
    return (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2


def _deviation(values: Doubles) -> float:
    return 1.48 * float(_middle(np.abs(values).ravel()))


def _pooled(columns: Floats, count: int) -> tuple[Doubles, NDArray[Any]]:
    """The means (pool, column) of ``count`` stretches of each column, and their lengths."""
    starts = np.unique(np.arange(count) * columns.shape[1] // count)
    sizes = np.diff(starts, append=columns.shape[1])
    return (np.add.reduceat(columns, starts, axis=1, dtype=np.float64) / sizes).T.copy(), sizes


def _level(columns: Floats, stripes_of: Callable[[Doubles], Doubles]) -> None:
    """Ranks are pooled in a few bands, which averages the noise and saves time."""
    count = columns.shape[1]
    order = np.argsort(columns, axis=1) + count * np.arange(len(columns))[:, None]
    ranked = columns.take(order)
    bands, sizes = _pooled(ranked, _BANDS)
    stripes = stripes_of(bands).T.astype(np.float32)
    places = np.interp(np.arange(count), np.cumsum(sizes) - (sizes + 1) / 2, np.arange(len(sizes)))
    below = places.astype(int)
    ranked -= stripes[:, below]
    ranked -= np.diff(stripes, append=0)[:, below] * (places - below).astype(np.float32)
    columns.ravel()[order] = ranked


def _dead(columns: Floats) -> Bools:
    """Those that change far less from view to view than their neighbours do, or far more."""
    steps = np.diff(columns)
    unrest = np.abs(steps).mean(axis=1)
    jitter = np.abs(np.diff(steps)).mean(axis=1)
    usual, usual_jitter = _median(np.stack([unrest, jitter]), 2 * _NARROW - 1)
    # An edge that lingers in a column makes it restless too, but smoothly so.
    wild = (jitter > 2 * usual_jitter) & (jitter > 1.5 * unrest) & (usual_jitter > 1.2 * usual)
    return np.asarray((unrest < 0.3 * usual) | wild)


def _fill(columns: Floats, dead: Bools) -> None:
    good, bad = np.flatnonzero(~dead), np.flatnonzero(dead)
    places = np.interp(bad, good, np.arange(len(good)))
    share = (places % 1)[:, None]
    before, after = good[places.astype(int)], good[np.ceil(places).astype(int)]
    columns[bad] = (1 - share) * columns[before] + share * columns[after]


def _spikes(lines: Doubles, width: int) -> Doubles:
    from scipy.ndimage import gaussian_filter1d

    # A stripe on a slope hides from a median, so the object's own trend is taken out first.
    level = lines - gaussian_filter1d(_median(lines, width, "edge"), width / 8)
    return np.asarray(level - _median(level, width))


def _narrow(bands: Doubles, width: int) -> Doubles:
    # A stripe shows in every band, and an edge of the object in one or two.
    return _median(_spikes(bands, width).T, 5).T


def _boxes(bands: Doubles, width: int) -> Doubles:
    """Stripes with sharp sides: a jump that all bands share, and soon another that undoes it."""
    slopes = np.diff(bands)
    slopes -= _median(slopes, 7)
    shared = _middle(slopes)
    doubt = np.maximum(_middle(np.abs(slopes - shared)), _deviation(shared))
    jumps = np.diff(_median(np.cumsum(np.append(0, shared)), 7))  # without narrow stripes
    edges = np.flatnonzero(np.abs(jumps) > 4 * doubt)
    found, done = np.zeros(bands.shape[1]), -1
    for first, last in pairwise(edges.tolist()):
        rise, fall = jumps[first], jumps[last]
        if first > done and last - first <= width and abs(rise + fall) < 0.2 * abs(rise - fall):
            found[first + 1 : last + 1], done = (rise - fall) / 2, last
    return found


def _wide(bands: Doubles, width: int) -> Doubles:
    """Stretches that stand out from their surroundings by the same amount in all bands."""
    from scipy.ndimage import label

    window = 2 * width + 1
    slopes = np.diff(bands, prepend=bands[:, :1])
    level = bands - np.cumsum(_median(slopes, width | 1), axis=1)
    level -= _median(level, window)
    common = _middle(level)
    doubt, usual = _middle(np.abs(level - common)), _deviation(common)
    runs = label(common > usual)[0]
    troughs = label(common < -usual)[0]
    runs = np.where(troughs, troughs + runs.max(), runs)
    length, size, spread = (np.bincount(runs, own) for own in (None, np.abs(common), doubt))
    sure = (size > 4 * usual * length) & (spread < 0.3 * size) & (length > 2)
    sure[0] = False
    return np.asarray(common * sure[runs])


def _ripples(bands: Doubles, strength: float, width: int) -> Doubles:
    """Faint stripes that lie side by side, by a Wiener filter for each octave and place.

    They are taken to be no stronger than a few times ``strength``, which bounds the harm.
    """
    from scipy.ndimage import uniform_filter1d

    def blurred(lines: Doubles, size: int) -> Doubles:
        return np.asarray(uniform_filter1d(uniform_filter1d(lines, size), size))

    found = np.zeros_like(bands)
    size = 3
    while size <= min(4.5 * width, found.shape[1] / 7):
        detail = bands - blurred(bands, size)
        bands = bands - detail
        common = _middle(detail)
        power = min(2 * _deviation(common), _FAINT * strength) ** 2 + 1e-30
        if size > 40:  # so wide a stripe must stand out from what differs between the bands
            power *= max(
                1e-6, 1 - (_deviation(detail - common) / (_deviation(common) + 1e-30)) ** 2
            )
        of_object = blurred((detail - common) ** 2, size) + np.maximum(
            blurred(detail**2, size) - 4 * power, 0
        )
        of_object += blurred((0.03 * size * np.gradient(bands, axis=1)) ** 2, size)
        trust = 1 / (np.maximum(of_object, 0) + 0.01 * power)
        found += (trust * detail).sum(axis=0) / (trust.sum(axis=0) + 1 / power)
        size = 2 * size + 1
    return found


def _walls(stripes: Doubles, axis: float | None) -> Bools:
    """Where stripes mirror each other about the axis, and are stronger than those that do not."""
    from scipy.ndimage import maximum_filter1d

    places = np.arange(len(stripes))
    if axis is None:
        return np.zeros(len(stripes), bool)
    mirrored = np.interp(2 * axis - places, places, stripes, 0, 0)
    sides = np.maximum([[stripes, -stripes], [mirrored, -mirrored]], 0)
    shared = np.minimum(sides[0], maximum_filter1d(sides[1], 3)).max(axis=0)
    alone = np.sort(np.abs(stripes) - shared)[int(0.97 * len(stripes))]
    crowd = 5 * np.quantile(np.abs(stripes), 0.7)  # among many stripes, some pair up by chance
    paired = (shared > np.maximum(max(alone, crowd), 0.4 * np.abs(stripes))) & (
        np.abs(places - axis) > 2
    )
    return np.asarray(maximum_filter1d(paired, 7))


def _steady(bands: Doubles) -> Doubles:
    """`_narrow`, less where the bands disagree, as they do at the object's own edges."""
    from scipy.ndimage import uniform_filter1d

    spikes = _spikes(bands, _NARROW)
    common = _middle(spikes)
    spread = _middle(np.abs(spikes - common))
    doubt = 4 * np.maximum(uniform_filter1d(spread, 5) - 2 * _middle(spread), 0)
    trust = (common**2 + 1e-30) / (common**2 + doubt**2 + 1e-30)
    return np.asarray(_median(spikes.T, 5).T * trust)


def _stripes(bands: Doubles, width: int, axis: float | None) -> Doubles:
    from scipy.ndimage import maximum_filter1d

    strength = _deviation(np.diff(_middle(bands), 3)) / 20**0.5
    boxes = _boxes(bands, width)
    boxes *= ~_walls(boxes, axis)
    bands = bands - boxes
    narrow = _narrow(bands, _NARROW)
    walls = _walls(_middle(narrow), axis)
    wide = _wide(bands - narrow * ~walls, width)
    wide *= ~(_walls(wide + _middle(narrow), axis) | maximum_filter1d(walls, width))
    found = wide + _steady(bands - wide) * ~walls
    found += _ripples(bands - found, strength, width)
    # Each band's own rest goes too, as far as it is faint.
    rest = bands - found
    rest -= _median(rest, width * 4 // 3 | 1, "edge")
    return np.asarray(boxes + found + rest.clip(-_FAINT * strength, _FAINT * strength))


def _level_spells(columns: Floats) -> None:
    """Narrow stripes that last for a part of the scan."""
    spells, sizes = _pooled(columns, _SPELLS)
    spikes = _spikes(spells, 7)
    lasting = _median(spikes.T, _SPELLS // 3 | 1).T
    lasting *= np.abs(lasting) > 4 * _deviation(spikes) + 3 * _median(np.abs(spikes), _NARROW)
    lasting -= _middle(lasting)  # what lasts throughout is left to the ranks
    columns -= np.repeat(lasting.T.astype(np.float32), sizes, axis=1)
