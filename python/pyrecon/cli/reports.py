"""An experiment's report, on the terminal and on disk."""

from pathlib import Path

import click

from pyrecon.experiments.report import Report
from pyrecon.io.pictures import write_figure
from pyrecon.io.tables import write_csv, write_text


def write_report(folder: Path, report: Report) -> None:
    text = "\n\n".join(table.markdown() for table in report.tables.values())
    click.echo(f"\n{text}\n")
    write_text(folder / "report.md", text + "\n")
    for name, table in report.tables.items():
        write_csv(folder / f"{name}.csv", table.columns, table.rows)
    for name, figure in report.figures.items():
        write_figure(folder / f"{name}.png", figure)
    click.echo(f"wrote the tables and figures in {folder}")
