"""Phantoms that are sums of uniform ellipsoids."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks, _core, _memory
from pyrecon._checks import Doubles, Floats
from pyrecon._value import Value
from pyrecon.geometry.base import Geometry, checked_geometry, in_3d
from pyrecon.geometry.grid import Grid, checked_grid
from pyrecon.geometry.radians import warn_if_degrees


class Ellipsoid(Value):
    """A uniform ellipsoid in (z, y, x), or an ellipse in (y, x).

    Args:
        center: Its centre.
        radii: Its half axes before it is rotated; one number makes a ball.
        value: What it adds to the phantom.
        rotation: An angle about z, in radians, from x towards y. Or angles about (z, y, x),
            right-handed in xyz and applied about x first, then y, then z. Or a rotation matrix
            that acts on vectors in (z, y, x) order.
        z_range: The lowest and the highest z, if it is cut off there.
    """

    center: tuple[float, ...]
    radii: tuple[float, ...]
    value: float
    rotation: Doubles
    z_range: tuple[float, ...] | None

    def __init__(
        self,
        center: Sequence[float],
        radii: float | Sequence[float],
        value: float = 1.0,
        rotation: ArrayLike = 0.0,
        z_range: Sequence[float] | None = None,
    ) -> None:
        if np.shape(center) not in ((2,), (3,)):
            raise ValueError(f"center must be (y, x) or (z, y, x), got {center!r}")
        ndim = len(center)
        self._set(
            center=_checks.per_axis("center", center, ndim),
            radii=_checks.positive_per_axis("radii", radii, ndim),
            value=_checks.number("value", value),
            rotation=_checks.doubles("rotation", _matrix(rotation, ndim)),
            z_range=None if z_range is None else _checks.per_axis("z_range", z_range, 2),
        )
        if self.z_range and (ndim == 2 or self.z_range[0] >= self.z_range[1]):
            raise ValueError(f"z_range must rise, and is for 3D only; got {z_range!r}")

    def _record(self) -> Doubles:
        scaling = np.zeros((3, 3))
        scaling[-len(self.radii) :] = in_3d(self.rotation.T / np.array(self.radii)[:, None])
        ends = (self.value, *(self.z_range or (-np.inf, np.inf)))
        return np.concatenate([in_3d(np.array(self.center)), scaling.ravel(), ends])


def _matrix(rotation: ArrayLike, ndim: int) -> Doubles:
    given = _checks.doubles("rotation", rotation)
    if given.shape == (ndim, ndim) and np.allclose(given @ given.T, np.eye(ndim), atol=1e-6):
        return given
    if given.shape not in ((), (3,) if ndim == 3 else ()):
        raise ValueError(
            "rotation must be an angle, three angles in 3D, or an orthogonal "
            f"{ndim} × {ndim} matrix; got {rotation!r}"
        )
    warn_if_degrees("rotation", given, usual=2 * np.pi)
    matrix = np.eye(3)
    # About z, x turns towards y; about y, z towards x; about x, y towards z.
    for angle, (start, end) in zip(given.ravel(), ((2, 1), (0, 2), (1, 0)), strict=False):
        turn = np.eye(3)
        turn[start, start] = turn[end, end] = np.cos(angle)
        turn[end, start], turn[start, end] = np.sin(angle), -np.sin(angle)
        matrix = matrix @ turn
    return matrix[-ndim:, -ndim:]


class Phantom(Value):
    """The sum of ``ellipsoids``. On a 2D grid or geometry, a 3D phantom is its slice z = 0.

    If they are ``united``, they must all have one value, which holds where they overlap too.
    """

    ellipsoids: tuple[Ellipsoid, ...]
    united: bool

    def __init__(self, ellipsoids: Iterable[Ellipsoid], united: bool = False) -> None:
        parts = tuple(
            _checks.instance("each part", e, Ellipsoid, "an Ellipsoid") for e in ellipsoids
        )
        if len({len(part.center) for part in parts}) != 1:
            raise ValueError("a phantom needs one ellipsoid or more, all 2D or all 3D")
        if _checks.flag("united", united) and len({part.value for part in parts}) > 1:
            raise ValueError("united ellipsoids must all have the same value")
        self._set(ellipsoids=parts, united=bool(united))

    @property
    def ndim(self) -> int:
        return len(self.ellipsoids[0].center)

    def scaled(self, size: float = 1.0, value: float = 1.0) -> "Phantom":
        """A copy with all lengths times ``size``, and all values times ``value``."""
        size, value = _checks.positive("size", size), _checks.number("value", value)
        parts = (
            part.replace(
                center=np.multiply(part.center, size),
                radii=np.multiply(part.radii, size),
                value=part.value * value,
                z_range=part.z_range and np.multiply(part.z_range, size),
            )
            for part in self.ellipsoids
        )
        return Phantom(parts, self.united)

    def digitize(self, grid: Grid, samples: int = 3) -> Floats:
        """Each voxel's mean over ``samples`` evenly spaced points along each axis."""
        table = self._table(checked_grid(grid).ndim, "grid")
        _memory.require_array(grid.shape, 4, "an image")
        image = np.empty(grid.shape, np.float32)
        _core.digitize_ellipsoids(
            table, self.united, grid._native(), _checks.count("samples", samples), image
        )
        return image

    def project(self, geometry: Geometry, samples: int = 2) -> Floats:
        """Each bin's mean exact line integral, over ``samples`` rays along each detector axis."""
        table = self._table(checked_geometry(geometry).ndim, "geometry")
        samples = _checks.count("samples", samples)
        _memory.require_array(geometry.shape, 4, "a scan")
        data = np.zeros(geometry.shape, np.float32)
        if geometry._family == "panels" and not self.united:
            rays, no_blur = geometry._native(samples), np.ones(1, np.float32)
            _core.scan_panels(table, rays, samples, no_blur, None, None, 1, data)
            return data
        beams = list(geometry._natives(samples))
        for beam in beams:
            _core.project_ellipsoids(table, self.united, beam, 1 / len(beams), data)
        return data

    def _table(self, ndim: int, what: str) -> Doubles:
        if ndim > self.ndim:
            raise ValueError(f"the phantom is 2D but the {what} is 3D")
        return np.stack([part._record() for part in self.ellipsoids])
