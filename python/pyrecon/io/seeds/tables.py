"""Seeds in a table: CSV as people and spreadsheets save it, and 3D Slicer's .csv and .fcsv."""

import csv
import re
from collections.abc import Iterator

import numpy as np

from pyrecon._checks import Doubles
from pyrecon.io.seeds.markups import object_of, world_point

_NAMES = ("name", "object", "label", "tissue", "class")
# Columns, from the first axis of an index or of a world point, and the system that they imply.
_AXES = (("zyx", ""), ("kji", ""), ("ras", "RAS"), ("lps", "LPS"))
_FCSV_COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label"


def _number(cell: str) -> float | None:
    plain = re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", cell)
    return float(cell.replace(",", ".")) if plain else None


def _rows(lines: list[str]) -> list[list[str]]:
    """Split at whichever separator gives the most cells that are numbers, or else the most."""

    def split(separator: str) -> list[list[str]]:
        options = {"delimiter": separator, "skipinitialspace": True}
        return [[c.strip() for c in next(csv.reader([line], **options), [])] for line in lines]  # type: ignore[arg-type]

    def merit(rows: list[list[str]]) -> int:
        return sum(len(row) > 2 and sum(_number(c) is not None for c in row) for row in rows)

    return max(map(split, ";\t,| "), key=merit)


def _heading(cells: list[str], ndim: int, fcsv: str) -> tuple[int, list[int], str] | None:
    """The columns of the name and of the coordinates, and their system, if the row is a heading."""
    words = [cell.lower().lstrip("# ") for cell in cells]
    name = next((words.index(word) for word in _NAMES if word in words), None)
    for letters, system in (("xyz", fcsv),) if fcsv else _AXES:
        wanted = letters if system else letters[-ndim:]
        if set(wanted) <= set(words):
            if not system and ndim == 2 and letters[0] in words:
                raise ValueError(f"it has a column {letters[0]}, but the image is 2D")
            if name is None:
                raise ValueError(f"its heading needs a column {' or '.join(_NAMES[:3])}")
            return name, [words.index(letter) for letter in wanted], system
    return None


def table_points(text: str, ndim: int) -> Iterator[tuple[str, Doubles, bool]]:
    """Each seed's object, its place, and whether that is in the world or an index."""
    fcsv, lines = "", text.splitlines()
    if re.search(r"(?im)markups fiducial file|^#\s*CoordinateSystem\s*=", text[:200]):
        stated = re.search(r"CoordinateSystem\s*=\s*(\w+)", text)
        fcsv = {"0": "RAS", "1": "LPS"}.get(stated[1], stated[1]) if stated else "RAS"
        lines = [re.sub(r"^#\s*columns\s*=", "", line) for line in lines]
        lines[0] = _FCSV_COLUMNS  # in place of a comment
    layout, started, unknown = None, False, ""
    for number, (line, cells) in enumerate(zip(lines, _rows(lines), strict=True), 1):
        if heading := _heading(cells, ndim, fcsv):
            layout = heading
            continue
        if not any(cells) or re.match(r"\s*#(?!\d)", line):
            continue
        if line.count('"') % 2:
            raise ValueError(f"line {number}, {line.strip()!r}, has a quote that is not closed")
        like_a_seed = re.search(rf"([,;|\s\[(]+-?[\d.]+){{{ndim}}}[\])\"\s]*$", line)
        if not (started or like_a_seed) and sum(_number(cell) is not None for cell in cells) < 2:
            unknown = line if sum(map(bool, cells)) > ndim else ""  # a title, or a heading
            continue
        started = True
        if layout is None and unknown:
            raise ValueError(f"the heading {unknown!r} must name the columns {_usual(ndim)}")
        name, columns, system = layout or (0, list(range(1, ndim + 1)), "")
        values = [_number(cells[c]) if c < len(cells) else None for c in columns]
        spare = layout is None and any(cells[ndim + 1 :])
        wanted = "a name with its coordinates, as in the heading" if layout else _usual(ndim)
        if None in values or name >= len(cells) or not cells[name] or spare:
            raise ValueError(f"line {number}, {line.strip()!r}, is not {wanted}")
        if system:
            yield object_of(cells[name]), world_point(values, system), True
        else:
            yield cells[name], np.array(values, np.float64), False


def _usual(ndim: int) -> str:
    return ", ".join(["name", *"zyx"[-ndim:]])
