"""The column about which two sets of profiles are each other's mirror images."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyrecon._checks import Doubles, Floats

POOR = 0.25  # a mismatch
_BLOCKS = 12
_COARSE_COLUMNS = 128
_NEAR = 12  # steps from an edge, within which the next finer step takes over

# From an axis and rising distances to it, two arrays (band, line, side, distance) that should be
# equal. They are NaN where a ray has no opposite.
Pairs = Callable[[float, Doubles], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Match:
    """``error`` is the column's standard error. ``mismatch`` is 0 at best, about 1 by chance."""

    column: float
    error: float
    mismatch: float

    @property
    def poor(self) -> bool:
        return self.mismatch > POOR

    @property
    def margin(self) -> str:
        """Two standard errors, as text to follow the column."""
        return (
            ", unsurely" if self.poor or self.error > 5 else f" ± {max(2 * self.error, 0.01):.2f}"
        )


def mismatch(a: Floats, b: Floats, floor: float, within_lines: bool = False) -> float:
    """The squared difference over the variance. Air matches anywhere, so ``floor`` joins both."""
    known = np.isfinite(a[0]).reshape(a.shape[1], -1)
    if np.count_nonzero(known) < 4:
        return np.inf
    a, b = (own.reshape(len(own), *known.shape) for own in (a, b))
    if within_lines:
        counts = np.maximum(known.sum(axis=1, keepdims=True), 1)
        centred = [own - np.nansum(own, axis=2, keepdims=True) / counts for own in (a, b)]
    spread = sum(own[:, known].var(axis=1).mean() for own in (centred if within_lines else (a, b)))
    return float(((a - b)[:, known].var(axis=1).mean() + floor) / (spread + floor))


def coarse_step(columns: int) -> float:
    return max(1.0, (columns - 1) / _COARSE_COLUMNS)


def candidates(columns: int, low: bool, high: bool) -> list[tuple[float, Doubles]]:
    """Steps, with the axes to try at each. They get finer towards the edges that are named."""
    last, step = columns - 1, coarse_step(columns)
    margin = max(3.0, last / 25)
    found = [(step, np.arange(margin, last - margin + 1e-6, step / 2))]
    while low or high:
        reach, step = _NEAR * step, max(step / 3, 0.5)
        near = np.arange(max(2.4 * step, 0.7), min(reach, last / 8), step / 2)
        found.append(
            (step, np.concatenate([near[: low * len(near)], last - near[: high * len(near)]]))
        )
        if step <= 1:
            break
    return found


def rival(axes: Doubles, costs: Doubles, columns: int) -> float:
    """How far away an axis lies that is quite another and fits about as well, or 0."""
    apart = np.abs(axes - axes[costs.argmin()])
    return float(apart[(costs < 1.3 * costs.min()) & (apart > columns / 10)].max(initial=0))


def refined(
    pairs: Pairs, rough: float, reach: float, columns: int, moves: int = 2
) -> tuple[float, float]:
    """The best axis within about ``reach`` of ``rough``, and its standard error.

    The error comes from how much parts of the data disagree on it: runs of lines, and runs of
    distances, which show stripes as well as noise.
    """
    from scipy.optimize import minimize_scalar

    room = min(rough, columns - 1 - rough)
    reach = min(max(reach, 1.5), room / 2)
    # The same offsets for every candidate, so that the overlap's size does not bias it. They fall
    # at all phases between columns, so that interpolation smooths each candidate alike.
    half = np.arange(0.4, max(room - reach, 0.5), 0.618 if room < 256 else 1.618)

    def squares(axis: float) -> Doubles:
        """As (line, distance)."""
        differences = np.subtract(*pairs(axis, half))
        known = np.isfinite(differences)
        count = np.count_nonzero(known[0])
        if count < 4:
            return np.full((1, 1), 1e30)
        differences[~known] = 0
        differences -= known * (differences.sum(axis=(1, 2, 3), keepdims=True) / count)
        return np.asarray(np.square(differences, dtype=np.float64).sum(axis=(0, 2)) / count)

    best = minimize_scalar(
        lambda at: squares(at).sum(),
        bounds=(rough - reach, rough + reach),
        options={"xatol": 0.005},
    ).x
    if abs(best - rough) > 0.98 * reach:
        return refined(pairs, best, reach, columns, moves - 1) if moves else (float(best), np.inf)
    nudge = min(reach, 1.0)
    before, at, after = (squares(best + n * nudge) for n in (-1, 0, 1))
    bend = (before.sum() + after.sum() - 2 * at.sum()) / nudge**2
    if not bend > 0:
        return float(best), np.inf
    pulls = (after - before) / (2 * nudge * bend)
    variances = [0.0]
    for own in (pulls.sum(axis=0), pulls.sum(axis=1)):
        if (count := min(_BLOCKS, len(own))) > 1:
            variances.append(
                count * np.var([part.sum() for part in np.array_split(own, count)], ddof=1)
            )
    return float(best), float(np.sqrt(max(variances)))


def without_stripes(sinograms: Floats) -> Floats:
    """Narrow ones: what stands out from its neighbours in the mean of all views."""
    from scipy.ndimage import median_filter

    mean = sinograms.mean(axis=1, keepdims=True)
    width = 2 * int(np.clip(mean.shape[-1] // 150, 1, 5)) + 1
    return np.asarray(sinograms - mean + median_filter(mean, (1, 1, width), mode="nearest"))
