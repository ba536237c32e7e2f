"""Seeds on disk. docs/formats.md describes the files."""

import csv
import json
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Doubles, Indices
from pyrecon.io import volumes
from pyrecon.io.files import PathLike, existing, suffix_of, writable
from pyrecon.io.seeds.markups import control_points
from pyrecon.io.seeds.tables import table_points
from pyrecon.io.tables import write_text
from pyrecon.io.text import read_text
from pyrecon.io.volumes import Volume
from pyrecon.segmentation.seeds import numbered

VERSION = 1
_TABLES = (".csv", ".tsv", ".txt", ".fcsv")


def read_seeds(path: PathLike, volume: Volume, *, required: bool = True) -> dict[str, Indices]:
    """Each object's seeds as indices (n, ndim) into ``volume``, in the file's order.

    It reads JSON, CSV, a label image, and 3D Slicer's markups. A file with no seeds is an
    error if they are ``required``.
    """
    file = existing(path)
    _checks.instance("volume", volume, Volume, "a Volume, from read_volume")
    suffix, shape = suffix_of(file), volume.array.shape
    if suffix in volumes.READ_SUFFIXES or file.is_dir():
        return _from_image(file, volume)
    if suffix not in (".json", *_TABLES):
        raise ValueError(f"{file} is no file of seeds: those are .json, .csv, .fcsv, or an image")
    text = unicodedata.normalize("NFC", read_text(file))
    found: dict[str, list[Doubles]] = {}
    try:
        points = _json_points(text, found) if suffix == ".json" else table_points(text, len(shape))
        for name, place, in_world in points:
            found.setdefault(name, []).append(_index(name, place, volume) if in_world else place)
        if not required and not any(found.values()):
            return {name: np.zeros((0, len(shape)), np.int64) for name in found}
        return _as_indices(numbered(found, shape), shape)
    except (ValueError, TypeError, csv.Error) as error:
        raise ValueError(f"{file}: {error}") from None
    except (KeyError, AttributeError, IndexError, RecursionError) as error:
        lack = f": the key {error} is missing" * isinstance(error, KeyError)
        raise ValueError(f"{file} is not laid out as seeds or markups are{lack}") from None


def _as_indices(spels: Mapping[Any, Indices], shape: _checks.Shape) -> dict[str, Indices]:
    return {str(name): np.stack(np.unravel_index(own, shape), -1) for name, own in spels.items()}


def _index(name: str, point: Doubles, volume: Volume) -> Doubles:
    index = np.rint(volume.to_indices(point))
    if ((index < 0) | (index >= volume.array.shape)).any():
        place = ", ".join(f"{value:.1f}" for value in point[::-1])
        raise ValueError(
            f"the seed of {name!r} at RAS ({place}) mm is outside the image; "
            "was it placed on another?"
        )
    return index


def _merged(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An object that is named twice keeps both lists."""
    document: dict[str, Any] = {}
    for key, value in pairs:
        both = isinstance(value, list) and isinstance(document.get(key), list)
        document[key] = document[key] + value if both else value
    return document


def _json_points(text: str, found: dict[str, Any]) -> Iterator[tuple[str, Any, bool]]:
    try:
        document = json.loads(text.translate(str.maketrans("“”", '""')), object_pairs_hook=_merged)
    except json.JSONDecodeError as error:
        try:  # curly quotes may be part of a name
            document = json.loads(text, object_pairs_hook=_merged)
        except json.JSONDecodeError:
            raise ValueError(f"it is not valid JSON: {error}") from None
    if not isinstance(document, dict):
        raise ValueError('it must look like {"airway": [[z, y, x], ...], "lung": [...]}')
    markups = document.get("markups")
    if isinstance(markups, list) and markups and isinstance(markups[0], dict):
        yield from ((name, point, True) for name, point in control_points(document))
        return
    if not isinstance(document.get("version", []), list):
        version = _checks.count("version", document.pop("version"))
        if version > VERSION:
            raise ValueError(f"it has version {version}, which needs a newer pyrecon")
    for name, points in document.items():
        if not isinstance(points, list):
            raise ValueError(f"the seeds of {name!r} must be a list of indices, got {points!r}")
        found[name] = []
        single = points and not isinstance(points[0], list)
        yield from ((name, point, False) for point in ([points] if single else points))


def _from_image(file: Path, volume: Volume) -> dict[str, Indices]:
    """A NIfTI image on another grid is matched through the world."""
    labels, shape = volumes.read_volume(file), volume.array.shape
    placed = volumes.is_placed(file)
    try:
        if not placed or (
            labels.array.shape == shape and np.allclose(labels.affine, volume.affine, atol=1e-3)
        ):
            return _as_indices(numbered(labels.array, shape), shape)
        seeds = _as_indices(numbered(labels.array, labels.array.shape), labels.array.shape)
        moved = {
            name: np.rint(volume.to_indices(labels.to_world(own))) for name, own in seeds.items()
        }
        return _as_indices(numbered(moved, shape), shape)
    except ValueError as error:
        where = ", matched to the image through their world coordinates" if placed else ""
        raise ValueError(f"{file}{where}: {error}") from None


def write_seeds(path: PathLike, seeds: Mapping[str, ArrayLike]) -> None:
    """Writes {name: [index, ...]} as JSON."""
    if Path(path).name.lower().endswith(".mrk.json"):
        raise ValueError(f"{path} would pass for 3D Slicer's markups; name it NAME.json")
    lines = [] if "version" in seeds else [f'"version": {VERSION}']
    for name, points in seeds.items():
        indices = np.asarray(points)
        if indices.size and (indices.ndim != 2 or (indices != np.rint(indices)).any()):
            raise ValueError(f"the seeds of {name!r} must be a list of whole indices")
        lines.append(f"{json.dumps(str(name), ensure_ascii=False)}: {indices.astype(int).tolist()}")
    write_text(writable(path, (".json",)), "{\n  " + ",\n  ".join(lines) + "\n}\n")
