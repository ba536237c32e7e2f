"""Opening files with clear errors, and writing them whole or not at all."""

import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

PathLike = str | os.PathLike[str]


def suffix_of(path: Path) -> str:
    name = path.name.lower()
    return ".nii.gz" if name.endswith(".nii.gz") else Path(name).suffix


def existing(path: PathLike) -> Path:
    found = Path(path).expanduser()
    if not found.exists():
        raise FileNotFoundError(f"{found} does not exist")
    if found.is_file() and found.stat().st_size == 0:
        raise ValueError(f"{found} is empty")
    return found


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Libraries report a damaged file by exceptions of every type; this makes them one."""
    try:
        yield
    except (MemoryError, PermissionError):
        raise
    except Exception as error:
        raise ValueError(f"{path} cannot be read as {kind}: {error}") from error


def writable(path: PathLike, suffixes: Sequence[str]) -> Path:
    """Checks what can be checked before the work that makes an output."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder; give the name of a file to write")
    if suffix_of(target) not in suffixes:
        raise ValueError(f"cannot write {target}: its name must end in {', '.join(suffixes)}")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {target}: there is no folder {target.parent}")
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(f"cannot write {target}: the folder is read-only")
    return target


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yields a temporary name beside ``target``, which becomes ``target`` if all goes well."""
    real = target.resolve()
    partial = real.with_name(f".partial-{secrets.token_hex(6)}{suffix_of(target)}")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(real)
    finally:
        partial.unlink(missing_ok=True)


def made_folder(path: Path) -> Path:
    folder = path.expanduser()
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file, but the output is a folder")
    folder.mkdir(parents=True, exist_ok=True)
    return folder
