"""What pyrecon knows of a file format. `io.images` and `io.scans` each list theirs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pyrecon.io.files import suffix_of


@dataclass(frozen=True)
class Format:
    """A line of the registry.

    Attributes:
        name: As messages call it.
        suffixes: Those that it is read under.
        read: Takes the path. What else it takes, and gives, is alike for all images or all scans.
        recognize: Whether a file or folder is of this format, where the suffix does not settle it.
        write: None if it is only read.
        written: The suffixes that it is written under.
    """

    name: str
    suffixes: tuple[str, ...]
    read: Callable[..., Any]
    recognize: Callable[[Path], bool] | None = None
    write: Callable[..., None] | None = None
    written: tuple[str, ...] = ()

    def holds(self, path: Path) -> bool:
        if self.recognize is not None:
            return self.recognize(path)
        return not path.is_dir() and suffix_of(path) in self.suffixes


F = TypeVar("F", bound=Format)


def reader_of(path: Path, formats: Iterable[F]) -> F | None:
    """The first that holds the path."""
    return next((known for known in formats if known.holds(path)), None)


def writer_of(path: Path, formats: Iterable[F]) -> F:
    """For a name that ends in one of their `written_suffixes`."""
    return next(known for known in formats if suffix_of(path) in known.written)


def written_suffixes(formats: Iterable[Format]) -> tuple[str, ...]:
    return tuple(suffix for known in formats for suffix in known.written)


def described(formats: Iterable[Format]) -> str:
    return ", ".join(
        f"{known.name} ({' '.join(known.suffixes) or 'a folder'})" for known in formats
    )
