"""Tables of figures of merit: a row for each image, with its name and then numbers."""

import csv
import itertools
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyrecon._checks import Doubles
from pyrecon.evaluation.features import FIGURES
from pyrecon.io.files import PathLike, existing, replacing, suffix_of, writable
from pyrecon.io.tables import csv_text, printable
from pyrecon.io.text import SHEET_ERROR, read_text

SUFFIXES = (".tbl", ".csv")

_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan)|#?n/?a", re.IGNORECASE)
_NAMING = re.compile(r"(?i)(image|phantom|file|case)?[ _]?(name|id|no\.?|number|#)?")
_SUMMARY = re.compile(r"(?i)(mean|average|avg|median|total|sum|sd|st\.? ?d(ev)?|min|max)\.?:?")

Row = tuple[int, list[str]]  # a line's number and its cells


@dataclass(frozen=True)
class MeritTable:
    """The images' ``names``, and each column's ``figures``. A missing figure is NaN."""

    names: list[str]
    figures: dict[str, Doubles]


def _split(lines: list[str]) -> list[list[str]]:
    """By the last line's separator: a semicolon, a tab, spaces or a comma."""
    for separator in ";\t":
        if separator in lines[-1].strip():
            return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    words = lines[-1].split()
    spaced = len(words) > 1 and _NUMBER.fullmatch(words[-1]) and not words[-2].endswith(",")
    if spaced or "," not in lines[-1]:
        return [line.split() for line in lines]
    return list(csv.reader(lines, skipinitialspace=True))


def _rows_of(file: Path) -> list[Row]:
    numbered = [
        (number, line)
        for number, line in enumerate(read_text(file).split("\n"), 1)
        if line.strip(" \t,;") and not line.lower().startswith("sep=")
    ]
    try:
        cells = _split([line for _, line in numbered]) if numbered else []
    except csv.Error as error:
        raise ValueError(f"{file} cannot be read as a table: {error}") from None
    cells = [[cell.strip() for cell in row] for row in cells]
    if len(cells) != len(numbered):
        raise ValueError(f"{file} has a quotation mark that is not closed")
    while cells and all(len(row) > 1 and not row[-1] for row in cells[-2:]):  # closing separators
        cells = [row[:-1] if row and not row[-1] else row for row in cells]
    rows = [(number, row) for (number, _), row in zip(numbered, cells, strict=True)]
    for number, row in rows:
        if wrong := [cell for cell in row[1:] if SHEET_ERROR.fullmatch(cell)]:
            raise ValueError(f"{file}, line {number}: {wrong[0]!r} is not a number")
    return rows


