"""Which of a folder's pictures are the views, the flats and the darks."""

import os
import re
from collections import defaultdict
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

from pyrecon._settings import spelled
from pyrecon.io.containers import tiff
from pyrecon.io.files import warn
from pyrecon.io.picture_names import VIEWS, foreign_words, role_of, series_of, words_of
from pyrecon.io.scans.tiff_pages import pictures_of

Files = list[Path]
ROLES = ("flats", "darks")


@dataclass
class Contents:
    """``sample`` has the words of the views' names."""

    views: Files
    sample: list[str]
    roles: dict[str, Files] = field(default_factory=lambda: {role: [] for role in ROLES})
    strays: Files = field(default_factory=list)


def pictures(folder: Path) -> Files:
    readable = folder.is_dir() and os.access(folder, os.R_OK | os.X_OK)
    return tiff.files_in(folder) if readable and tiff.holds_pictures(folder) else []


def folders_in(folder: Path) -> Files:
    return sorted(folder / name for name in next(os.walk(folder), ("", [], []))[1])


def matching(folder: Path, pattern: str) -> Files:
    files, name = pictures((folder / pattern).parent), Path(pattern).name
    found = [file for file in files if fnmatchcase(file.name, name)] or [
        file for file in files if fnmatchcase(file.name.lower(), name.lower())
    ]
    if not found:
        raise ValueError(f"no TIFF file in {folder} matches {pattern!r}")
    return found


def grouped(files: Files) -> list[Files]:
    groups = defaultdict(list)
    for file in files:
        groups[series_of(file.stem)].append(file)
    return list(groups.values())


def _length(group: Files) -> int:
    """A few files may each hold many pictures."""
    try:
        return len(group) * (len(pictures_of(group[0])) if len(group) < 8 else 1)
    except ValueError:
        return len(group)


def _only_role(name: str) -> bool:
    return bool(role_of(name)) and not foreign_words(name)


def _main(groups: list[Files], lengths: list[int]) -> int:
    """The longest series that is not another's flats or darks."""
    names = [group[0].stem for group in groups]
    long = [at for at, length in enumerate(lengths) if length > 1]

    def serves(own: int, other: int) -> bool:
        return bool(role_of(names[own], words_of(names[other])))

    def rank(at: int) -> tuple[bool, int]:
        rivals = (other for other in long if 10 * lengths[other] >= lengths[at])
        led = any(serves(at, other) and not serves(other, at) for other in rivals)
        return at in long and not (led or _only_role(names[at])), lengths[at]

    return max(long or range(len(groups)), key=rank)


def _several(folder: Path, kinds: list[str], example: str) -> str:
    return (
        f"{folder} must hold one series of projections, but has {', '.join(kinds[:6])}; choose "
        f"with {spelled('pattern')}, such as '{example}'"
    )


def _tokens(file: Path) -> set[str]:
    return set(re.findall(r"[^\W_]+", file.stem.lower()))


def contents_of(folder: Path, pattern: str | None) -> Contents:
    files = matching(folder, pattern) if pattern else pictures(folder)
    groups = grouped(files)
    lengths = [_length(group) for group in groups] if len(groups) > 1 else [len(files)]
    main = _main(groups, lengths)
    found = Contents(groups[main], words_of(groups[main][0].stem))
    rivals = []
    for group, length in zip(groups, lengths, strict=True):
        role, long = role_of(group[0].stem, found.sample), 2 * length >= lengths[main]
        if group is found.views:
            continue
        as_long = length > 20 and length > 0.9 * lengths[main]
        if role and not (as_long and foreign_words(group[0].stem, found.sample)):
            found.roles[role] += group
        elif long or (len(group) > 3 and 5 * length >= lengths[main]):
            rivals.append(group)
        else:
            found.strays += group
    if rivals:
        kinds = [series_of(group[0].stem) for group in (found.views, *rivals)]
        if not pattern:
            example = re.sub("#.*", "[0-9]*", kinds[0]) + found.views[0].suffix
            raise ValueError(_several(folder, kinds, example))
        if lengths[main] > 1:
            warn(folder, f"the pattern joins several series: {', '.join(kinds[:6])}")
        chosen = set(found.views).union(*rivals)
        found.views = [file for file in files if file in chosen]
    if pattern:
        _add_unmatched(found, set(files))
    return found


def holds_fields(folder: Path) -> bool:
    """Whether flats or darks lie among its pictures, which makes those a scan's."""
    names = [group[0].stem for group in grouped(pictures(folder))]
    return any(role_of(name, words_of(other)) for name in names for other in names[:50])


def _add_unmatched(found: Contents, matched: set[Path]) -> None:
    """The flats and darks outside the pattern, less those of the folder's other series."""
    groups = grouped([file for file in pictures(found.views[0].parent) if file not in matched])
    own = _tokens(found.views[0]) & _tokens(found.views[-1])
    for role in ROLES:
        files = [
            file
            for group in groups
            if role_of(group[0].stem, found.sample) == role
            and not foreign_words(group[0].stem, found.sample)
            for file in group
        ]
        series = [group for group in groups if not role_of(group[0].stem, found.sample)]
        others = {token for group in series for token in _tokens(group[0]) & _tokens(group[-1])}
        others = {token for token in others - own if re.search(r"\d", token)}
        found.roles[role] += [file for file in files if not _tokens(file) & others]


def view_folders(folder: Path) -> Files:
    """The sub-folders that may hold the views, if the folder itself has no series."""
    inner = [own for own in folders_in(folder) if own.name[0] != "." and not _only_role(own.name)]
    inner = [own for own in inner if pictures(own)]
    inner = [own for own in inner if not role_of(own.name)] or inner
    named = [own for own in inner if VIEWS & set(words_of(own.name))]
    groups = grouped(pictures(folder)) if inner else []
    # By itself, a series named "air" or "ref" may well be the sample's.
    if named or len(groups) != 1 or "flat" in groups[0][0].stem.lower():
        groups = [own for own in groups if not _only_role(own[0].stem)]
    return [] if any(_length(group) > 2 for group in groups) else named or inner


def view_folder(folder: Path) -> Path:
    inner = view_folders(folder)
    if len(inner) > 1:
        kinds = [f"{own.name}/" for own in inner]
        raise ValueError(_several(folder, kinds, f"{kinds[0]}*"))
    return inner[0] if inner else folder


def around(home: Path, sample: list[str], role: str, is_within: bool) -> Files:
    """Flats or darks in folders within the views' ``home``, or else beside it.

    Unless the user has named the parent, only names that cannot be another scan's count there.
    """
    sample = sample + words_of(home.name)

    def fits(name: str, sure: bool) -> bool:
        return role_of(name, sample) == role and (sure or not foreign_words(name, sample))

    for place, sure in ((home, True), (home.parent, is_within)):
        folders = [own for own in folders_in(place) if own != home and fits(own.name, sure)]
        found = [file for own in folders for file in _longest(own, role)]
        if place != home:
            found += [file for file in pictures(place) if fits(file.stem, sure)]
        if found:
            return found
    return []


def _longest(folder: Path, role: str) -> Files:
    files = pictures(folder)
    named = [file for file in files if role_of(file.stem) == role]
    return named or max(grouped(files), key=len, default=[])


def of_role(folder: Path, pattern: str | None, role: str) -> Files:
    """From a folder that the user has given as the flats, or as the darks."""
    if pattern:
        return matching(folder, pattern)
    files = pictures(folder)
    named = [file for file in files if role_of(file.stem) == role]
    if len(grouped(files)) > 1 and named:
        return named
    return contents_of(view_folder(folder), None).views
