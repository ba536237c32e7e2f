"""A scan's angles from a list or a table, and which view each belongs to."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from pyrecon._checks import Doubles
from pyrecon.io.picture_names import role_of, words_of
from pyrecon.io.text import NUMBER, read_numbers, read_text

# What a heading calls the column, from the surest words to the least sure.
_HEADINGS = {
    "angles_deg": (
        r"angles?|ang|theta|θ|omega|rot|rotation|winkel|drehwinkel",
        r"phi|tilt|deg|degrees?|m?rad|radians?|°",
    ),
    "elevations_deg": (r"elev|elevations?",),
}
_OTHER = r"step|speed|error|time|timestamp|exposure|current|index|count|elev|elevations?"
_COUNTER = (
    r"(view|frame|projection|proj|image|img|file)s?( (index|idx|number|no|nr|id))?"
    r"|index|idx|number|no|nr|id|i|n"
)
_VIEW = r"p|proj|projections?|views?|tomo|data|sample|radio|image|scan"
_PICTURE = re.compile(r"(?i).+\.(tiff?|edf)")
_KEYS = {"0": "data", "1": "flats", "2": "darks", "3": ""}  # NeXus's image_key

_Rows = list[tuple[int, list[str]]]  # each with the number of its line


class Angles(np.ndarray[Any, np.dtype[np.float64]]):
    """The views' degrees, with what else their table says.

    Attributes:
        names: The file of each.
        roles: For every row, those of flats and darks too: "data", "flats", "darks" or "".
    """

    source: Path | None = None
    has_unit = False
    names: Sequence[str] = ()
    roles: Sequence[str] = ()


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = re.sub(r"\s+(?=[(\[])", "", re.sub(r"\s+", " ", line.strip()))
    found = next(csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t"), [])
    return [cell.strip(" '") for cell in found]


def _number(cell: str) -> float | None:
    text = re.sub(r"(?i)\s*(°|deg)$", "", cell).replace(",", ".")
    return float(text) if NUMBER.fullmatch(text) and np.isfinite(float(text)) else None


def _words(heading: str) -> list[str]:
    return words_of(heading) + re.findall("[θ°]", heading)


def _says(heading: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in _words(heading))


def _table(text: str) -> tuple[str, list[str], _Rows] | None:
    """The title, the headings and the rows, if there are several columns."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(" \t,;")]
    plain = [(n, re.sub(r"(^|\s)#(?![A-Z/0]+[!?]|N/A).*", "", line)) for n, line in lines]
    plain = [(n, line) for n, line in plain if line.strip()]
    for separator in "\t;, ":
        rows = [(n, _cells(line, separator)) for n, line in plain]
        numeric = [len(own) > 1 and any(_number(c) is not None for c in own) for _, own in rows]
        # A title may hold a number too, so the table begins where its rows look like the last.
        if sum(numeric) < max(2, len(rows) // 2):
            continue
        last = [cells for (_, cells), own in zip(rows, numeric, strict=True) if own][-1]
        column = next(at for at, cell in enumerate(last) if _number(cell) is not None)
        start = next(
            at
            for at, (_, cells) in enumerate(rows)
            if len(cells) > max(column, 1) and _number(cells[column]) is not None
        )
        while start and len(rows[start - 1][1]) == len(last) and _is_row(rows[start - 1][1]):
            start -= 1
        rows = rows[start:]
        if len({len(cells) for _, cells in rows}) == len(rows) < 4 < len(last) or len(rows) < 2:
            return None  # a list on one line
        above = [line.lstrip("#% ") for n, line in lines if n < rows[0][0]]
        headings = _cells(above[-1], separator) if above else []
        if len(above) > 1 and not any(re.search(r"[^\W\d]{8}|ngle", own) for own in headings):
            upper = _cells(above[-2], separator)  # with units on a line of their own
            units = _says(above[-1], "deg|degrees|°|m?rad|radians") or re.search(
                r"[(\[]", above[-1]
            )
            if len(upper) == len(headings) and units:
                headings = [" ".join(pair) for pair in zip(upper, headings, strict=True)]
        while headings and not headings[-1]:
            headings.pop()
        if separator == "," and len(headings) == 2 and _is_counter(headings[0]):
            rows = [(n, [own[0], ",".join(own[1:]).rstrip(",")]) for n, own in rows]
        width = max(max(at + 1 for at, cell in enumerate(own) if cell or not at) for _, own in rows)
        if not 2 <= width <= len(headings) and not (width == 1 and len(headings) > 1):
            headings = []
        whole = separator == "," and all(
            cell.lstrip("+-").isdigit() for _, own in rows for cell in own
        )
        known = any(_is_counter(own) or _says(own, f"{_OTHER}|key") for own in headings)
        if (width < 2 and not known) or (whole and width == 2 and not known):
            return None  # those may be decimal commas
        if separator == " " and (odd := [n for n, own in rows if len(own) != width]):
            raise ValueError(f"line {odd[0]} does not hold {width} values, as others do")
        width = len(headings) or width
        rows = [(n, (own + [""] * width)[:width]) for n, own in rows]
        return " ".join(above[: -1 if headings else None]), headings or [""] * width, rows
    return None


def _is_row(cells: list[str]) -> bool:
    """Not a heading, though a value is missing."""
    told = (_number(own) is not None or role_of(own) or _PICTURE.fullmatch(own) for own in cells)
    return "" in cells and any(told)


def _is_counter(heading: str) -> bool:
    return heading == "#" or bool(re.fullmatch(_COUNTER, " ".join(words_of(heading))))


def _counts(cells: Sequence[str]) -> bool:
    return all(map(str.isdecimal, cells)) and set(np.diff([*map(float, cells)])) == {1}


def _roles(heading: str, cells: Sequence[str]) -> list[str] | None:
    if words_of(heading)[-1:] in (["key"], ["imagekey"]) and set(cells) <= _KEYS.keys():
        return [_KEYS[cell] for cell in cells]
    found = ["data" if re.fullmatch(_VIEW, cell.lower()) else role_of(cell) for cell in cells]
    return found if all(found) and "data" in found else None


def _angle_column(name: str, headings: list[str], columns: list[tuple[str, ...]]) -> int:
    excluded = _OTHER if name == "angles_deg" else "time"
    free = [at for at, own in enumerate(headings) if not _says(own, excluded)]
    for pattern in _HEADINGS[name]:
        if named := [at for at in free if _says(headings[at], pattern)]:
            if len({columns[at] for at in named}) > 1:
                either = " or ".join(repr(headings[at]) for at in named)
                raise ValueError(f"the angles may be {either}; keep one of those columns")
            return named[0]
    left = [
        at
        for at in free
        if not _is_counter(headings[at]) and any(_number(cell) is not None for cell in columns[at])
    ]
    left = left if len(left) == 1 else [at for at in left if not _counts(columns[at])]
    if len(left) != 1 or (any(headings) and len(headings) > 2):
        raise ValueError(
            f"it is not clear which of its {len(headings)} columns to take; write "
            f"'{name.split('s_')[0]}' above that one, or one number on each line"
        )
    return left[0]


def _from_table(name: str, title: str, headings: list[str], rows: _Rows) -> tuple[Angles, str]:
    columns = list(zip(*(cells for _, cells in rows), strict=True))
    chosen = _angle_column(name, headings, columns)
    others = [(headings[at], own) for at, own in enumerate(columns) if at != chosen]
    order = list(range(len(rows)))
    roles = next(filter(None, (_roles(*other) for other in others)), [])
    names = next((own for _, own in others if all(map(_PICTURE.fullmatch, own))), ())
    names = names or next(
        (own for top, own in others if _says(top, "file|filename") and _number(own[0]) is None), ()
    )
    for heading, own in others if not names else ():
        if _is_counter(heading) and all(map(str.isdecimal, own)):
            if len(set(own)) == len(own):
                order.sort(key=[*map(float, own)].__getitem__)
            elif not roles:
                raise ValueError(f"a number comes twice under {heading!r}")
            break
    views = [row for row in order if not roles or roles[row] == "data"]
    values = [_number(columns[chosen][row]) for row in views]
    if None in values:
        line, cells = rows[views[values.index(None)]]
        fault = f"{cells[chosen]!r} is not a number" if cells[chosen] else "the angle is missing"
        raise ValueError(f"line {line}: {fault}")
    angles = np.array(values, np.float64).view(Angles)
    angles.names = [names[row] for row in views] if names else ()
    angles.roles = [roles[row] for row in order] if roles else ()
    stated = _says(headings[chosen], r"deg|degrees?|°|(m|milli)?rad(ians?)?")
    return angles, headings[chosen] if stated else title


def read_angles(path: Path, name: str = "angles_deg") -> Angles:
    """In degrees, unless a heading says radians."""
    try:
        table = _table(read_text(path))
        found = table and _from_table(name, *table)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None
    if found is None:
        values, title = read_numbers(path)
        found = np.array(values).view(Angles), title
    angles, title = found[0], " ".join(_words(found[1]))
    if not np.isfinite(angles).all() or np.abs(angles).max() > 1e12:
        raise ValueError(f"{path} holds a number that is too large for an angle")
    if unit := re.search(r"\b(m ?|milli)?rad(ians?)?\b", title):
        angles[:] = np.rad2deg(angles) / (1000 if unit[1] else 1)
    angles.source, angles.has_unit = path, bool(unit or re.search(r"\bdeg|°", title))
    return angles


def _stem(name: str) -> str:
    return re.sub(r"\.(tiff?|edf)$", "", PureWindowsPath(name).name.lower())


def paired(angles: Doubles, views: int, files: Sequence[str]) -> tuple[Doubles, str]:
    """One angle for each view if that is certain, and a note. ``files`` are the views' own."""
    degrees = np.asarray(angles)
    if isinstance(angles, Angles) and angles.names and files:
        rows = {_stem(name): row for row, name in enumerate(angles.names)}
        if len(rows) < len(degrees):
            raise ValueError(f"{angles.source} lists a file twice")
        if missing := [file for file in files if _stem(file) not in rows]:
            raise ValueError(f"{angles.source} lists no angle for {missing[0]}")
        unused = f"; {len(rows) - views:,} of its rows are for other files" * (len(rows) > views)
        note = f"paired the angles with the views by the table's file names{unused}"
        own = degrees[[rows[_stem(file)] for file in files]].view(Angles)
        own.names = files
        return own, note
    if len(degrees) <= views or views < 3:
        return degrees, ""
    # The stage stands still for flats and darks: at a view's angle, or apart at either end.
    steps = np.abs(np.diff(degrees))
    starts = np.flatnonzero(np.r_[True, steps > min(0.005, steps.max() / 20)])
    lengths, kept = np.diff(starts, append=len(degrees)), degrees[starts]
    if len(kept) > 3:
        moves = np.diff(kept)
        usual = np.median(moves)
        apart = (np.abs(moves[[0, -1]] - usual) > abs(usual) / 2) & (lengths[[0, -1]] > 1)
        kept = kept[int(apart[0]) : len(kept) - int(apart[1])]
    if len(kept) != views:
        return degrees, ""
    extra = len(degrees) - views
    return kept, f"left out {extra:,} repeated angles, as those of flats and darks"
