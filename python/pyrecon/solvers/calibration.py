"""What a scan says of its own scale and noise, from which a prior's strength follows."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyrecon import _checks
from pyrecon._checks import Doubles, Floats, Indices
from pyrecon.operators.packed import Packed, take_views
from pyrecon.priors import Prior
from pyrecon.solvers.order import block_views, view_count

_WIDTH = 256  # voxels across, at which priors' constants are stated
_UNIT = 5e-4  # so that a strength of 1 suits a good CT scan of that width
_VIEWS = 32  # that are looked at; more, where they are small
_BINS = 1 << 17
_THRESHOLD = 1.1  # deviations of the back-projected noise, which total variation should withstand
_COARSENESS = 0.01  # what voxels cannot show, as a part of a ray's integral through one of them


@dataclass(frozen=True)
class Calibration:
    """A result's ``calibration``. Given to another call, it has a like scan treated the same way.

    Attributes:
        value: The image's typical value.
        curvature: Of the data's term, for an even change of the image; for each voxel.
        voxels: Those in a 256th of the grid's width.
        noise: The strength of total variation that the noise calls for.
        growth: The weights were exp(−growth · data).
    """

    value: float
    curvature: float
    voxels: float
    noise: float
    growth: float = 0.0

    def strength(self, prior: Prior) -> float:
        """The default, in three digits, so that the one that is reported repeats the run."""
        return float(f"{self.noise**prior._with_noise:.3g}")

    def beta(self, prior: Prior, strength: float) -> float:
        """The factor of R."""
        sizes = self.value ** (2 - prior._degree) * self.voxels**prior._order
        return float(_UNIT * strength * prior._weight * self.curvature * sizes)


def checked_calibration(given: object) -> Calibration | None:
    if given is None:
        return None
    return _checks.instance("calibration", given, Calibration, "an earlier result's .calibration")


def _roughness(values: Doubles) -> tuple[Doubles, tuple[Any, slice]]:
    """Fourth differences along the last axis, scaled to keep white noise's size; and their bins."""
    return np.diff(values, 4) / math.sqrt(70), (..., slice(2, -2))


def is_smooth(data: Doubles) -> bool:
    """Along the last axis, so that its roughness is mostly noise."""
    return data.shape[-1] > 4 and bool(np.std(_roughness(data)[0]) < 0.6 * np.std(data))


def _coverage(angles: Doubles | None) -> float:
    """The part of a half turn that is not in the widest gap between views, beyond the next."""
    if angles is None or len(angles) < 3:
        return 1.0
    turned = np.sort(np.mod(angles, np.pi))
    second, widest = np.sort(np.diff(turned, append=turned[0] + np.pi))[-2:]
    return max(0.1, float(1 - (widest - second) / np.pi))