def _numbers(cells: Sequence[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _name_first(rows: list[Row]) -> list[Row]:
    """Under a line of headings, the names may be any column or none, and remarks are left out."""
    starts = (
        i
        for i, ((_, row), (_, below)) in enumerate(itertools.pairwise(rows))
        if sum(map(bool, row)) > 1 and not _numbers(row) and _numbers(below)
    )
    table = rows[next(starts, len(rows)) :]
    if len({len(row) for _, row in table}) != 1:
        return rows
    columns = list(zip(*(row for _, row in table), strict=True))
    texts = [c for c in columns if 2 * _numbers(c) < sum(map(bool, c[1:]))]
    naming = [c for c in columns if c[0] and _NAMING.fullmatch(c[0])] + texts
    if not columns[0][0] or all(cell.isdigit() for cell in columns[0][1:]):
        naming.append(columns[0])
    names = naming[0] if naming else ("name", *map(str, range(1, len(table))))
    figures = [c for c in columns if c[0] and not any(c is other for other in naming)]
    return [(number, [c[i] for c in (names, *figures)]) for i, (number, _) in enumerate(table)]


def _decimals(cell: str) -> int:
    return len(cell.replace(",", ".").partition(".")[2])


def _is_cut(file: Path, rows: list[list[str]]) -> bool:
    """Whether it ends within a number, where all others have the same many decimals."""
    *others, last = itertools.chain(*rows)
    usual = {_decimals(cell) for cell in others if re.search(r"\d", cell)}
    ended = file.read_bytes().rstrip(b"\0\x1a").endswith((b"\n", b"\r")) or "n" in last.lower()
    return not ended and len(usual) == 1 and min(usual) > max(_decimals(last), 3)


def read_merits(path: PathLike) -> MeritTable:
    """The report's 16 columns, or any number with a line of headings.

    Title lines are skipped, and so are closing rows such as a mean, with a warning.
    """
    file = existing(path)
    rows = _name_first(_rows_of(file))
    while len(rows) > 2 and _SUMMARY.fullmatch(rows[-1][1][0]):
        number, row = rows.pop()
        warnings.warn(f"{file}, line {number}: left out {row[0]!r}, a summary", stacklevel=2)
    cells = [row for _, row in rows]

    def numbers_in(row: list[str]) -> int:
        """At its end, after a name."""
        ends = [bool(_NUMBER.fullmatch(cell)) or not cell for cell in row[:0:-1]]
        return [*ends, False].index(False) if any(row[1:]) else 0

    counts = [numbers_in(row) for row in cells]
    if not any(counts):
        raise ValueError(f"{file} holds no row with a name and figures")
    width = min(max(counts), len(FIGURES)) if suffix_of(file) == ".tbl" else max(counts)
    first = next(i for i, row in enumerate(cells) if 2 * max(counts[i], _numbers(row[1:])) > width)
    while first > 1 and len(cells[first - 2]) == len(cells[first]) and _numbers(cells[first - 1]):
        first -= 1
    headings = cells[first - 1][-width:] if first and len(cells[first - 1]) > width else []
    for (number, row), count in zip(rows[first:], counts[first:], strict=True):
        if count < width < len(row) and any(row[1:]):
            raise ValueError(f"{file}, line {number}: {row[-1 - count]!r} is not a number")
        if count < width:
            raise ValueError(
                f"{file}, line {number} ends in {count} numbers, where other lines have {width}; "
                "is it truncated?"
            )
    if _is_cut(file, [row[-width:] for row in cells[first:]]):
        raise ValueError(
            f"{file} ends in {cells[-1][-1]!r}, which is shorter than its other numbers; is it "
            "truncated? If not, end the line"
        )
    usual = {name.lower(): name for name in FIGURES}
    if headings and (width != len(FIGURES) or {h.lower() for h in headings} & usual.keys()):
        columns = [usual.get(heading.lower(), heading) for heading in headings]
    elif width == len(FIGURES):
        columns = list(FIGURES)
    else:
        raise ValueError(
            f"{file} has {width} figures in a row, not the usual {len(FIGURES)}; if it is not "
            "truncated, name its columns in a line above them"
        )
    if len({column.lower() for column in columns}) < width:
        raise ValueError(f"{file} has two columns of the same name")
    values = np.array(
        [
            [float(c.replace(",", ".")) if re.search(r"\d", c) else np.nan for c in row[-width:]]
            for row in cells[first:]
        ]
    )
    names = [" ".join(row[:-width]) for row in cells[first:]]
    return MeritTable(names, dict(zip(columns, values.T, strict=True)))


def append_merits(path: PathLike, rows: Sequence[tuple[str, Mapping[str, float]]]) -> None:
    """Adds a row for each (name, figures), to a table that is made if it is not there."""
    target = writable(path, SUFFIXES)
    lines = [[printable(name), *(f"{own[f]:.8f}" for f in FIGURES)] for name, own in rows]
    earlier = target.exists() and target.stat().st_size > 0
    if suffix_of(target) == ".csv":
        text = csv_text(lines if earlier else [["image", *FIGURES], *lines])
    else:
        text = "".join(" ".join(line) + "\n" for line in lines)
    if earlier:
        text = _joined(target, text)
    with replacing(target) as partial:
        partial.write_text(text, "utf-8", newline="")


def _joined(target: Path, text: str) -> str:
    before = read_merits(target)
    if list(before.figures) != list(FIGURES):
        raise ValueError(f"{target} has other columns; choose another name for the output")
    old = read_text(target).rstrip("\n")
    if len(_split([text.splitlines()[-1], old.split("\n")[-1]])[0]) <= len(FIGURES):
        raise ValueError(f"{target} has other separators; choose another name for the output")
    return f"{old}\n{text}"
