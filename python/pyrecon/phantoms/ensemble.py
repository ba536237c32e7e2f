"""The random heads of Furuie et al. (sections 3.1 and 4.3)."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Doubles, Floats
from pyrecon._value import Value
from pyrecon.geometry import Grid
from pyrecon.phantoms.ellipsoids import Ellipsoid, Phantom
from pyrecon.phantoms.features import Feature

# (y, x) in a layer, in radii of its large spheres.
_LARGE = [(y, x) for y in (2, 0, -2) for x in range(-4, 5, 2) if abs(x) + abs(y) <= 4]
_SMALL = [(y, x) for y in (1, -1) for x in (-3, 3)]
_TRIES = 300


class PetEnsemble(Value):
    """What the random phantoms have in common. The defaults are the report's, in mm.

    The head is an ellipsoid with its centre at z = height / 2. Its part within the reconstruction
    region has the activity 1.

    Args:
        diameter: Of the reconstruction region, a cylinder around the origin.
        height: Its length along z.
        voxel_size: Of the grid that holds it.
        samples: Along each axis of a voxel, when a phantom is digitized.
        head_radii: (z, y, x).
        attenuation: The head's, per mm.
        layer_heights: From the highest z down. A layer has 11 large spheres and 12 small ones.
        large_radii: For each layer.
        small_radii: For each layer; 0 for none.
        spheres: In place of those layers, a row (z, y, x, radius) for each sphere.
        contrast: A hot or cold feature differs by this over the square of its sphere's radius.
        size_range: The least and the greatest half axis of a feature, in radii of its sphere.
        least_voxels: In a feature, and in its background.
        least_vertices: Of a voxel, within a shape that it belongs to.
    """

    diameter: float
    height: float
    voxel_size: float
    samples: int
    head_radii: tuple[float, ...]
    attenuation: float
    layer_heights: tuple[float, ...]
    large_radii: tuple[float, ...]
    small_radii: tuple[float, ...]
    spheres: tuple[tuple[float, ...], ...] | None
    contrast: float
    size_range: tuple[float, ...]
    least_voxels: int
    least_vertices: int

    def __init__(
        self,
        *,
        diameter: float = 256.0,
        height: float = 128.0,
        voxel_size: float = 2.0,
        samples: int = 4,
        head_radii: Sequence[float] = (147.8, 96.0, 128.0),
        attenuation: float = 0.0095,
        layer_heights: Sequence[float] = (60.0, 40.0, 28.0),
        large_radii: Sequence[float] = (20.0, 16.0, 10.0),
        small_radii: Sequence[float] = (8.0, 6.4, 4.0),
        spheres: ArrayLike | None = None,
        contrast: float = 12.0,
        size_range: Sequence[float] = (0.5, 1.0),
        least_voxels: int = 5,
        least_vertices: int = 5,
    ) -> None:
        layers = int(np.size(layer_heights))
        table = None if spheres is None else _checks.doubles("spheres", spheres)
        if table is not None and (table.shape[1:] != (4,) or table[:, 3].min() <= 0):
            raise ValueError("spheres must have rows (z, y, x, radius), with positive radii")
        self._set(
            diameter=_checks.positive("diameter", diameter),
            height=_checks.positive("height", height),
            voxel_size=_checks.positive("voxel_size", voxel_size),
            samples=_checks.count("samples", samples),
            head_radii=_checks.positive_per_axis("head_radii", head_radii, 3),
            attenuation=_checks.nonnegative("attenuation", attenuation),
            layer_heights=_checks.positive_per_axis("layer_heights", layer_heights, layers),
            large_radii=_checks.positive_per_axis("large_radii", large_radii, layers),
            small_radii=_checks.per_axis("small_radii", small_radii, layers),
            spheres=None if table is None else tuple(map(tuple, table.tolist())),
            contrast=_checks.positive("contrast", contrast),
            size_range=_checks.positive_per_axis("size_range", size_range, 2),
            least_voxels=_checks.count("least_voxels", least_voxels),
            least_vertices=_checks.count("least_vertices", least_vertices, least=0),
        )
        if not self.size_range[0] <= self.size_range[1] <= 1:
            raise ValueError(f"size_range must rise to at most 1, got {size_range!r}")
        if self.least_vertices > 8:
            raise ValueError(f"a voxel has 8 vertices, but least_vertices is {least_vertices}")
        if max(self.head_radii[1:]) > self.diameter / 2:
            raise ValueError(
                f"the head is {2 * max(self.head_radii[1:]):g} wide, which is more than the "
                f"diameter, {self.diameter:g}"
            )

    @property
    def grid(self) -> Grid:
        nz, n = (math.ceil(size / self.voxel_size - 1e-9) for size in (self.height, self.diameter))
        return Grid((nz, n, n), self.voxel_size)

    def _head(self, whole: bool = False) -> Ellipsoid:
        cuts = None if whole else (-self.height / 2, self.height / 2)
        return Ellipsoid((self.height / 2, 0, 0), self.head_radii, z_range=cuts)

    def _layered(self) -> Doubles:
        """The layers' spheres, in the order of Appendix D."""
        rows, top = [], self.height / 2
        for height, large, small in zip(
            self.layer_heights, self.large_radii, self.small_radii, strict=True
        ):
            z, top = top - height / 2, top - height
            rows += [(z, y * large, x * large, large) for y, x in _LARGE]
            for above in (2, 0, -2) if small > 0 else ():
                rows += [(z + above * small, y * large, x * large, small) for y, x in _SMALL]
        return np.reshape(rows, (-1, 4))

    def _spheres(self) -> Doubles:
        table = self._layered() if self.spheres is None else np.array(self.spheres)
        centers, radii = table[:, :3], table[:, 3]
        if len(table) < 3:
            raise ValueError(
                "a phantom needs three spheres or more: a hot, a cold and a normal one"
            )
        gaps = np.linalg.norm(centers[:, None] - centers, axis=-1) - radii[:, None] - radii
        if len(touching := np.argwhere(np.triu(gaps < -1e-6, 1))):
            raise ValueError("spheres {} and {} overlap".format(*touching[0] + 1))
        inner = np.maximum(np.array(self.head_radii) - radii[:, None], 1e-9)
        outside = np.linalg.norm((centers - self._head().center) / inner, axis=1) > 1
        outside |= np.abs(centers[:, 0]) + radii > self.height / 2 + 1e-6
        if outside.any():
            raise ValueError(f"sphere {outside.argmax() + 1} is not within the head's active part")
        if self.contrast > radii.min() ** 2:
            raise ValueError(
                f"with a contrast of {self.contrast:g}, a cold feature in a sphere of radius "
                f"{radii.min():g} would have a negative activity"
            )
        return table

    def draw(self, seed: int | None = None) -> "PetPhantom":
        random, spheres = np.random.default_rng(seed), self._spheres()
        signs = np.zeros(1, np.int64)
        while len(set(signs)) < 3:
            signs = random.integers(-1, 2, len(spheres))
        features = [
            self._feature(random, s, int(sign)) for s, sign in zip(spheres, signs, strict=True)
        ]
        return PetPhantom(features, self)

    def _feature(self, random: np.random.Generator, sphere: Doubles, sign: int) -> Feature:
        def rounded(values: ArrayLike) -> Any:  # to what a .pde file holds
            return np.vectorize(lambda value: float(f"{value:.6g}"))(values)

        radius = float(rounded(sphere[3]))
        for _ in range(_TRIES):
            radii = radius * random.uniform(self.size_range[0], self.size_range[1], 3)
            feature = Feature(
                rounded(sphere[:3]),
                radius,
                rounded(radii),
                rounded(random.uniform(0, np.pi, 3)),
                rounded(sign * self.contrast / radius**2),
            )
            if min(map(len, feature.voxels(self.grid, self.least_vertices))) >= self.least_voxels:
                return feature
        raise ValueError(
            f"a sphere of radius {radius:g} has no room for {self.least_voxels} voxels of "
            f"{self.voxel_size:g} both in a feature and around it; use smaller voxels"
        )


