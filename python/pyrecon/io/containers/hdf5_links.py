"""Finding what an HDF5 file keeps in others. The library reads much that is missing as zeros."""

import os
from pathlib import Path, PureWindowsPath
from typing import Any

_PREFIXES = ("HDF5_EXT_PREFIX", "HDF5_VDS_PREFIX", "HDF5_EXTFILE_PREFIX")
DEEPEST = 16


def opened(path: Path) -> Any:
    """With a cache, the library would read a whole chunk to give one row of it."""
    import h5py

    return h5py.File(path, "r", rdcc_nbytes=0)


def _is_file(path: Path) -> bool:
    """A path from another machine may lead into a folder that is closed to us."""
    return os.access(path, os.F_OK) and path.is_file()


def usual_file(holder: Path, stated: str) -> Path | None:
    """Where the library itself looks for a file that ``holder`` names."""
    name = Path(stated)
    prefixes = [p for key in _PREFIXES for p in os.environ.get(key, "").split(os.pathsep) if p]
    folders = [Path(prefix.replace("${ORIGIN}", str(holder.parent))) for prefix in prefixes]
    folders += [holder.parent, holder.resolve().parent, Path()]
    places = [name] * name.is_absolute()
    places += [folder / (name.name if name.is_absolute() else name) for folder in folders]
    return next((place for place in places if _is_file(place)), None)


class Links:
    """Follows the links of one scan. ``notes`` tells of files that were found elsewhere."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self._meant: dict[Path, tuple[str, bool]] = {}

    def file(self, holder: Path, stated: str) -> Path:
        """As stated; or else below ``holder``'s folder, by the longest end of the stated path."""
        parts = PureWindowsPath(stated).parts
        ends = [holder.parent.joinpath(*parts[first:]) for first in range(1, len(parts))]
        exact = holder.parent / stated.replace("\\", "/")
        moved = not _is_file(exact)
        places = (*ends, usual_file(holder, stated)) if moved else (exact,)
        found = next((place for place in places if place and _is_file(place)), None)
        if found is not None and not (moved and found.samefile(holder)):
            meant = os.path.normpath(exact.absolute())
            other, guessed = self._meant.setdefault(found.resolve(), (meant, moved))
            if other != meant and (moved or guessed):
                raise FileNotFoundError(
                    f"it links to both {other} and {stated}, and there is only {found}; copy them "
                    f"beside {holder.name}, each in its own folder"
                )
            if moved and not self.notes:
                self.notes.append(f"{stated} is not there, so {found} is read in its place")
            return found
        raise FileNotFoundError(
            f"it links to the file {stated}, which is missing; copy that beside {holder.name}"
        )

    def find(self, group: Any, name: str, depth: int = 0) -> Any:
        """A group or dataset, or None if there is no such name. A broken link is an error."""
        import h5py

        if depth > DEEPEST:
            raise ValueError(f"its links to {name} run in a circle")
        item = group.file if name.startswith("/") else group
        for key in (key for key in name.split("/") if key not in ("", ".")):
            link = item.get(key, getlink=True) if isinstance(item, h5py.Group) else None
            if link is None:
                return None
            if isinstance(link, h5py.HardLink):
                item = item[key]
                continue
            if isinstance(link, h5py.ExternalLink):
                item = self.open(Path(item.file.filename), link.filename)
            if (target := self.find(item, link.path, depth + 1)) is None:
                raise ValueError(
                    f"its {key} links to {link.path}, which {item.file.filename} lacks"
                )
            item = target
        return item

    def open(self, holder: Path, stated: str) -> Any:
        file = holder if stated == "." else self.file(holder, stated)
        try:
            return opened(file)
        except OSError as error:
            raise ValueError(f"it links to {file}, which cannot be opened: {error}") from None

    def get(self, group: Any, name: str) -> Any:
        """For what can be done without: None for a broken link too."""
        try:
            return self.find(group, name)
        except (ValueError, FileNotFoundError):
            return None
