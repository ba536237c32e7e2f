"""TOML as people type it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from pyrecon.io.text import read_text

_ASSIGNMENT = re.compile(r"\s*([^=#\[]+?)\s*=\s*((?:\"[^\"]*\"|'[^']*'|[^#])*?)[\s;]*(#.*)?")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def key_of(text: str) -> str:
    """A key in any letter case, with spaces or dashes for underscores."""
    return re.sub(r"[-\s]+", "_", text.strip().lower())


def _valid(text: str) -> bool:
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return False
    return True


def _value(text: str) -> str:
    if text.lower() in ("true", "false"):
        return text.lower()
    if _THOUSANDS.fullmatch(text):
        raise ValueError(
            f"{text} may be {text.replace(',', '')} or {text.replace(',', '.')}; write one of those"
        )
    if _DECIMAL_COMMA.fullmatch(text):
        return text.replace(",", ".")
    if (listed := re.fullmatch(r"\[([^\[\]\"']*;[^\[\]\"']*)\]", text)) is not None:
        return f"[{', '.join(_value(item.strip()) for item in listed[1].split(';'))}]"
    word = re.fullmatch(r"[^\W\d][\w./:-]*", text) and not _valid(f"key = {text}")
    return f"'{text}'" if word else text


def _mended(lines: list[str]) -> list[str]:
    """Leaves out title lines, and mends single lines that are not valid as they stand."""
    mended = []
    begun = False
    for line in lines:
        begun = begun or "=" in line.split("#")[0] or line.lstrip().startswith("[")
        found = None if _valid(line) else _ASSIGNMENT.fullmatch(line)
        if found:
            key = found[1] if _valid(f"{found[1]} = 0") else key_of(found[1])
            line = f"{key} = {_value(found[2])}"
        # A line with a colon and a value is a setting that is miswritten, not a title.
        mended.append(
            line if begun or re.fullmatch(r"\s*\w+\s*[:;,\s]\s*[-+\d.,]+\s*", line) else ""
        )
    return mended if begun else lines


def read_toml(path: Path) -> dict[str, Any]:
    """Besides TOML, it takes title lines, decimal commas, lists with semicolons and bare words."""
    text = read_text(path).translate(str.maketrans("“”‘’", "\"\"''"))
    if _valid(text):
        return tomllib.loads(text)
    lines = text.splitlines()
    try:
        return tomllib.loads("\n".join(_mended(lines)))
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"line (\d+)", str(error))
        line = lines[int(found[1]) - 1 if found else -1].strip()
        raise ValueError(
            f"{path} is not valid TOML at {line!r}: {error}. Write key = value, with decimal "
            "points, and quotes around text"
        ) from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
