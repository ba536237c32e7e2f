"""The object from outside with its path, and a video's frames."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Doubles
from pyrecon.endoscopy import curves
from pyrecon.endoscopy.path import Camera, Path
from pyrecon.endoscopy.surface import Pixels, Surface

_ANGLE = 0.2  # the outside view's field, in radians
_LINE, _START, _END, _CAMERA = (255, 235, 120), (70, 220, 110), (90, 170, 255), (40, 255, 255)


def _draw(picture: Pixels, places: Doubles, radius: float, colour: tuple[int, int, int]) -> None:
    """Discs with smooth rims, at (row, column)."""
    steps = np.arange(-int(radius) - 1, int(radius) + 2)
    pixels = np.rint(places)[:, None] + np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2)
    covers = np.clip(radius + 0.5 - np.linalg.norm(pixels - places[:, None], axis=-1), 0, 1)
    seen = ((pixels >= 0) & (pixels < len(picture))).all(axis=-1) & (covers > 0)
    order = np.argsort(covers[seen])  # of a pixel's discs, the one that covers most is written last
    where, share = tuple(pixels[seen][order].astype(int).T), covers[seen][order, None]
    picture[where] = picture[where] * (1 - share) + np.multiply(colour, share)


class _Overview:
    def __init__(
        self, surface: Surface, path: Path, size: int, direction: ArrayLike, up: ArrayLike
    ) -> None:
        lumen = _checks.instance("surface", surface, Surface, "a Surface")._lumen
        _checks.instance("path", path, Path, "a Path, from plan_path")
        _, ahead, down, right = surface._frame(Camera((0, 0, 0), direction, up))
        axes = np.array([down, right, ahead])
        places = (np.argwhere(lumen.mask) + lumen.corner) * lumen.spacing @ axes.T
        extents = np.ptp(places, axis=0) + 2 * lumen.spacing.max()
        distance = 0.53 * extents[:2].max() / np.tan(_ANGLE / 2) + extents[2] / 2
        eye = (places.min(axis=0) + places.max(axis=0)) / 2 @ axes - distance * ahead
        self._eye, self._axes, self._spacing, self._size = eye, axes, lumen.spacing, size
        camera = Camera(eye / lumen.spacing, direction, up, 1.1 * distance)
        self.picture, depths = surface._cast(camera, size, _ANGLE, outside=True)
        self.picture[np.isinf(depths)] = (18, 20, 28)
        width = max(0.6, size / 400)
        for branch in path.branches:
            _draw(self.picture, curves.subdivided(self.pixels(branch.points), 0.5), width, _LINE)
            _draw(self.picture, self.pixels(branch.points[-1:]), 2.5 * width, _END)
        _draw(self.picture, self.pixels(path.points[:1]), 2.5 * width, _START)

    def pixels(self, points: ArrayLike) -> Doubles:
        seen = (np.atleast_2d(points) * self._spacing - self._eye) @ self._axes.T
        scale = self._size / (2 * np.tan(_ANGLE / 2))
        pixels: Doubles = seen[:, :2] / seen[:, 2:] * scale + (self._size - 1) / 2
        return pixels


def outside_view(
    surface: Surface,
    path: Path,
    size: int = 900,
    *,
    direction: ArrayLike = (0, -1, 0),
    up: ArrayLike = (1, 0, 0),
) -> Pixels:
    """The object seen along ``direction``, with the path drawn over it from green to blue."""
    return _Overview(surface, path, size, direction, up).picture


def frames(
    surface: Surface,
    cameras: Iterable[Camera],
    size: int = 512,
    field_of_view: float = 1.92,
    *,
    inset: Path | None = None,
    direction: ArrayLike = (0, -1, 0),
    up: ArrayLike = (1, 0, 0),
) -> Iterator[Pixels]:
    """`Surface.render` for each camera, one at a time.

    Given the path as ``inset``, a corner shows where the camera is, in an `outside_view`.
    """
    side = max(1, _checks.count("size", size) // 4)
    overview = None if inset is None else _Overview(surface, inset, side, direction, up)
    for camera in cameras:
        picture = surface.render(camera, size, field_of_view)
        if overview is not None:
            corner = picture[-side:, -side:]
            corner[...] = overview.picture
            _draw(corner, overview.pixels(camera.position), max(1.5, side / 32), _CAMERA)
        yield picture
