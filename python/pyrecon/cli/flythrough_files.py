"""The video of a lumen and the files beside it, for the commands that make them."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click
import numpy as np
from numpy.typing import ArrayLike

from pyrecon import endoscopy, io
from pyrecon._checks import Bools
from pyrecon._runtime import extra, progress_bar
from pyrecon.cli import options
from pyrecon.endoscopy.planning import METHODS
from pyrecon.endoscopy.surface import Pixels
from pyrecon.io.files import writable
from pyrecon.io.navigation import MESH_SUFFIXES
from pyrecon.io.pictures import write_pixels
from pyrecon.io.video import checked_target

_RADII_A_SECOND = 3.0
_SECONDS = (4.0, 60.0)  # the least and the most that a way through takes by default
_MOST_FRAMES = 200_000

_POSITIVE = click.FloatRange(0, 1e9, min_open=True)
tour_options = options.together(
    click.option(
        "--path", "method", type=click.Choice(METHODS, False), default="centred", show_default=True
    ),
    click.option(
        "--key-spacing",
        type=click.IntRange(min=1),
        default=8,
        help="For --path paper; 8 spels by default.",
    ),
    click.option("--return-trip", is_flag=True, help="Turn round at the end, and fly back."),
    click.option("--speed", type=_POSITIVE, metavar="MM/S", help="By default it suits the lumen."),
    click.option("--fps", type=click.FloatRange(0.1, 240), default=25.0, show_default=True),
    click.option(
        "--size", type=click.IntRange(16, 4096), default=512, help="In pixels; 512 by default."
    ),
    click.option(
        "--field-of-view",
        type=click.FloatRange(10, 170),
        default=110.0,
        metavar="DEGREES",
        show_default=True,
    ),
    click.option("--no-inset", is_flag=True, help="Leave out the map of where the camera is."),
)


@dataclass
class Tour:
    """The flags of `tour_options`, and where the results go."""

    video: Path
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
            self.surface_file = options.beside(self.video, ".surface.ply")
        self.surface_file = self.surface_file and writable(self.surface_file, MESH_SUFFIXES)
        self.paths = [
            writable(options.beside(self.video, e), (".json", ".csv"))
            for e in (".path.mrk.json", ".path.csv")
        ]
        self.outside = writable(options.beside(self.video, ".outside.png"), (".png",))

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
        click.echo(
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
            with progress_bar(options.on_terminal(), len(cameras), "video", "frame") as advance:
                for frame in endoscopy.frames(
                    surface, cameras, self.size, angle, inset=inset, **view
                ):
                    advance(1)
                    yield frame

        began = time.perf_counter()
        io.write_video(self.video, shown(), self.fps)
        click.echo(
            f"wrote {self.video}: {len(cameras)} frames at {speed:.3g} mm/s, "
            f"in {time.perf_counter() - began:.1f} s"
        )
        for file in self.paths:
            io.write_path(file, path, volume)
        write_pixels(self.outside, endoscopy.outside_view(surface, path, **view))
        if self.surface_file:
            io.write_surface(self.surface_file, surface, volume)
        else:
            click.echo('the surface mesh needs an extra: pip install ".[endoscopy]"')
        click.echo(f"wrote {', '.join(file.name for file in self.outputs[1:])}")
        return path
