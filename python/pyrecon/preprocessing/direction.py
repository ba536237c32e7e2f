"""Which way a scanner turned. A whole turn of a fan measures each line twice, and shows that."""

import numpy as np

from pyrecon._checks import Doubles, Indices

_COLUMNS = 128  # that are compared, after binning
_CLEAR = 3.0  # one sense must fit so many times better than the other


def _mirrors(columns: int, twice_axis: int) -> tuple[Indices, Indices]:
    """The columns whose mirror images about the axis are on the detector, and those."""
    own = np.arange(max(0, twice_axis - columns + 1), min(columns, twice_axis + 1))
    return own, twice_axis - own


def _twice_the_axis(profile: Doubles) -> int:
    """The mean of a whole turn is symmetric about the axis, in either sense."""

    def asymmetry(twice_axis: int) -> float:
        own, other = (profile[columns] for columns in _mirrors(len(profile), twice_axis))
        return float(np.mean((own - other) ** 2) / (own.var() + 1e-3 * profile.var()))

    return min(range(len(profile) // 4, 2 * len(profile) - len(profile) // 4 - 1), key=asymmetry)


def sense_of_rotation(sinogram: Doubles, angles: Doubles, column_angle: float) -> int:
    """1 if the central row's line integrals fit those angles, -1 if they fit their negatives, and
    0 if they do not tell. The axis need not be known.

    Args:
        sinogram: (view, column), over a whole turn.
        angles: In radians.
        column_angle: A column's width over the distance from the source to the detector.
    """
    factor = -(-sinogram.shape[1] // _COLUMNS)
    columns = sinogram.shape[1] // factor
    values = sinogram[:, : columns * factor].reshape(-1, columns, factor).mean(axis=2)
    if columns < 16 or not np.ptp(profile := values.mean(axis=0)) > 0:
        return 0
    twice_axis, values = _twice_the_axis(profile), values - profile

    def misfit(sense: int, twice_axis: int) -> float:
        squares = []
        for own, other in zip(*_mirrors(columns, twice_axis), strict=True):
            fan = np.arctan((own - other) / 2 * factor * column_angle)
            opposite = angles + np.pi - 2 * sense * fan
            again = np.interp(opposite, angles, values[:, other], period=2 * np.pi)
            squares.append(np.mean((values[:, own] - again) ** 2))
        return float(np.mean(squares))

    best, worst = sorted((min(misfit(s, twice_axis + n) for n in (-1, 0, 1)), s) for s in (1, -1))
    return best[1] if _CLEAR * best[0] < min(worst[0], values.var()) else 0
