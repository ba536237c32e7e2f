"""Opening files with clear errors, and writing them whole or not at all."""

import errno
import os
import re
import secrets
import shutil
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from pyrecon._runtime import extra

PathLike = str | os.PathLike[str]
PYRAMIDS = (".zarr", ".ome.zarr")  # the outputs that are folders
_OF_PYRAMIDS = re.compile(r"[\d.]+|\.z(attrs|group|array|metadata)|zarr\.json|\.DS_Store")


def suffix_of(path: Path) -> str:
    name = path.name.lower()
    return next((end for end in (".nii.gz", ".ome.zarr") if name.endswith(end)), Path(name).suffix)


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


def warn(path: Path, doubt: str) -> None:
    warnings.warn(f"{path.name}: {doubt}", stacklevel=3)


def writable(path: PathLike, suffixes: Sequence[str]) -> Path:
    """Checks what can be checked before the work that makes an output."""
    target = Path(path).expanduser()
    if suffix_of(target) in {*PYRAMIDS} & {*suffixes}:
        extra("numcodecs", "scanners", "OME-Zarr")
        _refuse_other_than_pyramid(target)
    elif target.is_dir():
        raise IsADirectoryError(f"{target} is a folder; give the name of a file to write")
    if suffix_of(target) not in suffixes:
        raise ValueError(f"cannot write {target}: its name must end in {', '.join(suffixes)}")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {target}: there is no folder {target.parent}")
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(f"cannot write {target}: the folder is read-only")
    return target


@contextmanager
def writing(target: Path) -> Iterator[Path]:
    """Yields a temporary name beside ``target``, and clears it away. Errors name ``target``."""
    partial = target.resolve().with_name(f".partial-{secrets.token_hex(6)}{suffix_of(target)}")
    try:
        yield partial
    except OSError as error:
        if not error.strerror or partial.name not in str(error.filename or partial):
            raise  # it is about another file
        limit = " (there is a limit on a file's size)" * (error.errno == errno.EFBIG)
        named = type(error)(f"cannot write {target}: {error.strerror.lower()}{limit}")
        named.errno = error.errno
        raise named from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)
        with suppress(OSError):
            partial.unlink()


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yields a temporary name beside ``target``, which becomes ``target`` if all goes well."""
    with writing(target) as partial:
        try:
            yield partial
        except OSError as error:
            if error.errno is None:
                _settle(partial)
            raise
        _settle(partial)
        partial.replace(target.resolve())


def _refuse_other_than_pyramid(target: Path) -> None:
    """Only an empty folder may be replaced, or one with an image's chunks and nothing else."""
    if not target.exists() or (target.is_dir() and not any(target.iterdir())):
        return
    headers = (file for name in (".zattrs", "zarr.json") if (file := target / name).is_file())
    if not any(b'"multiscales"' in file.read_bytes() for file in headers):
        raise FileExistsError(f"{target} exists and is no OME-Zarr image; choose another name")
    for folder, inner, files in os.walk(target):
        strays = [name for name in inner if not re.fullmatch(r"(s|scale)?\d+|c", name)]
        if strays := strays + [name for name in files if not _OF_PYRAMIDS.fullmatch(name)]:
            raise FileExistsError(
                f"{Path(folder, strays[0])} would be lost if {target.name} were replaced; move it "
                "away, or choose another name"
            )


@contextmanager
def replacing_pyramid(target: Path) -> Iterator[Path]:
    """Yields a new folder beside ``target``, which becomes ``target`` if all goes well."""
    with writing(target) as earlier, writing(target) as partial:
        partial.mkdir()
        yield partial
        _refuse_other_than_pyramid(target)
        place = target.resolve()
        try:
            if place.exists():
                place.rename(earlier)
            partial.rename(place)
        finally:
            if earlier.exists() and not place.exists():
                earlier.rename(place)


def _settle(path: Path) -> None:
    """Libraries hide why a write fell short, or even that it did. One more byte brings it out."""
    with path.open("ab", buffering=0) as file:
        size = file.tell()
        file.write(b"\0")
        file.truncate(size)
        os.fsync(file.fileno())


def made_folder(path: Path) -> Path:
    folder = path.expanduser()
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file, but the output is a folder")
    folder.mkdir(parents=True, exist_ok=True)
    return folder
