"""The weights of `gem`'s penalty and of priors, from anatomy (Fessler et al., section II.B).

Weights are a list with an array for each axis, for the links between neighbours along it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _memory
from pyrecon._checks import Floats
from pyrecon.emission.placing import placed
from pyrecon.operators.base import Operator
from pyrecon.operators.composed import FWHM, bin_values
from pyrecon.operators.functions import as_packed
from pyrecon.priors.links import offsets_of, starts_of
from pyrecon.solvers.poisson import checked_counts


def _differences(image: Floats) -> list[Floats]:
    return [np.abs(np.diff(image, axis=axis)) for axis in range(image.ndim)]


def label_weights(labels: Any, grid: Any = None) -> list[Floats]:
    """0 between different labels, and 1 within one.

    ``labels`` is an array on the reconstruction's voxels. Or it is a `Volume` on any grid, and
    ``grid`` is the reconstruction's `Grid`, or a `Volume` on its voxels, in the same world frame.
    Links outside the labels get 1.
    """
    steps = _differences(placed("labels", labels, grid, labels=True))
    return [np.asarray(~(step > 0), np.float32) for step in steps]


def edge_weights(image: Any, grid: Any = None, *, contrast: float | None = None) -> list[Floats]:
    """exp(−(difference / contrast)²) of an MR or CT image, given as for `label_weights`.

    By default ``contrast`` is 1.5 times the median difference between neighbours that are brighter
    than the image's mean, so that noise and air have no say.
    """
    values = placed("image", image, grid, labels=False)
    steps = _differences(values)
    if contrast is None:
        tissue = np.where(values > np.nanmean(values), values, np.float32(np.nan))
        within = np.concatenate([step[np.isfinite(step)] for step in _differences(tissue)])
        usual = float(np.median(within)) if within.size else 0.0
        contrast = max(1.5 * usual, 0.01 * float(np.nanmax(values) - np.nanmin(values)), 1e-30)
    scale = np.float32(_checks.positive("contrast", contrast))
    return [np.exp(-(np.minimum(np.nan_to_num(step) / scale, 9) ** 2)) for step in steps]


def bowsher_weights(
    image: Any, grid: Any = None, *, keep: int | None = None
) -> dict[tuple[int, ...], Floats]:
    """Links each voxel to those ``keep`` of its 8 or 26 neighbours that are most like it.

    ``image`` is MR or CT, given as for `label_weights`; ``keep`` is by default 3 or 7 (Bowsher et
    al. 2004). Neighbours that are equally alike share a place. A link that only one of its ends
    chooses has half the weight, and the weights' mean is 1. They are for `pyrecon.priors`.
    """
    values = placed("image", image, grid, labels=False)
    offsets = offsets_of(values.ndim, True)
    count = 2 * len(offsets)
    keep = count // 4 + 1 if keep is None else _checks.count("keep", keep)
    if keep > count:
        raise ValueError(f"keep must be at most the number of neighbours, {count}; got {keep}")
    _memory.require_array((count, *values.shape), 9, "Bowsher's weights")
    ends = [(starts_of(own), starts_of(tuple(-step for step in own))) for own in offsets]
    apart = np.full((len(offsets), 2, *values.shape), np.inf, np.float32)
    for both, (first, second) in zip(apart, ends, strict=True):
        both[0][first] = both[1][second] = np.nan_to_num(np.abs(values[first] - values[second]))
    last = np.partition(apart.reshape(count, *values.shape), keep - 1, axis=0)[keep - 1].copy()
    share = np.float32((keep - (apart < last).sum(axis=(0, 1))) / (apart == last).sum(axis=(0, 1)))
    weights = {}
    for offset, both, (first, second) in zip(offsets, apart, ends, strict=True):
        chosen = (both < last) + (both == last) * share
        weights[offset] = (chosen[0][first] + chosen[1][second]) * np.float32(count / keep / 2)
    return weights


def _checked(
    weights: Sequence[ArrayLike], uncertainty: float, spacing: Any
) -> tuple[list[Floats], _checks.Doubles]:
    """The arrays, and the uncertainty in voxels."""
    arrays = [np.asarray(own, np.float32) for own in weights]
    if not arrays or any(own.ndim != len(arrays) for own in arrays):
        raise ValueError("weights must be a list with an array for each axis")
    sizes = _checks.positive_per_axis("spacing", spacing, len(arrays))
    if not 0 <= _checks.number("uncertainty", uncertainty) <= 20 * min(sizes):
        raise ValueError(f"uncertainty must be from 0 to 20 voxels, got {uncertainty} at {sizes}")
    return arrays, np.divide(uncertainty, sizes)


def dilated_weights(
    weights: Sequence[ArrayLike], uncertainty: float, spacing: Any = 1.0, *, floor: float = 0.01
) -> list[Floats]:
    """Each link takes the least weight within ``uncertainty`` of it, and no less than ``floor``.

    The activity may then change fast anywhere near a border that is not exactly where it seems.
    ``uncertainty`` is the largest error of the registration, in the unit of ``spacing``.
    """
    from scipy.ndimage import minimum_filter

    arrays, reach = _checked(weights, uncertainty, spacing)
    radii = reach + 0.499  # a border that moves by over half a voxel is at the next link
    offsets = np.meshgrid(*(np.arange(-int(r), int(r) + 1) / r for r in radii), indexing="ij")
    ball, least = (
        np.sum(np.square(offsets), axis=0) <= 1,
        np.float32(_checks.number("floor", floor)),
    )
    return [
        np.maximum(minimum_filter(own, footprint=ball, mode="nearest"), least) for own in arrays
    ]


def blurred_weights(
    weights: Sequence[ArrayLike], uncertainty: float, spacing: Any = 1.0
) -> list[Floats]:
    """The weights under a Gaussian whose full width at half maximum is ``uncertainty``.

    Borders then keep much of their weight; the paper, too, gains more by dilating.
    """
    from scipy.ndimage import gaussian_filter

    arrays, reach = _checked(weights, uncertainty, spacing)
    return [gaussian_filter(own, reach / FWHM, mode="nearest") for own in arrays]


def typical_strength(A: Operator, counts: ArrayLike, attenuation: ArrayLike | None = None) -> float:
    """A moderate ``strength`` for `gem`: 1 / (ndim · the mean activity²).

    It says that neighbours differ by about as much as that mean, and so counts for less as the
    counts grow. Try a tenth of it, and ten times it, too; with side information, more pays.
    """
    A = as_packed(A)
    measured = checked_counts("counts", A._shaped_range("counts", counts))
    survival = bin_values("attenuation", 1 if attenuation is None else attenuation, A.range_shape)
    seen = A.back(np.broadcast_to(survival, A.range_shape))
    if not measured.any() or not seen.any():
        return 0.0
    activity = measured.sum(dtype=np.float64) / seen.sum(dtype=np.float64)
    return float(1 / (seen.ndim * activity**2))
