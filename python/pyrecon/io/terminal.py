"""What is shown to someone who waits."""

from collections.abc import Callable, Iterable, Sequence

from pyrecon.io.tables import printable

Say = Callable[[str], object]  # gets a line about each step; `print`, for example


def aligned(columns: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [[printable(cell) for cell in row] for row in (columns, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
