"""A table in columns, for a terminal."""

from collections.abc import Iterable, Sequence

from pyrecon.io.tables import printable


def aligned(columns: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [[printable(cell) for cell in row] for row in (columns, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
