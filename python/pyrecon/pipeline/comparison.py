"""Images and tables of figures, compared from their files."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrecon import _checks, evaluation, io
from pyrecon._settings import Say, listed
from pyrecon.emission.placing import placed
from pyrecon.evaluation.significance import Verdict
from pyrecon.geometry import Grid
from pyrecon.io.files import suffix_of
from pyrecon.io.volumes import is_placed


def compare_tables(
    files: Sequence[Path], wanted: Sequence[str], say: Say
) -> list[tuple[str, Verdict]]:
    """Each pair's verdict for the ``wanted`` figures, by name or number, or else for all."""
    names = [file.stem for file in files]
    if len(set(names)) < len(names):
        names = [f"{number}: {file}" for number, file in enumerate(files, 1)]
    tables = dict(zip(names, map(io.read_merits, files), strict=True))
    lengths = [len(table.names) for table in tables.values()]
    if len(set(lengths)) > 1:
        each = ", ".join(f"{file} has {n}" for file, n in zip(files, lengths, strict=True))
        raise ValueError(f"the tables differ in length, but need a row for each phantom: {each}")
    if lengths[0] < 2:
        raise ValueError("a comparison needs two phantoms or more, and the tables have one row")
    figures = list(tables[names[0]].figures)
    known = {name.lower(): name for name in figures} | {str(n): f for n, f in enumerate(figures, 1)}
    figures = [known[_checks.choice("column", word, known)] for word in wanted] or figures
    order, columns = tables[names[0]].names, {}
    for file, (name, table) in zip(files, tables.items(), strict=True):
        rows = list(range(len(order)))
        if table.names != order and sorted(table.names) == sorted(set(order)):
            rows = [table.names.index(row) for row in order]
            say(f"{file} has its rows in another order; they are paired by name")
        own = {figure.lower(): values for figure, values in table.figures.items()}
        if missing := [figure for figure in figures if figure.lower() not in own]:
            raise ValueError(f"{file} has no column {missing[0]}")
        columns[name] = {figure: own[figure.lower()][rows] for figure in figures}
    verdicts = [
        (figure, verdict)
        for figure in figures
        for verdict in evaluation.compare_methods({n: own[figure] for n, own in columns.items()})
    ]
    reasons = {verdict.reason for _, verdict in verdicts}
    if "identical" in reasons and all(reasons):
        raise ValueError("the columns are identical, so there is no difference to test")
    return verdicts


def _laid_over(file: Path, first_file: Path, first: io.Volume, say: Say) -> NDArray[Any]:
    """An image's values, with its axes turned to the first's if that makes the voxels coincide."""
    volume = io.read_volume(file)
    if not (is_placed(file) and is_placed(first_file)):
        return volume.array
    matrix = np.linalg.solve(volume.affine, first.affine)
    if np.allclose(matrix, np.eye(4), atol=0.01):
        return volume.array
    whole = np.allclose(matrix, matrix.round(), atol=0.01)
    permuted = whole and np.abs(matrix[:3, :3].round()).sum() == 3
    if permuted and volume.array.size == first.array.size:
        turned = placed(str(file), volume, first, labels=True)
        if np.isfinite(turned).all():
            say(f"turned {file} to the axes of {first_file}")
            return turned
    warnings.warn(
        f"the voxels of {file} and {first_file} lie at different places; they are compared by "
        "index",
        stacklevel=2,
    )
    return volume.array


def compare_images(files: Sequence[Path], say: Say) -> list[list[object]]:
    """Rows of a name, minimum, maximum, mean, total and RMS: of each, and of the first less it."""

    def row(name: object, array: _checks.Doubles) -> list[object]:
        numbers = (array.min(), array.max(), array.mean(), array.sum(), np.sqrt(np.mean(array**2)))
        return [str(name), *(f"{number:.7g}" for number in numbers)]

    volume = io.read_volume(files[0])
    first = _checks.doubles(str(files[0]), volume.array)
    rows = [row(files[0], first)]
    for file in files[1:]:
        array = _checks.shaped(
            str(file), _laid_over(file, files[0], volume, say), first.shape, "first image"
        )
        other = _checks.doubles(str(file), array)
        rows += [row(file, other), row(f"{files[0]} − {file}", first - other)]
    return rows


def image_on(file: Path, grid: Grid) -> _checks.Floats:
    """A reconstruction of a phantom on that grid."""
    volume = io.read_volume(file)
    array = _checks.shaped(str(file), volume.array, grid.shape, "phantom")
    if suffix_of(file) != ".npy" and not np.allclose(volume.spacing, grid.spacing, rtol=1e-3):
        own, right = listed(volume.spacing), listed(grid.spacing)
        raise ValueError(f"{file} has voxels of {own}, but the phantom of {right}")
    return _checks.floats(str(file), array)
