"""Files that people type, or save from a spreadsheet."""

import codecs
import re
import unicodedata
from pathlib import Path

import numpy as np

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_MISSING = re.compile(r"(?im)^[ \t\"]*(nan|n/?a|null|none|#N/A|#[A-Z/0]+[!?])[ \t\",;]*$")


def _numbered_rows(lines: list[str]) -> bool:
    """As in 0,0 / 1,30 / 2,60: a count beside rising or falling whole numbers."""
    if len(lines) < 3 or not all(re.fullmatch(r"\d+,\d+", line) for line in lines):
        return False
    steps = np.diff([[float(cell) for cell in line.split(",")] for line in lines], axis=0)
    return bool((steps[:, 0] == 1).all() and abs(np.sign(steps[:, 1]).sum()) == len(steps))


def read_text(path: Path) -> str:
    return decoded(path.read_bytes())


def decoded(raw: bytes) -> str:
    """By its byte-order mark, with plain line ends, spaces and minus signs."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:64]:
        encoding = "utf-16-be" if raw[:64:2].count(0) > raw[1:64:2].count(0) else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        # A legacy code page. Numbers and keys are ASCII in all of them.
        text = raw.decode("cp1252", errors="replace")
    plain = (" " if unicodedata.category(c) == "Zs" else c for c in text.rstrip("\x1a"))
    return "\n".join("".join(plain).replace("\u2212", "-").splitlines())


def read_numbers(path: Path) -> tuple[list[float], str]:
    """A list of numbers, one on each line or all on one, and the title lines above them."""
    rows: list[tuple[int, list[str]]] = []
    title: list[str] = []
    text = read_text(path)
    if missing := _MISSING.search(text):
        number = text.count("\n", 0, missing.start()) + 1
        raise ValueError(f"{path}, line {number}: {missing[1]!r} is not a number")
    lines = [line.split("#")[0].strip(" \t,;") for line in text.splitlines()]
    filled = [line for line in lines if re.match(r"[\"'\s]*[+-]?[.,]?\d", line)]
    # Commas part the numbers only where they cannot be decimal commas.
    decimal = not any("." in line or ", " in line for line in filled) and (
        len(filled) > 1 or any(re.search(r"[;\s]", line) for line in filled)
    )
    for number, line in enumerate(lines, 1):
        cells = re.split(r"[;\s]+" if decimal else r"[,;\s]+", re.sub("[\"'°]", " ", line).strip())
        cells = [cell.replace(",", ".") for cell in cells if cell]
        wrong = [cell for cell in cells if not NUMBER.fullmatch(cell)]
        if cells and not wrong:
            rows.append((number, cells))
        elif wrong and (rows or (len(cells) == 1 and line in filled)):
            raise ValueError(f"{path}, line {number}: {wrong[0]!r} is not a number")
        else:
            title.append(line)
    if not rows:
        raise ValueError(f"{path} holds no list of numbers; write one number on each line")
    for number, cells in rows:
        if len(cells) > 1 and len(rows) > 1:
            raise ValueError(
                f"{path}, line {number} holds {len(cells)} values; write one number on each line"
            )
    headed = re.search(r"\w[,;\t] ?\w", title[-1] if title else "")
    if decimal and (headed or _numbered_rows(filled)) and "," in filled[0]:
        raise ValueError(
            f"{path}: {filled[0]!r} may be two columns or one number with a decimal comma; "
            "write one number on each line, with a decimal point"
        )
    return [float(cell) for _, cells in rows for cell in cells], " ".join(title)


def read_rows(path: Path) -> list[list[float]]:
    """A table of numbers, below any title lines."""
    text = read_text(path)
    if error := SHEET_ERROR.search(text):  # it would pass for a comment
        number = text.count("\n", 0, error.start()) + 1
        raise ValueError(f"{path}, line {number}: {error[0]!r} is not a number")
    lines = [re.sub(r"#.*|[\[\]\"]", " ", line).strip(" \t,;") for line in text.split("\n")]
    filled = [line for line in lines if re.match(r"[+-]?[.,]?\d", line)]
    # Commas are decimal ones where something else parts the numbers.
    decimal = not any("." in line or ", " in line for line in filled) and all(
        re.search(r"[;\s]", line) for line in filled
    )
    rows: list[list[float]] = []
    for number, line in enumerate(lines, 1):
        cells = (
            re.split(r"[;\s]+", line.replace(",", ".")) if decimal else re.split(r"[,;\s]+", line)
        )
        wrong = [cell for cell in cells if not NUMBER.fullmatch(cell)]
        if not line or (wrong and not rows and 2 * len(wrong) >= len(cells)):
            continue
        if wrong:
            raise ValueError(f"{path}, line {number}: {wrong[0]!r} is not a number")
        if rows and len(cells) != len(rows[0]):
            raise ValueError(
                f"{path}, line {number} holds {len(cells)} numbers, and those before it "
                f"{len(rows[0])}"
            )
        rows.append([float(cell) for cell in cells])
    if not rows:
        raise ValueError(f"{path} holds no table of numbers")
    return rows
