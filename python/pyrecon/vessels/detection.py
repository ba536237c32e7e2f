"""The voxels that may hold a vessel (section 3)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core, _memory
from pyrecon._checks import Bools, Doubles, Floats
from pyrecon._runtime import chunks, in_threads
from pyrecon.geometry import Geometry, Grid
from pyrecon.operators import Projector
from pyrecon.preprocessing.counts import checked_views
from pyrecon.solvers.mbir import mbir
from pyrecon.solvers.order import spread_order
from pyrecon.vessels.extremes import checked_scan, sampled
from pyrecon.vessels.views import box_sums, estimate_noise

TESTS = ("window", "extreme", "mbir")
THRESHOLD = 2.575  # the paper's: the one-sided normal quantile of 0.5%

_FILLED = 0.3  # below a half, since the prior takes contrast from thin branches
_CERTAIN = 1e6  # stands for an infinite statistic
_ROUNDING = 1e-6


def _per_view(name: str, values: ArrayLike, views: int) -> Doubles:
    array = _checks.doubles(name, values)
    if array.shape not in ((), (views,)):
        raise ValueError(f"{name} must be one number, or one for each of the {views} views")
    return np.broadcast_to(array, views)


def without_mean(views: Floats, mean: ArrayLike | None) -> Floats:
    """Less the noise's mean, which by default is estimated."""
    means = _per_view("mean", estimate_noise(views)[0] if mean is None else mean, len(views))
    return np.ascontiguousarray((views.T - means.astype(np.float32)).T)


def _in_windows(sigma: object) -> bool:
    return isinstance(sigma, str) and bool(_checks.choice("sigma", sigma, ["window"]))


def _window_sums(views: Floats, window: int) -> Floats:
    """A window at the detector's edge is moved inwards."""
    for axis in range(1, views.ndim):
        views = box_sums(views, axis, window)
    return views


def window_statistic(
    data: ArrayLike,
    window: int = 3,
    *,
    sigma: ArrayLike | str | None = None,
    mean: ArrayLike | None = None,
) -> Floats:
    """For each bin, by how many standard errors its window's mean is above the noise's (eq. 3.5).

    `evt` of this is what `detect_support` compares with its threshold; the arguments are as there.
    Where the deviation is 0, it is ±10⁶ for a mean that differs, and else 0. A window that would
    leave the detector is moved inwards.
    """
    views = _checks.floats("data", checked_views("data", data))
    if _checks.count("window", window) % 2 == 0:
        raise ValueError(f"window must be odd, so that it has a middle; got {window}")
    if window > min(views.shape[1:]):
        raise ValueError(f"a window of {window} does not fit views of shape {views.shape[1:]}")
    local, count = _in_windows(sigma), window ** (views.ndim - 1)
    if local and window == 1:
        raise ValueError("a window of 1 has no deviation of its own; widen it, or give sigma")
    found = estimate_noise(views) if mean is None or sigma is None else (0.0, 0.0)
    means = _per_view("mean", found[0] if mean is None else mean, len(views))
    deviations = _per_view("sigma", found[1] if sigma is None or local else sigma, len(views))
    if deviations.min() < 0:
        raise ValueError(f"sigma must not be negative, got {deviations.min():g}")
    result = np.empty_like(views)
    margins = [(0, 0)] + [(window // 2,) * 2] * (views.ndim - 1)

    def fill(part: slice) -> None:
        levels, sigmas = (
            v[part].reshape(-1, *(1,) * (views.ndim - 1)) for v in (means, deviations)
        )
        excess: Any = views[part] - levels.astype(np.float32)
        excess = excess.astype(np.float64) if local else excess
        sums = _window_sums(excess, window)
        if local:  # eq. 3.4
            squares = _window_sums(excess**2, window)
            spread = squares - sums**2 / count
            sigmas = np.sqrt(np.where(spread > 1e-13 * squares, spread, 0) / (count - 1))
        errors = (sigmas * np.sqrt(count)).astype(np.float32)
        if errors.all():
            statistic = np.divide(sums, errors, out=sums)
        else:
            certain = _CERTAIN * np.sign(sums) * (np.abs(sums) > _ROUNDING * count * np.abs(levels))
            statistic = np.divide(sums, errors, out=certain, where=errors > 0)
        result[part] = np.pad(statistic.clip(-_CERTAIN, _CERTAIN, out=statistic), margins, "edge")

    in_threads(fill, chunks(len(views), views[0].size, 1 << 17))
    return result


def _threshold_at(level: float, freedom: int | None) -> float:
    from scipy.special import ndtri, stdtrit

    if not 0 < _checks.number("level", level) < 1:
        raise ValueError(f"level is a chance, between 0 and 1, such as 0.005; got {level}")
    return -float(ndtri(level) if freedom is None else stdtrit(freedom, level))


def detect_support(
    geometry: Geometry,
    data: ArrayLike,
    grid: Grid,
    threshold: float | None = None,
    window: int = 3,
    *,
    level: float | None = None,
    test: str = "window",
    sigma: ArrayLike | str | None = None,
    mean: ArrayLike | None = None,
) -> Bools:
    """True for the voxels that stand out from the noise in every view that sees them (eq. 3.7).

    Args:
        geometry: The scanner.
        data: Subtracted views, in which vessels are sparse and positive.
        grid: The voxels.
        threshold: For `window_statistic`; by default 2.575.
        window: The side of the square of bins that is tested; odd.
        level: In place of ``threshold``, the chance that one view of an empty voxel passes.
        test: "window"; or "extreme" for eq. 3.1, which has no window and no level. Its threshold
            is in the data's unit, and is the noise's mean by default. "mbir" goes on from the
            window's support, which keeps every hollow that no view sees through: it reconstructs
            there with total variation, and keeps what has 30% of the vessels' typical value.
        sigma: The noise's deviation: one number, or one for each view. By default it is estimated
            from each view's background. "window" takes each window's own (eq. 3.4), and with it
            Student's distribution; a thin vessel's edges inflate that, and it is lost more often.
        mean: The noise's mean, likewise from the background by default.
    """
    beam, views = checked_scan(geometry, data, grid)
    if level is not None and threshold is not None:
        raise ValueError("give either threshold or level")
    if _checks.choice("test", test, TESTS) != "extreme":
        values = window_statistic(views, window, sigma=sigma, mean=mean)
        freedom = window ** (views.ndim - 1) - 1 if _in_windows(sigma) else None
        threshold = threshold if level is None else _threshold_at(level, freedom)
        threshold = THRESHOLD if threshold is None else threshold
    elif level is not None or sigma is not None or not (threshold is None or mean is None):
        raise ValueError("the extreme value test takes only a threshold, or the noise's mean")
    elif threshold is None:
        values, threshold = without_mean(views, mean), 0.0
    else:
        values = views
    matrices, values, curve = sampled(beam, values, grid)
    order = spread_order(len(values))  # unlike views rule a voxel out sooner
    _memory.require_array(grid.shape, 1, "a support")
    found = np.zeros(grid.shape, np.bool_)
    limit = _checks.number("threshold", threshold)
    _core.all_above(matrices[order], values[order], curve, grid._native(), limit, found)
    if test.lower() == "mbir" and found.any():
        A, integrals = Projector(geometry, grid), without_mean(views, mean).reshape(geometry.shape)
        image = mbir(A, integrals, prior="tv", weighting="equal", region=found).image
        found &= image * image.sum(dtype=np.float64) > _FILLED * _core.dot(image, image)
    return found
