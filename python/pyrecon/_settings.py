"""A setting: one name for a keyword, a flag, and a key of a TOML file."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from pyrecon import _checks

AUTO = "auto"

Settings = dict[str, Any]
Say = Callable[[str], object]  # takes a line of a report


@dataclass(frozen=True)
class Setting:
    """``convert(name, value)`` takes text or a value. ``value`` stands for it in help, and is empty
    for a switch."""

    convert: Callable[[str, Any], Any]
    value: str
    help: str
    choices: tuple[str, ...] = ()


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def spelled(name: str) -> str:
    """A setting's name, with its flag."""
    return f"{name} ({flag_of(name)})"


def listed(numbers: Iterable[float]) -> str:
    return " × ".join(f"{number:.6g}" for number in numbers)


def number(name: str, value: Any) -> float:
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            hint = "; write a decimal point" if "," in value else ""
            raise ValueError(f"{name} must be a number, got {value!r}{hint}") from None
    return _checks.number(name, value)


def count(name: str, value: Any, least: int = 1) -> int:
    found = number(name, value)
    return _checks.count(name, int(found) if found.is_integer() else found, least)


def number_or_auto(name: str, value: Any) -> float | str:
    return AUTO if isinstance(value, str) and value.strip().lower() == AUTO else number(name, value)


def per_axis(name: str, value: Any, kind: type = float) -> Any:
    """Text becomes one number, or one for each axis."""
    if not isinstance(value, str):
        return value
    try:
        found = tuple(kind(part) for part in re.split(r"\s*[,x\s]\s*", value.strip()))
    except ValueError:
        raise ValueError(
            f"{name}: {value!r} is not a {'whole ' * (kind is int)}number, or a list such as "
            "64,128,128"
        ) from None
    return found[0] if len(found) == 1 else found


def flag(name: str, value: Any) -> bool:
    words = {"true": True, "yes": True, "false": False, "no": False}
    return _checks.flag(name, words.get(value.lower(), value) if isinstance(value, str) else value)


def text(name: str, value: Any) -> str:
    return _checks.instance(name, value, str, "text")


def switch(help: str) -> Setting:
    return Setting(flag, "", help)


def choice(choices: Iterable[str], help: str) -> Setting:
    known = tuple(choices)
    return Setting(lambda name, value: _checks.choice(name, value, known), "NAME", help, known)
