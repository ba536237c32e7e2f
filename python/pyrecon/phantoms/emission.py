"""Phantoms of activity, and the counts that a scanner would get from them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import _checks
from pyrecon._checks import Floats
from pyrecon.geometry import Grid
from pyrecon.geometry.grid import checked_grid
from pyrecon.operators.base import Operator, checked_operator
from pyrecon.operators.composed import bin_values
from pyrecon.phantoms.ellipsoids import Ellipsoid, Phantom

_RODS = (9.5, 11.1, 12.7, 15.9, 19.1, 25.4)


def jaszczak() -> Phantom:
    """Kucharczak et al.'s disc of 160 mm and activity 1, with six hot regions of activity 3.

    The paper gives their diameters, but not their places; here they lie 50 mm from the centre.
    """
    turns = [math.pi * number / 3 for number in range(6)]
    rods = zip(turns, _RODS, strict=True)
    hot = [Ellipsoid((50 * math.sin(t), 50 * math.cos(t)), width / 2, 2.0) for t, width in rods]
    return Phantom([Ellipsoid((0, 0), 80.0), *hot])


# For each tissue: its activity, its attenuation per mm, and the ellipses (y, x, radii, degrees) of
# its right half. Later ones are painted over earlier ones.
_BRAIN: dict[str, tuple[float, float, list[tuple[float, ...]]]] = {
    "skull": (0.0, 0.0150, [(0, 0, 100, 80, 0)]),
    "cortex": (1.0, 0.0096, [(0, 0, 93, 73, 0)]),
    "white matter": (
        0.2,
        0.0096,
        [(44, 25, 33, 19, -20), (-42, 28, 36, 24, 20), (0, 19, 40, 19, 0)],
    ),
    "ventricles": (0.0, 0.0096, [(28, 7, 15, 4, -10), (-42, 18, 14, 4, 25)]),
    "thalamus": (0.5, 0.0096, [(-16, 9, 13, 7, 0)]),
    "putamen": (0.35, 0.0096, [(8, 31, 19, 6, 0)]),
    "globus pallidus": (0.9, 0.0096, [(6, 21, 9, 4.5, 0)]),
}


@dataclass(frozen=True, eq=False)
class Brain:
    """Images on ``grid``. The label of the n-th of ``names`` is n, from 1."""

    grid: Grid
    activity: Floats
    attenuation: Floats
    labels: NDArray[np.uint8]
    names: tuple[str, ...]


def brain_slice(grid: Grid | None = None) -> Brain:
    """A slice like Fessler's flumazenil study, with each pixel all of one tissue.

    By default it has his 64 × 50 pixels of 4 mm.
    """
    grid = Grid((64, 50), 4.0) if grid is None else checked_grid(grid)
    labels = np.zeros(grid.shape, np.uint8)
    for label, (_, _, shapes) in enumerate(_BRAIN.values(), 1):
        parts = [
            Ellipsoid((y, side * x), radii, 1.0, math.radians(side * turn))
            for y, x, *radii, turn in shapes
            for side in (1, -1)
        ]
        labels[Phantom(parts).digitize(grid, samples=1) > 0] = label
    activity, attenuation = np.array([(0, 0), *(row[:2] for row in _BRAIN.values())], np.float32).T
    return Brain(grid, activity[labels], attenuation[labels], labels, tuple(_BRAIN))


@dataclass(frozen=True, eq=False)
class Acquisition:
    """Simulated ``counts``, with their ``expected`` values and the ``background`` among those.

    A solver should find the activity times ``scale``.
    """

    counts: Floats
    expected: Floats
    background: Floats
    scale: float


def acquire(
    A: Operator,
    activity: ArrayLike,
    total: float,
    *,
    attenuation: ArrayLike | None = None,
    randoms: float = 0.0,
    scatter: float = 0.0,
    realizations: int | None = None,
    seed: int | None = None,
) -> Acquisition:
    """Poisson counts that are expected to sum to ``total``.

    Args:
        A: The scanner, with any blur and efficiencies.
        activity: The image, at any scale.
        total: Of trues, randoms and scatter together.
        attenuation: Each bin's chance to survive.
        randoms: Their part of the total. They are the same in all bins.
        scatter: Its part of the total. It is each view's trues, blurred over a third of its width.
        realizations: Adds a first axis of that many independent scans.
        seed: Of the random numbers.
    """
    from scipy.ndimage import gaussian_filter1d

    trues = checked_operator(A).forward(activity).astype(np.float64)
    if attenuation is not None:
        trues *= bin_values("attenuation", attenuation, trues.shape)
    if trues.min() < -1e-6 * trues.max() or not trues.max() > 0:
        raise ValueError("activity must not be negative, and the scanner must see some of it")
    shares = [_checks.number(name, v) for name, v in (("randoms", randoms), ("scatter", scatter))]
    if min(shares) < 0 or sum(shares) >= 1:
        raise ValueError(
            f"randoms and scatter are parts of the total, under 1 together; got {shares}"
        )
    if _checks.positive("total", total) > 1e18:
        raise ValueError(f"total must be at most 1e18, got {total:g}")
    haze = gaussian_filter1d(trues, trues.shape[-1] / 7, mode="constant") if scatter else trues
    background = total * (randoms / trues.size + scatter * haze / haze.sum()).clip(0)
    scale = total * (1 - sum(shares)) / float(trues.sum())
    expected = scale * trues.clip(0) + background
    front = () if realizations is None else (_checks.count("realizations", realizations),)
    counts = np.random.default_rng(seed).poisson(expected, front + expected.shape)
    return Acquisition(*(v.astype(np.float32) for v in (counts, expected, background)), scale)  # type: ignore[call-arg]
