"""The volume, seeds and masks of a segmentation, from their files."""

import warnings
from collections.abc import Sequence
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon import _checks, io
from pyrecon._checks import Indices
from pyrecon._settings import Say
from pyrecon.emission.placing import placed
from pyrecon.geometry import Grid
from pyrecon.geometry.grid import affine_of
from pyrecon.io.files import writable
from pyrecon.io.volumes import is_placed
from pyrecon.plotting.picker import SeedPicker

_MOST_COMPARED = 32


def respaced(volume: io.Volume, path: Path, spacing: Any, say: Say) -> io.Volume:
    """With --spacing. Seeds and masks were placed on the volume as it is stored, not on this."""
    if spacing is not None:
        grid = Grid(volume.array.shape, spacing)
        if np.array_equal(volume.affine, affine_of(volume.grid)):
            return io.Volume(volume.array, affine_of(grid))
        scales = [*(1,) * (3 - grid.ndim), *np.divide(grid.spacing, volume.spacing), 1]
        return io.Volume(volume.array, volume.affine * scales)
    if volume.spacing == (1,) * volume.array.ndim and not is_placed(path):
        say(f"{path.name} states no spacing, so it is taken as 1 mm; --spacing sets it")
    return volume


def read_beside(path: Path, volume_file: Path, volume: io.Volume, say: Say) -> NDArray[Any]:
    """A mask or labels on the volume's voxels; from another grid, through the world."""
    other = io.read_volume(path)
    alike = other.array.shape == volume.array.shape
    if not all(is_placed(file) for file in (path, volume_file)):
        return _checks.shaped(str(path), other.array, volume.array.shape, "image")
    if alike and np.allclose(other.affine, volume.affine, atol=1e-3):
        return other.array
    say(f"{path.name} is on another grid, and is matched through its world coordinates")
    return np.asarray(np.nan_to_num(placed(path.name, other, volume, labels=True)))


def upright_spacing(volume: io.Volume) -> list[float]:
    """Negative along axes that run against the world's, so that pictures have the head up."""
    columns = volume.affine[:3, :3].T[-volume.array.ndim :]
    signs = [np.sign(column[np.abs(column).argmax()]) for column in columns]
    return [float(sign * size) for sign, size in zip(signs, volume.spacing, strict=True)]


def read_seeds(files: Sequence[Path], volume: io.Volume) -> dict[str, Indices]:
    seeds: dict[str, Indices] = {}
    for file in files:
        for name, points in io.read_seeds(file, volume).items():
            seeds[name] = np.concatenate([seeds.get(name, points[:0]), points])
    for (one, first), (other, second) in combinations(seeds.items(), 2):
        names = f"{one!r} and {other!r}"
        if one.casefold() == other.casefold():
            warnings.warn(f"{names} are taken as two objects", stacklevel=2)
        spels = (np.ravel_multi_index(tuple(own.T), volume.array.shape) for own in (first, second))
        if len(seeds) <= _MOST_COMPARED and np.intersect1d(*spels).size:
            warnings.warn(
                f"{names} share a seed; where they tie, {one!r} gets the label", stacklevel=2
            )
    return seeds


def pick_seeds(files: Sequence[Path], volume: io.Volume, say: Say) -> None:
    """Opens the viewer on the last file, which need not exist yet."""
    import matplotlib.pyplot as plt

    target = writable(files[-1], (".json",))
    seeds = {}
    if target.exists():
        if b'"controlPoints"' in target.read_bytes():
            raise ValueError(f"--pick would overwrite the markups {target}; add --seeds NEW.json")
        seeds = io.read_seeds(target, volume, required=False)
    figure = plt.figure("pyrecon: seeds", figsize=(14, 6))
    if figure.canvas.required_interactive_framework is None:
        plt.close(figure)
        raise ValueError(
            "--pick needs a display and a window toolkit, such as Tk or PySide6; "
            "or write the seeds to a file"
        )
    picker = SeedPicker(
        figure, volume.array, upright_spacing(volume), seeds, partial(io.write_seeds, target)
    )
    plt.show()
    if not any(picker.seeds.values()):
        raise ValueError("there are no seeds; click on at least one spel")
    say(f"the seeds are in {target}")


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
