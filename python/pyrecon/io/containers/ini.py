"""Headers of ``key=value`` lines under ``[sections]``, as Windows programs write them."""

import math
import re
from pathlib import Path

from pyrecon.io.text import decoded

_LONGEST = 1 << 18  # bytes that are read, since any program's log may end in .log
_LARGEST = 1e9


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower().replace("µ", "u").replace("μ", "u"))


def number_in(text: str) -> float:
    """With a decimal point or comma. NaN if it is no number, or none that a scanner measures."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return value if abs(value) <= _LARGEST else math.nan


class Header:
    """Keys are matched by their letters and digits alone.

    A key is asked for as ``Section/Key``, or as ``Key`` for the first in any section.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._values: dict[tuple[str, str], str] = {}
        with path.open("rb") as file:
            lines = decoded(file.read(_LONGEST)).split("\n")
        section = ""
        for line in map(str.strip, lines):
            key, equals, value = line.partition("=")
            if line.startswith("["):
                section = _plain(line.partition("]")[0])
            elif equals and not line.startswith((";", "#")):
                for place in (section, ""):
                    self._values.setdefault((place, _plain(key)), value.strip().strip('"'))

    def text(self, key: str) -> str:
        """Empty if it is not there."""
        section, _, name = key.rpartition("/")
        return self._values.get((_plain(section), _plain(name)), "")

    def number(self, key: str, default: float = 0.0) -> float:
        if not (text := self.text(key)):
            return default
        if math.isnan(value := number_in(re.split(r"\s+[;#]", text)[0])):
            raise self.error(f"{key} is {text[:40]!r}, which is no usable number")
        return value

    def positive(self, key: str, default: float | None = None) -> float:
        """Without a default, the key must be there."""
        if not self.text(key):
            if default is None:
                raise self.error(f"it states no {key}")
            return default
        if (value := self.number(key)) < 1 / _LARGEST:
            raise self.error(f"{key} must be positive, but is {value:g}")
        return value

    def count(self, key: str) -> int:
        """0 if it is not there."""
        if not (value := self.positive(key, 0.0)).is_integer():
            raise self.error(f"{key} must be a whole number, but is {value:g}")
        return int(value)

    def error(self, fault: str) -> ValueError:
        return ValueError(f"{self.path} cannot be read: {fault}")
