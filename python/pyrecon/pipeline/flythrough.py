"""The video of a lumen and the files beside it."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import endoscopy, io, segmentation
from pyrecon._checks import Bools, Indices
from pyrecon._runtime import extra, progress_bar
from pyrecon._settings import Say
from pyrecon.endoscopy.surface import Pixels
from pyrecon.io.files import writable
from pyrecon.io.navigation import MESH_SUFFIXES
from pyrecon.io.outputs import beside
from pyrecon.io.pictures import write_pixels
from pyrecon.io.tables import printable
from pyrecon.io.video import checked_target
from pyrecon.pipeline.segmenting import object_name

_RADII_A_SECOND = 3.0
_SECONDS = (4.0, 60.0)  # the least and the most that a way through takes by default
_MOST_FRAMES = 200_000
_MOST_LABELS = 255
_MOST_ENDS = 32
_NO_SEEDS = np.zeros((0, 3), np.int64)


@dataclass
class Tour:
    """Where the results go, and the settings of `pyrecon flythrough`."""

    video: Path
    say: Say
    progress: bool = False
    surface_file: Path | None = None
    method: str = "centred"
    key_spacing: int = 8
    return_trip: bool = False
    speed: float | None = None
    fps: float = 25.0
    size: int = 512
    field_of_view: float = 110.0
    no_inset: bool = False

    def __post_init__(self) -> None:
        self.video = checked_target(self.video)
        if self.surface_file is not None:
            extra("skimage", "endoscopy", "a surface mesh")
        elif find_spec("skimage"):
            self.surface_file = beside(self.video, ".surface.ply")
        self.surface_file = self.surface_file and writable(self.surface_file, MESH_SUFFIXES)
        self.paths = [
            writable(beside(self.video, e), (".json", ".csv"))
            for e in (".path.mrk.json", ".path.csv")
        ]
        self.outside = writable(beside(self.video, ".outside.png"), (".png",))

    @property
    def outputs(self) -> list[Path]:
        return [self.video, *self.paths, self.outside, *filter(None, [self.surface_file])]

    def write(
        self,
        volume: io.Volume,
        mask: Bools,
        image: Any,
        start: ArrayLike | None,
        ends: ArrayLike | None,
    ) -> endoscopy.Path:
        """``image`` holds the values that the mask was made from, or is None."""
        from scipy.ndimage import label

        began = time.perf_counter()
        choices: dict[str, Any] = {"method": self.method, "key_spacing": self.key_spacing}
        path = endoscopy.plan_path(mask, start, ends, volume.spacing, image=image, **choices)
        lengths = ", ".join(f"{branch.length:.0f}" for branch in path.branches)
        self.say(
            f"planned {lengths} mm in {time.perf_counter() - began:.2f} s; the lumen's radius is "
            f"{path.radii.min():.1f} to {path.radii.max():.1f} mm"
        )
        pieces = label(mask, np.ones((3, 3, 3)))[0]
        mask = pieces == pieces[tuple(np.rint(path.points[0]).astype(int))]
        del pieces
        mirrored = bool(np.linalg.det(volume.affine) < 0)
        surface = endoscopy.Surface(mask, volume.spacing, image=image, mirrored=mirrored)

        # Seen from the front with the head up, and the camera starts with the front up.
        head, front, _ = volume.affine[:3, :3] / volume.spacing
        view = {"direction": -front, "up": head}
        slowest, fastest = (path.length / seconds for seconds in _SECONDS[::-1])
        speed = self.speed or np.clip(_RADII_A_SECOND * np.median(path.radii), slowest, fastest)
        if path.length / speed * self.fps > _MOST_FRAMES:
            raise ValueError(f"at {speed:g} mm/s the video would have over {_MOST_FRAMES:,} frames")
        turn = max(1, round(1.6 * self.fps))
        cameras = path.cameras(speed / self.fps, up=front, return_trip=self.return_trip, turn=turn)
        inset, angle = None if self.no_inset else path, np.deg2rad(self.field_of_view)

        def shown() -> Iterator[Pixels]:
            with progress_bar(self.progress, len(cameras), "video", "frame") as advance:
                for frame in endoscopy.frames(
                    surface, cameras, self.size, angle, inset=inset, **view
                ):
                    advance(1)
                    yield frame

        began = time.perf_counter()
        io.write_video(self.video, shown(), self.fps)
        self.say(
            f"wrote {self.video}: {len(cameras)} frames at {speed:.3g} mm/s, "
            f"in {time.perf_counter() - began:.1f} s"
        )
        for file in self.paths:
            io.write_path(file, path, volume)
        write_pixels(self.outside, endoscopy.outside_view(surface, path, **view))
        if self.surface_file:
            io.write_surface(self.surface_file, surface, volume)
        else:
            self.say('the surface mesh needs an extra: pip install ".[endoscopy]"')
        self.say(f"wrote {', '.join(file.name for file in self.outputs[1:])}")
        return path


def find_lumen(
    volume: io.Volume,
    file: Path,
    labels: NDArray[Any] | None,
    seeds: dict[str, Indices],
    name: str | None,
    start: Any,
    say: Say,
    **settings: Any,
) -> tuple[Bools, Any, Indices]:
    """The object of that name or label, the image that it lies in if there is one, and its seeds.

    Without ``labels`` the volume is segmented, unless it is a label image itself. ``file`` is the
    labels', or else the volume's.
    """
    image: Any = volume.array
    if labels is None and _is_labels(image) and not _lumen_is_zero(image, name, seeds):
        say(f"{file.name} is taken as a label image")
        labels, image = image, None
    if labels is not None:
        if name is not None and name.isdecimal():  # a label takes the seeds that start in it
            mask = labels == _label(file, labels, int(name), None)
            within = (own for own in seeds.values() if len(own) and mask[tuple(own[0])])
            return mask, image, next(within, _NO_SEEDS)
        own = seeds[object_name(name, seeds)] if seeds else _NO_SEEDS
        return labels == _label(file, labels, None, own if len(own) else start), image, own
    if sum(len(points) > 0 for points in seeds.values()) < 2:
        raise ValueError(
            f"{file} is no label image, so it needs --seeds for two objects or more: the "
            "lumen, and the tissue around it. Or give --labels"
        )
    began, name = time.perf_counter(), object_name(name, seeds)
    result = segmentation.segment(image, seeds, volume.spacing, **settings)
    size = f"{printable(name)} is {result.volumes()[name] / 1000:.5g} mL"
    say(f"segmented in {time.perf_counter() - began:.2f} s; {size}")
    return result.labels == 1 + list(seeds).index(name), image, seeds[name]


def stops(seeds: Indices, say: Say) -> tuple[Any, Any]:
    """The start and the ends; None for what is to be found. Seeds that touch count as one."""
    from scipy import ndimage

    if not len(seeds):
        return None, None
    places = tuple((seeds - seeds.min(axis=0)).T)
    painted = np.zeros(np.ptp(seeds, axis=0) + 1, np.bool_)
    painted[places] = True
    pieces, count = ndimage.label(painted, np.ones((3, 3, 3)))
    if count > _MOST_ENDS + 1:
        say(f"{count:,} seeds are too many to visit; taking the longest way instead")
        return None, None
    dabs = [seeds[pieces[places] == piece] for piece in dict.fromkeys(pieces[places].tolist())]
    first, *others = (dab[np.linalg.norm(dab - dab.mean(axis=0), axis=1).argmin()] for dab in dabs)
    return first, others or None


def _lumen_is_zero(image: NDArray[Any], name: str | None, seeds: dict[str, Indices]) -> bool:
    """As in a drawn picture of two greys, whose seeds then ask for a segmentation."""
    if len(seeds) < 2 or (name is not None and name.isdecimal()):
        return False
    return not image[tuple(seeds[object_name(name, seeds)].T)].any()


def _is_labels(array: NDArray[Any]) -> bool:
    if not 0 <= array.min() <= array.max() < 1 << 16:
        return False
    used = array[array != 0]
    if not (used == np.rint(used)).all():
        return False
    # Labels come in patches, where a picture's values change from voxel to voxel.
    changes = np.count_nonzero((array[..., 1:] != array[..., :-1]) & (array[..., 1:] != 0))
    count = np.count_nonzero(np.bincount(used.astype(np.intp)))
    return bool(count <= 8 or (count <= _MOST_LABELS and changes < 0.3 * used.size))


def _label(file: Path, labels: NDArray[Any], number: int | None, points: Any) -> Any:
    """The one that is named by its number, or else the one under the points."""
    present = np.unique(labels[labels != 0]).tolist()
    if not present:
        raise ValueError(f"{file} holds no object: it is 0 everywhere")
    listed = ", ".join(f"{value:g}" for value in present[:12])
    if number is not None:
        if number not in present:
            raise ValueError(f"{file} has no label {number}; it has {listed}")
        return number
    for point in np.atleast_2d(points) if points is not None else ():
        if ((point >= 0) & (point < labels.shape)).all() and labels[tuple(point)]:
            return labels[tuple(point)]
    if len(present) > 1:
        raise ValueError(f"{file} has the labels {listed}; choose one with --object NUMBER")
    return present[0]
