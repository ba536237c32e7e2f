"""The order of a folder's views, and their angles, from their names and from a file beside them."""

import os
import re
from pathlib import Path

import numpy as np

from pyrecon._checks import Doubles, Indices
from pyrecon._settings import Settings, spelled
from pyrecon.io.angles import Angles, paired, read_angles
from pyrecon.io.files import warn
from pyrecon.io.picture_names import Field, fields_of, foreign_words, words_of

_WORDS = {"angle", "angles", "theta", "thetas", "tilts", "winkel"}
_BESIDE = {*_WORDS, "list", "log", "table", "rad", "radians", "degrees", "rotation", "rot"}
_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".log", ".lst")


def angle_files(folder: Path, sample: list[str] | None = None) -> list[Path]:
    """With ``sample``, only those whose names cannot be another scan's."""
    return [
        file
        for file in (sorted(folder.iterdir()) if os.access(folder, os.R_OK | os.X_OK) else ())
        if file.suffix.lower() in _SUFFIXES
        and file.name[0] != "."
        and _WORDS & set(words_of(file.stem))
        and (sample is None or foreign_words(file.stem, sample) <= _BESIDE)
    ]


def listed_angles(
    tables: list[Path], views: int, files: list[str], notes: list[str]
) -> Doubles | None:
    """From those of the ``tables`` that fit the views, if they agree."""
    found = []
    for table in tables:
        try:
            angles: Angles = read_angles(table)
            degrees, how = paired(angles, views, files)
            if len(degrees) != views:
                raise ValueError(f"it has {len(degrees):,} angles for {views:,} views")
        except (ValueError, OSError) as error:
            notes.append(f"{table.name} is not used: {error}")
            continue
        if not angles.has_unit and np.ptp(degrees) < 6.4:
            degrees, how = np.rad2deg(degrees), "by their range they are radians"
        found.append((table, degrees, how))
    if any(np.abs(own[1] - found[0][1]).max() > 0.01 for own in found):
        names = " and ".join(own[0].name for own in found)
        notes.append(f"{names} differ; choose one with {spelled('angles_deg')}")
    elif found:
        table, degrees, how = found[0]
        notes.append(f"took the angles from {table.name}" + f"; {how}" * bool(how))
        return degrees
    return None


class Numbering:
    """Of files in the order of their names: the number that counts them, and their angle."""

    def __init__(self, files: list[Path]) -> None:
        self.files, self._fields = files, fields_of([file.stem for file in files])
        angles = [own for own in self._fields if own.is_angle]
        others = [own for own in self._fields[::-1] if len(angles) != 1 or own is not angles[0]]
        counters = [own for own in others if own.counts]
        self.index = min(counters, key=lambda own: np.ptp(own.values), default=None)
        self.angle = angles[0] if len(angles) == 1 and (self.index or not others) else None
        self.by_name = np.arange(len(files))
        counter = self.index or self.angle
        self.taken = np.argsort(counter.values) if self.angle and counter else self.by_name

    def order(self, given: Settings, listed: Doubles | None) -> Indices:
        """That in which the views go with the ``listed`` angles, or with evenly spaced ones."""
        count, folder = len(self.files), self.files[0].parent
        if listed is not None and (order := self._by_value(listed)) is not None:
            return order
        if self.angle is None:
            index = self.index.values if self.index else self.by_name
            shuffled = (np.diff(index) < 0).any() and np.ptp(index) < 1.5 * count
            # Names put 2.5 before 2.25, and -1 before -2.
            lone = len(self._fields) == 1 and (np.diff(self._fields[0].values) < 0).any()
            if shuffled or lone:
                warn(
                    folder,
                    "the views are sorted by name, which is not the order of the number that "
                    f"counts them; to be sure, give {spelled('angles_deg')} a table of file names "
                    "and angles",
                )
            return self.by_name
        named, rising = self.angle.values, np.argsort(self.angle.values, kind="stable")
        if listed is None and not given.keys() & {"arc_deg", "step_deg"}:
            return self.taken
        step = given.get("step_deg", given.get("arc_deg", 0) / count)
        wanted = step * np.arange(count) if listed is None else listed
        slack = 10.0**-self.angle.decimals + 0.3 * np.ptp(named) / count
        # The user may count from another start, or the other way round.
        for order in (self.by_name, self.taken, rising):
            for sign in (1, -1):
                off = sign * (named[order] - named[order[0]]) - (wanted - wanted[0])
                if np.abs((off + 180) % 360 - 180).max() <= slack:
                    return order
        warn(
            folder,
            f"the files' names hold angles, {named.min():g}° to {named.max():g}°, that are not "
            "those which are used",
        )
        return rising if listed is None else self.taken

    def _by_value(self, listed: Doubles) -> Indices | None:
        """Where the names hold the listed angles, each view goes with its own."""

        def holds(own: Field, order: Indices) -> bool:
            return bool(np.abs(own.values[order] - listed).max() < max(10.0**-own.decimals, 0.02))

        for order in (self.taken, self.by_name):
            if any(holds(own, order) for own in self._fields):
                return order
        for own in self._fields:
            ranks = np.argsort(np.argsort(listed, kind="stable"))
            order = self.taken[np.argsort(own.values[self.taken], kind="stable")][ranks]
            if (
                own is not self.index
                and (self.index or len(self._fields) == 1)
                and holds(own, order)
            ):
                return order
        return None

    def gap(self, others: list[Path]) -> str:
        """A doubt, if the numbers jump where no flat or dark has them."""
        numbers = self.index.values[self.taken] if self.index else last_numbers(self.files)
        if len(self._fields) == 1 and (lone := self._fields[0]).decimals:
            numbers = np.sort(np.round(lone.values * 10.0**lone.decimals))
        steps = np.diff(numbers)
        if not len(steps) or (self.angle and not self.index):
            return ""
        filled = last_numbers(others)
        for at in np.flatnonzero(steps != np.median(steps)):
            between = set(filled[(numbers[at] < filled) & (filled < numbers[at + 1])])
            if len(between) + 1 != steps[at] or not between:
                again = f"are these several series? Choose one with {spelled('pattern')}"
                ask = again if steps[at] <= 0 else "is a view missing?"
                return f"the files' numbers jump after {self.files[self.taken[at]].name}; {ask}"
        return ""


def last_numbers(files: list[Path]) -> Doubles:
    return np.array([float(n) for file in files for n in re.findall(r"\d+", file.stem)[-1:]])
