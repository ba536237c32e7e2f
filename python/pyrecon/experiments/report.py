"""What an experiment hands back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from pyrecon._settings import Say
from pyrecon.io.pictures import write_figure
from pyrecon.io.tables import write_csv, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass
class Table:
    title: str
    columns: Sequence[str]
    rows: list[Sequence[str]] = field(default_factory=list)

    def add(self, *cells: object) -> None:
        self.rows.append([str(cell) for cell in cells])

    def markdown(self) -> str:
        lines = [self.columns, ["---"] * len(self.columns), *self.rows]
        return "\n".join([self.title, "", *(f"| {' | '.join(cells)} |" for cells in lines)])


@dataclass
class Report:
    """Tables and figures, by the names of their files."""

    tables: dict[str, Table] = field(default_factory=dict)
    figures: dict[str, "Figure"] = field(default_factory=dict)

    def figure(self, name: str, width: float, height: float) -> "Figure":
        """A new one, of that size in inches."""
        from matplotlib.figure import Figure

        self.figures[name] = Figure(figsize=(width, height), dpi=100, layout="constrained")
        return self.figures[name]

    def table(self, name: str, title: str, *columns: str) -> Table:
        """A new one."""
        self.tables[name] = Table(title, columns)
        return self.tables[name]

    def write(self, folder: Path, say: Say) -> None:
        text = "\n\n".join(table.markdown() for table in self.tables.values())
        say(f"\n{text}\n")
        write_text(folder / "report.md", text + "\n")
        for name, table in self.tables.items():
            write_csv(folder / f"{name}.csv", table.columns, table.rows)
        for name, figure in self.figures.items():
            write_figure(folder / f"{name}.png", figure)
        say(f"wrote the tables and figures in {folder}")