class Sample:
    """Some evenly spread views of a scan, in double precision."""

    def __init__(self, A: Packed) -> None:
        count, self._A = view_count(A), A
        wanted = max(_VIEWS, _BINS * count // math.prod(A._data_shape))
        every = max(1, count // wanted) if A._traits.by_views else 1
        self.views: Indices = block_views(A, every, "sequential")[0]
        self._share = len(self.views) / A._data_shape[0]
        basis = A._traits.basis
        grid = getattr(basis, "grid", None)
        shape, sizes = (grid.shape, grid.spacing) if grid else (basis.shape, (1.0,))
        self._across = max(np.multiply(shape, sizes)[-2:]) / min(sizes[-2:])
        self._voxels, self._axes = math.prod(shape), sum(n > 1 for n in shape)

    def of(self, bins: Any) -> Doubles:
        return np.asarray(take_views(np.broadcast_to(bins, self._A._data_shape), self.views), float)

    def _project(self, coefficients: Floats) -> Doubles:
        return np.asarray(self._A._project(self._A._pack(coefficients), self.views), float)

    def _binned(self, values: Doubles) -> tuple[Doubles, int]:
        """To about a voxel's width: finer detail is noise to the grid, and is not independent."""
        run = max(1, round(values.shape[-1] / self._across / 1.3)) if values.ndim > 1 else 1
        whole = values[..., : values.shape[-1] // run * run]
        return whole.reshape(*values.shape[:-1], -1, run).mean(axis=-1), run

    def growth(self, data: Doubles, used: Doubles) -> float:
        """The k for which the noise's variance clearly goes as exp(k · data); else 0."""
        rough, middle = _roughness(data)
        if rough.size < 4096:
            return 0.0
        from scipy.ndimage import minimum_filter1d, uniform_filter1d

        levels = uniform_filter1d(data, 5)[middle]
        kept = (minimum_filter1d(used, 5)[middle] > 0) & (levels > 0.15 * np.quantile(levels, 0.99))
        if kept.sum() < 2048:
            return 0.0
        levels, rough = levels[kept], np.abs(rough[kept])
        groups = np.array_split(np.argsort(levels), 10)[2:]  # the thinnest rays graze edges
        middles, sizes = np.transpose([(levels[g].mean(), np.median(rough[g])) for g in groups])
        if sizes.min() <= 0 or np.ptp(middles) <= 1e-3 * middles.max():
            return 0.0
        logs = 2 * np.log(sizes)
        slope, offset = np.polyfit(middles / middles.max(), logs, 1)
        rise, misfit = slope * np.ptp(middles) / middles.max(), logs - offset
        misfit = np.std(misfit - slope * middles / middles.max())
        return float(slope / middles.max()) if rise > 1 and misfit < 0.1 * rise else 0.0

    def calibration(
        self, data: Doubles, weights: Doubles, factors: Any = 1.0, noise: float | None = None
    ) -> Calibration:
        """For data ≈ factors · A x. ``noise`` is the deviation of √weights · data, if known."""
        A, used = self._A, weights > 0
        lengths = self._project(A._start(1.0)) * factors * used
        signs = np.random.default_rng(0).integers(0, 2, A.domain_shape, np.int8) * 2 - 1
        columns = np.sum((self._project(signs.astype(np.float32)) * factors * used) ** 2)
        del signs
        mass = np.abs(data) * used
        if not mass.any() or not columns:
            return Calibration(1.0, 1.0, self._across / _WIDTH, 1.0)
        # Rays through air have large weights, and say nothing of the object.
        weight = (np.sum(mass * np.sqrt(weights)) / mass.sum()) ** 2
        rows = weight / self._share / self._voxels
        curvature, diagonal = rows * max(np.sum(lengths**2), columns), rows * columns
        # The product of neighbours is the square without its noise.
        squares = np.sum(data * np.roll(data * used, 1, axis=-1) * used)
        whole, along = np.sum((data * used) ** 2), np.sum(data * lengths)
        if along > 0.05 * math.sqrt(whole * np.sum(lengths**2)):
            value = max(squares / along, along / np.sum(lengths**2))
        else:
            value = math.sqrt(whole / columns)
        noise = self._noise(data, weights) if noise is None else noise
        coarse = _COARSENESS * value * math.sqrt(weight * columns / used.sum() / self._across)
        beta = _THRESHOLD * math.hypot(noise, coarse) * math.sqrt(diagonal)
        # With fewer rays than voxels, or a short arc, noise reaches only some of an image's
        # patterns. With a third axis, each voxel has more links to hold it.
        beta *= min(1, used.sum() / self._share / self._voxels) ** 0.2
        beta *= _coverage(A._traits.angles) ** 0.7 * (2 / max(self._axes, 2)) ** 0.5
        voxels = float(self._across / _WIDTH)
        suited = beta / (_UNIT * curvature * value * voxels)
        return Calibration(float(value), float(curvature), voxels, float(suited))

    def of_counts(self, counts: Doubles, survival: Doubles, background: Doubles) -> Calibration:
        """Counts that are not whole have been scaled, so their roughness tells their noise."""
        used, total = survival > 0, counts.sum()
        level = max(np.sum(counts * np.roll(counts, 1, axis=-1)) / (total or 1), counts.mean())
        weights, noise = used / (level or 1), 1.0
        if (counts != np.rint(counts)).any() and counts.shape[-1] > 4:
            rough, middle = _roughness(counts)
            noise = math.sqrt(np.sum(rough**2) / (counts[middle].sum() or 1))
        return self.calibration(counts - background, weights, survival, noise)

    def _noise(self, data: Doubles, weights: Doubles) -> float:
        """From the roughness along the detector, which includes the object's finest detail."""
        from scipy.ndimage import minimum_filter1d

        (data, run), (used, _) = self._binned(data), self._binned(np.asarray(weights > 0, float))
        rough, middle = _roughness(data)
        mass = (np.abs(data) * (minimum_filter1d(used, 5) == 1))[middle]
        if not mass.any():
            return 0.0
        sizes = np.abs(rough) * np.sqrt(self._binned(weights)[0][middle])
        return float(np.average(sizes, weights=mass) * math.sqrt(run * math.pi / 2))
