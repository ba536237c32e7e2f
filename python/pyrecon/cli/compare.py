"""pyrecon compare"""

import warnings
from pathlib import Path
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from pyrecon import _checks, evaluation, io
from pyrecon.cli import options
from pyrecon.cli.reports import echo_table
from pyrecon.emission.placing import placed
from pyrecon.io import merit_tables
from pyrecon.io.files import suffix_of, writable
from pyrecon.io.tables import write_csv
from pyrecon.io.volumes import is_placed
from pyrecon.studies.report import VERDICT_COLUMNS, verdict_cells

_TABLES = (*merit_tables.SUFFIXES, ".tsv", ".txt")


@click.command()
@click.argument("files", metavar="FILE FILE...", nargs=-1, required=True, type=options.FILE)
@click.option(
    "--column",
    "wanted",
    multiple=True,
    metavar="NAME|N",
    help="Only this figure; the first after the name is 1. May be repeated.",
)
@click.option("-o", "--output", type=options.FILE, help="A .csv file for the result.")
def compare(files: tuple[Path, ...], wanted: tuple[str, ...], output: Path | None) -> None:
    """Test whether one method is better, from tables of `evaluate`; or compare images.

    Each table is one method's, with the same phantoms in the same order or of the same names. Every
    pair gets a paired t-test: +, ++ and +++ say that the first is better at the one-sided 5%, 0.5%
    and 0.05%. The p-values are two-sided. Images get their statistics, and those of their
    difference from the first.
    """
    output = output and writable(output, (".csv",))
    options.refuse_overwriting([output], files)
    tables = [suffix_of(file) in _TABLES for file in files]
    if len(files) < 2 or len(set(tables)) > 1:
        raise ValueError("give two tables or more, or two images or more")
    if wanted and not tables[0]:
        raise ValueError("--column applies to tables, not to images")
    columns, rows, shown = _of_tables(files, wanted) if tables[0] else _of_images(files)
    echo_table("", columns, shown)
    if output:
        write_csv(output, columns, rows)
        click.echo(f"wrote {output}")


Rows = list[list[object]]


def _columns(
    file: Path, table: io.MeritTable, figures: list[str], order: list[str]
) -> dict[str, _checks.Doubles]:
    """Those figures; in that order of rows, if the table has the same names."""
    rows = list(range(len(order)))
    if table.names != order and sorted(table.names) == sorted(set(order)):
        rows = [table.names.index(name) for name in order]
        click.echo(f"{file} has its rows in another order; they are paired by name")
    own = {name.lower(): values for name, values in table.figures.items()}
    if missing := [figure for figure in figures if figure.lower() not in own]:
        raise ValueError(f"{file} has no column {missing[0]}")
    return {figure: own[figure.lower()][rows] for figure in figures}


def _of_tables(files: tuple[Path, ...], wanted: tuple[str, ...]) -> tuple[list[str], Rows, Rows]:
    names = [file.stem for file in files]
    if len(set(names)) < len(names):
        names = [f"{number}: {file}" for number, file in enumerate(files, 1)]
    tables = dict(zip(names, map(io.read_merits, files), strict=True))
    lengths = [len(table.names) for table in tables.values()]
    if len(set(lengths)) > 1:
        listed = ", ".join(f"{file} has {n}" for file, n in zip(files, lengths, strict=True))
        raise ValueError(f"the tables differ in length, but need a row for each phantom: {listed}")
    if lengths[0] < 2:
        raise ValueError("a comparison needs two phantoms or more, and the tables have one row")
    figures = list(tables[names[0]].figures)
    known = {name.lower(): name for name in figures} | {str(n): f for n, f in enumerate(figures, 1)}
    figures = [known[_checks.choice("column", word, known)] for word in wanted] or figures
    order = tables[names[0]].names
    columns = {
        name: _columns(file, table, figures, order)
        for file, (name, table) in zip(files, tables.items(), strict=True)
    }
    verdicts = [
        (figure, verdict)
        for figure in figures
        for verdict in evaluation.compare_methods({n: own[figure] for n, own in columns.items()})
    ]
    reasons = {verdict.reason for _, verdict in verdicts}
    if "identical" in reasons and all(reasons):
        raise ValueError("the columns are identical, so there is no difference to test")
    exact, shown = ([[f, *verdict_cells(v, digits)] for f, v in verdicts] for digits in (9, 3))
    return ["figure", *VERDICT_COLUMNS], exact, shown


def _laid_over(file: Path, first_file: Path, first: io.Volume) -> NDArray[Any]:
    """An image's values, with its axes turned to the first's if that makes the voxels coincide."""
    volume = io.read_volume(file)
    if not (is_placed(file) and is_placed(first_file)):
        return volume.array
    matrix = np.linalg.solve(volume.affine, first.affine)
    if np.allclose(matrix, np.eye(4), atol=0.01):
        return volume.array
    whole = np.allclose(matrix, matrix.round(), atol=0.01)
    if (
        whole
        and volume.array.size == first.array.size
        and np.abs(matrix[:3, :3].round()).sum() == 3
    ):
        turned = placed(str(file), volume, first, labels=True)
        if np.isfinite(turned).all():
            click.echo(f"turned {file} to the axes of {first_file}")
            return turned
    warnings.warn(
        f"the voxels of {file} and {first_file} lie at different places; they are compared by "
        "index",
        stacklevel=2,
    )
    return volume.array


def _of_images(files: tuple[Path, ...]) -> tuple[list[str], Rows, Rows]:
    def row(name: object, array: _checks.Doubles) -> list[object]:
        numbers = (array.min(), array.max(), array.mean(), array.sum(), np.sqrt(np.mean(array**2)))
        return [str(name), *(f"{number:.7g}" for number in numbers)]

    volume = io.read_volume(files[0])
    first = _checks.doubles(str(files[0]), volume.array)
    rows = [row(files[0], first)]
    for file in files[1:]:
        array = _checks.shaped(
            str(file), _laid_over(file, files[0], volume), first.shape, "first image"
        )
        other = _checks.doubles(str(file), array)
        rows += [row(file, other), row(f"{files[0]} − {file}", first - other)]
    return ["image", "minimum", "maximum", "mean", "total", "RMS"], rows, rows
