"""pyrecon compare"""

from pathlib import Path

import click

from pyrecon.cli import options
from pyrecon.io import merit_tables
from pyrecon.io.files import suffix_of, writable
from pyrecon.io.tables import write_csv
from pyrecon.io.terminal import aligned
from pyrecon.pipeline.comparison import compare_images, compare_tables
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
    if tables[0]:
        columns, verdicts = ["figure", *VERDICT_COLUMNS], compare_tables(files, wanted, click.echo)
        rows, shown = ([[f, *verdict_cells(v, digits)] for f, v in verdicts] for digits in (9, 3))
    else:
        columns = ["image", "minimum", "maximum", "mean", "total", "RMS"]
        rows = shown = compare_images(files, click.echo)
    click.echo(aligned(columns, shown))
    if output:
        write_csv(output, columns, rows)
        click.echo(f"wrote {output}")
