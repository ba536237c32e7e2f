"""pyrecon flythrough"""

import time
from pathlib import Path
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from pyrecon import _checks, io, segmentation
from pyrecon._checks import Indices
from pyrecon.cli import options, seeding
from pyrecon.cli.flythrough_files import Tour, tour_options
from pyrecon.io.tables import printable

_MOST_LABELS = 255
_MOST_ENDS = 32


@click.command()
@click.argument("volume_file", metavar="VOLUME", type=options.FILE)
@options.output_option("The video: .mp4, .gif, or a folder for PNG frames.")
@click.option(
    "--object", "name", metavar="NAME", help="Its name, or its label; by default the first."
)
@seeding.seeding_options(required=False)
@click.option("--labels", "labels_file", type=options.FILE, help="A ready segmentation of VOLUME.")
@click.option(
    "--start", type=options.Numbers(int), metavar="Z,Y,X", help="In place of the first seed."
)
@click.option(
    "--end",
    "ends",
    type=options.Numbers(int),
    multiple=True,
    metavar="Z,Y,X",
    help="In place of the others.",
)
@click.option(
    "--surface",
    "surface_file",
    type=options.FILE,
    help=".ply or .stl; by default NAME.surface.ply.",
)
@tour_options
@options.threads_option
def flythrough(
    volume_file: Path,
    output: Path,
    name: str | None,
    seed_files: tuple[Path, ...],
    labels_file: Path | None,
    start: Any,
    ends: Any,
    spacing: Any,
    **flags: Any,
) -> None:
    """Make a video of a flight through a hollow object, such as an airway or a colon.

    VOLUME is an image, which is segmented from --seeds; or it is a label image. The object's first
    seed is the start, and the others are ends. With no end, the path goes to the farthest place.
    Beside the video NAME it writes NAME.path.mrk.json, NAME.path.csv, NAME.outside.png and the
    surface.
    """
    settings = seeding.settings_of(flags)
    tour = Tour(output, **{key: flags[key] for key in flags.keys() - set(seeding.SETTINGS)})
    options.refuse_overwriting(tour.outputs, [volume_file, labels_file, *seed_files])
    stored = io.read_volume(volume_file)
    volume = seeding.respaced(stored, volume_file, spacing)
    if volume.array.ndim != 3:
        raise ValueError(f"a fly-through needs a 3D image, but {volume_file} is 2D")
    if any(np.shape(point) != (3,) for point in ([] if start is None else [start]) + list(ends)):
        raise ValueError("--start and --end need three numbers, Z,Y,X")
    seeds = seeding.read_seeds(seed_files, stored)
    image: Any = volume.array
    labels = None if labels_file is None else seeding.read_beside(labels_file, volume_file, stored)
    if labels is None and _is_labels(image) and not _lumen_is_zero(image, name, seeds):
        click.echo(f"{volume_file.name} is taken as a label image")
        labels, image = image, None

    if labels is not None:
        mask, own = _labelled(labels_file or volume_file, labels, name, seeds, start)
    elif sum(len(points) > 0 for points in seeds.values()) < 2:
        raise ValueError(
            f"{volume_file} is no label image, so it needs --seeds for two objects or more: the "
            "lumen, and the tissue around it. Or give --labels"
        )
    else:
        began, name = time.perf_counter(), object_name(name, seeds)
        result = segmentation.segment(image, seeds, volume.spacing, **settings)
        mask, own = result.labels == 1 + list(seeds).index(name), seeds[name]
        click.echo(
            f"segmented in {time.perf_counter() - began:.2f} s; {printable(name)} is "
            f"{result.volumes()[name] / 1000:.5g} mL"
        )
    first, others = stops(own)
    tour.write(volume, mask, image, first if start is None else start, list(ends) or others)


def object_name(name: str | None, seeds: dict[str, Indices]) -> str:
    names = list(seeds)
    if name is not None and name not in names:
        alike = [own for own in names if own.casefold() == name.casefold()]
        if name.isdecimal() and 1 <= int(name) <= len(names):
            alike = [names[int(name) - 1]]
        if len(alike) != 1:
            raise ValueError(
                f"the seeds have no object {name!r}: {_checks.nearest_name(name, names)}"
            )
        name = alike[0]
    name = names[0] if name is None else name
    if not len(seeds[name]):
        raise ValueError(f"{name!r} has no seeds")
    return name


def stops(seeds: Indices) -> tuple[Any, Any]:
    """The start and the ends; None for what is to be found. Seeds that touch count as one."""
    from scipy import ndimage

    if not len(seeds):
        return None, None
    places = tuple((seeds - seeds.min(axis=0)).T)
    painted = np.zeros(np.ptp(seeds, axis=0) + 1, np.bool_)
    painted[places] = True
    pieces, count = ndimage.label(painted, np.ones((3, 3, 3)))
    if count > _MOST_ENDS + 1:
        click.echo(f"{count:,} seeds are too many to visit; taking the longest way instead")
        return None, None
    dabs = [seeds[pieces[places] == piece] for piece in dict.fromkeys(pieces[places].tolist())]
    first, *others = (dab[np.linalg.norm(dab - dab.mean(axis=0), axis=1).argmin()] for dab in dabs)
    return first, others or None


def _lumen_is_zero(image: NDArray[Any], name: str | None, seeds: dict[str, Indices]) -> bool:
    """As in a drawn picture of two greys, whose seeds then ask for a segmentation."""
    if len(seeds) < 2 or (name is not None and name.isdecimal()):
        return False
    return not image[tuple(seeds[object_name(name, seeds)].T)].any()


def _labelled(
    file: Path, labels: NDArray[Any], name: str | None, seeds: dict[str, Indices], start: Any
) -> tuple[NDArray[np.bool_], Indices]:
    """The object and its seeds. A number is a label here, and takes the seeds that start in it."""
    none = np.zeros((0, 3), np.int64)
    if name is not None and name.isdecimal():
        mask = labels == _label(file, labels, name, None)
        return mask, next((own for own in seeds.values() if len(own) and mask[tuple(own[0])]), none)
    own = seeds[object_name(name, seeds)] if seeds else none
    return labels == _label(file, labels, None, own if len(own) else start), own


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


def _label(file: Path, labels: NDArray[Any], name: str | None, points: Any) -> Any:
    """The one that is named by its number, or else the one under the points."""
    present = np.unique(labels[labels != 0]).tolist()
    if not present:
        raise ValueError(f"{file} holds no object: it is 0 everywhere")
    listed = ", ".join(f"{value:g}" for value in present[:12])
    if name is not None and name.isdecimal():
        if int(name) not in present:
            raise ValueError(f"{file} has no label {name}; it has {listed}")
        return int(name)
    for point in np.atleast_2d(points) if points is not None else ():
        if ((point >= 0) & (point < labels.shape)).all() and labels[tuple(point)]:
            return labels[tuple(point)]
    if len(present) > 1:
        raise ValueError(f"{file} has the labels {listed}; choose one with --object NUMBER")
    return present[0]
