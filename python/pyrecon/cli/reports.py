"""Tables and an experiment's report, on the terminal and on disk."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import click

from pyrecon.experiments.report import Report
from pyrecon.io.pictures import write_figure
from pyrecon.io.tables import printable, write_csv, write_text


def write_report(folder: Path, report: Report) -> None:
    text = "\n\n".join(table.markdown() for table in report.tables.values())
    click.echo(f"\n{text}\n")
    write_text(folder / "report.md", text + "\n")
    for name, table in report.tables.items():
        write_csv(folder / f"{name}.csv", table.columns, table.rows)
    for name, figure in report.figures.items():
        write_figure(folder / f"{name}.png", figure)
    click.echo(f"wrote the tables and figures in {folder}")


def echo_table(title: str, columns: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    lines = [[printable(cell) for cell in row] for row in (columns, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    if title:
        click.echo(f"\n{printable(title)}")
    for line in lines:
        click.echo("  ".join(map(str.ljust, line, widths)).rstrip())
