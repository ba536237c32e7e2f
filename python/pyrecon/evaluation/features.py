"""Structural accuracy and the detectability of spots (Furuie section 3.3)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import _checks
from pyrecon._checks import Doubles
from pyrecon.evaluation.roc import roc_area, roc_curve
from pyrecon.geometry import Grid
from pyrecon.phantoms.ensemble import PetPhantom

INDICES = ("difference", "separability")
SIZES = ("S", "M", "L")
# The columns of the report's table, after the image's name.
FIGURES = (
    "training",
    *(f"{name}_gl" for name in ("SA", "HSD", "CSD")),
    *(f"{name}_{size}" for name in ("SA", "HSD", "CSD") for size in SIZES),
    "HSD_avg",
    "CSD_avg",
)
_REFERENCE_RADIUS = 9.0
_SPOTS = {"hot": ("HSD", 1), "cold": ("CSD", -1)}


@dataclass(frozen=True, eq=False)
class FeatureMerits:
    """How well an image shows a phantom's features. For every figure, 1 is perfect.

    Attributes:
        figures: By name. "training" is eq. 7, "SA" structural accuracy (eq. 3), and "HSD" and "CSD"
            are the ROC areas of hot and of cold spots. "_gl" is over all features; "_S", "_M" and
            "_L" over the small, medium and large ones; "_avg" the mean of those three. A figure
            that has no features to go by is NaN.
        indices: Each feature's detectability index.
        kinds: Each one's "hot", "cold" or "normal".
        sizes: Each one's "S", "M" or "L": the spheres' radii in three equal groups.
    """

    figures: dict[str, float]
    indices: Doubles
    kinds: NDArray[np.str_]
    sizes: NDArray[np.str_]

    def roc(self, kind: str = "hot", size: str | None = None) -> tuple[Doubles, Doubles]:
        """The false and the true positive rates for "hot" or "cold" spots, of one size or all."""
        return roc_curve(*self._scores(_checks.choice("kind", kind, _SPOTS), size))

    def _scores(self, kind: str, size: str | None) -> tuple[Doubles, Doubles]:
        chosen: Any = True
        if size is not None:
            chosen = self.sizes == _checks.choice("size", size, "sml").upper()
        scores = _SPOTS[kind][1] * self.indices
        return scores[chosen & (self.kinds == kind)], scores[chosen & (self.kinds == "normal")]


def _separability(inside: Doubles, around: Doubles) -> float:
    """Eq. 4."""
    difference = inside.mean() - around.mean()
    spread = math.sqrt(inside.size * inside.var() + around.size * around.var())
    if spread == 0:
        return math.copysign(math.inf, difference) if difference else 0.0
    return float(math.sqrt(inside.size * around.size) * difference / spread)


def feature_merits(
    image: ArrayLike,
    phantom: PetPhantom,
    *,
    index: str = "difference",
    grid: Grid | None = None,
    truth: ArrayLike | None = None,
) -> FeatureMerits:
    """The report's figures of merit for a reconstruction of ``phantom``.

    ``index`` is how much a feature stands out from its background: "difference" of their means
    (eq. 5), which the report prefers, or their "separability" (eq. 4). By default the ``grid`` is
    the phantom's, and the ``truth`` is the phantom digitized on it.
    """
    features = _checks.instance("phantom", phantom, PetPhantom, "from pet_ensemble").features
    separable = _checks.choice("index", index, INDICES) == "separability"
    grid = phantom.grid if grid is None else grid
    found, expected = (
        _checks.floats(name, _checks.shaped(name, values, grid.shape, "phantom's grid")).ravel()
        for name, values in (
            ("image", image),
            ("truth", phantom.digitize(grid) if truth is None else truth),
        )
    )
    if not features:
        raise ValueError("the phantom has no features to judge the image by")
    rows = []
    for number, feature in enumerate(features, 1):
        own, background = feature.voxels(grid, phantom.ensemble.least_vertices)
        if not (own.size and background.size):
            raise ValueError(f"on this grid, feature {number} or its background has no voxel")
        inside, around = found[own].astype(np.float64), found[background].astype(np.float64)
        errors = inside - expected[own]
        weight = (feature.sphere_radius / _REFERENCE_RADIUS) ** 1.5
        standing = _separability(inside, around) if separable else inside.mean() - around.mean()
        rows.append((np.abs(errors).mean(), weight * abs(errors.mean()), standing))
    absolute, weighted, indices = np.transpose(rows)

    radii, rank = np.unique([feature.sphere_radius for feature in features], return_inverse=True)
    sizes = np.array(SIZES)[rank * len(SIZES) // len(radii)]
    merits = FeatureMerits({}, indices, np.array([feature.kind for feature in features]), sizes)
    figures = {"training": 1 - absolute.mean()}
    for size in (None, *SIZES):
        chosen = weighted if size is None else weighted[sizes == size]
        figures[f"SA_{size or 'gl'}"] = 1 - chosen.mean() if chosen.size else math.nan
        for kind, (name, _) in _SPOTS.items():
            spots, normal = merits._scores(kind, size)
            area = roc_area(spots, normal) if spots.size and normal.size else math.nan
            figures[f"{name}_{size or 'gl'}"] = area
    for name, _ in _SPOTS.values():
        known = [area for size in SIZES if not math.isnan(area := figures[f"{name}_{size}"])]
        figures[f"{name}_avg"] = np.mean(known) if known else math.nan
    merits.figures.update({name: float(figures[name]) for name in FIGURES})
    return merits