class PetPhantom(Phantom):
    """A head of ``ensemble`` with those ``features``."""

    features: tuple[Feature, ...]
    ensemble: PetEnsemble

    def __init__(self, features: Iterable[Feature], ensemble: PetEnsemble | None = None) -> None:
        ensemble = PetEnsemble() if ensemble is None else ensemble
        _checks.instance("ensemble", ensemble, PetEnsemble, "a PetEnsemble")
        listed = tuple(_checks.instance("each feature", f, Feature, "a Feature") for f in features)
        shapes = [shape for feature in listed for shape in feature._shapes if shape.value]
        super().__init__([ensemble._head(), *shapes])
        self._set(features=listed, ensemble=ensemble)

    @property
    def grid(self) -> Grid:
        return self.ensemble.grid

    def digitize(self, grid: Grid | None = None, samples: int | None = None) -> Floats:
        """By default on the ensemble's grid, and with its samples."""
        return super().digitize(
            self.grid if grid is None else grid,
            self.ensemble.samples if samples is None else samples,
        )


def pet_ensemble(seed: int | None = None, **parameters: Any) -> PetPhantom:
    """A random head with 69 hot, cold and normal features. ``parameters`` are `PetEnsemble`'s."""
    return PetEnsemble(**parameters).draw(seed)
