"""What the names of a scan's pictures tell: their series, their role, their number and angle."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pyrecon._checks import Doubles

_SURE = {
    "darks": r"dark(s|fields?|current|frames?|images?)?",
    "flats": r"flat(s|fields?|frames?|images?)?|whites?|whitefields?|openbeams?|brightfields?",
}
# These are a role only where the rest of the name is accounted for.
_LIKELY = {
    "darks": r"dc|df|di|dk|drk|black|offset",
    "flats": r"ff|ob|obs|open|bright|refs?|references?|io|gain|air|empty|blank",
}
BEFORE = {"before", "pre", "start", "begin", "initial", "first"}
AFTER = {"after", "post", "end", "final", "last"}
VIEWS = {"tomo", "proj", "projs", "projection", "projections", "radio", "radios", "views", "raw"}
_PLAIN = {
    *BEFORE,
    *AFTER,
    *VIEWS,
    *("field", "fields", "beam", "current", "image", "images", "img", "im", "frame", "frames"),
    *("scan", "data", "tif", "tiff", "tiffs", "avg", "average", "mean", "median", "deg", "a", "b"),
}
_FIELD = re.compile(r"([-+]*|(?<![a-z\d])(?:m|p|neg|minus))(\d+(?:[.,p]\d+)?)")


def words_of(name: str) -> list[str]:
    name = re.sub(r"(?<![A-Za-z])[Ii]0(?=$|\D)", "io", name)
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)]


def series_of(name: str) -> str:
    """The name with # for each number."""
    return _FIELD.sub("#", re.sub(r"(?<![a-z])i0(?=$|\D)", "io", name.lower()))


def _role(word: str, roles: dict[str, str]) -> str:
    return next((role for role, pattern in roles.items() if re.fullmatch(pattern, word)), "")


def foreign_words(name: str, sample: Iterable[str] = ()) -> set[str]:
    """Those that are neither the sample's, nor usual in the names of flats and darks."""
    words = set(words_of(name)) - _PLAIN - set(sample)
    return {word for word in words if not (_role(word, _SURE) or _role(word, _LIKELY))}


def role_of(name: str, sample: Sequence[str] = ()) -> str:
    """ "flats", "darks" or "", by the words that are not of the ``sample``'s name."""
    words = Counter(words_of(name)) - Counter(sample)
    found = {_role(word, _SURE) for word in words} - {""}
    if {"open", "beam"} <= words.keys():
        found.add("flats")
    if not (found or foreign_words(name, sample)):
        found = {_role(word, _LIKELY) for word in words} - {""}
    return min(found, default="")


@dataclass(frozen=True)
class Field:
    """A number that differs between the names of a series, and the words on either side."""

    values: Doubles
    decimals: int
    before: str
    after: str

    @property
    def counts(self) -> bool:
        distinct = len(set(self.values)) == len(self.values)
        return distinct and not self.decimals and self.values.min() >= 0

    @property
    def is_angle(self) -> bool:
        """Beyond doubt."""
        span, distinct = np.ptp(self.values), len(set(self.values))
        if distinct < max(3, 0.45 * len(self.values)) or not 6.4 < span <= 1080:
            return False
        if re.fullmatch("deg|degs|degrees?|°", self.after):
            return True
        if re.fullmatch("m?s|sec|[mun]m|k?ev|kv|m?rad", self.after):
            return False
        signed = self.values.min() < 0 < self.values.max()
        if re.fullmatch("angle|ang|theta|omega|phi|tilt|rot|rotation|deg", self.before):
            return bool(self.decimals or signed or (1.5 * distinct < span <= 360))
        turn = any(0.9 * arc - span / distinct <= span <= 1.02 * arc for arc in (180, 360))
        placed = re.fullmatch("[txyz]|time|pos|energy", self.before)
        return bool(not placed and ((self.decimals and turn) or (signed and span <= 361)))


def fields_of(names: Sequence[str]) -> list[Field]:
    """Of the names of one series."""
    parts = [_FIELD.split(name.lower()) for name in names]
    fields = []
    for at in range(1, len(parts[0]) - 1, 3) if len({*map(len, parts)}) == 1 else ():
        signs, digits = ([own[at + n] for own in parts] for n in (0, 1))
        # A dash that all names have parts the words, unless something else does that already.
        dashes = min(sign.count("-") for sign in signs) * (parts[0][at - 1][-1:] not in ("_", " "))
        lettered = len(set(signs)) > 1
        negative = [s.count("-") > dashes or (lettered and s[:1] in ("m", "n")) for s in signs]
        numbers = [re.sub("[,p]", ".", own) for own in digits]
        values = np.where(negative, -1, 1) * np.array(numbers, np.float64)
        if np.ptp(values):
            before = re.search(r"([a-z]*)[-_ =]*$", parts[0][at - 1])
            after = re.match(r"[_ ]?([a-z°]*)", parts[0][at + 2])
            assert before and after
            # In 12_deg_034 the word may belong to either number.
            shared = at + 3 < len(parts[0]) and re.fullmatch(r"_[a-z]+", parts[0][at + 2])
            taken = at > 1 and re.fullmatch(r"[a-z]+[-_ ]", parts[0][at - 1])
            decimals = max(len(own.partition(".")[2]) for own in numbers)
            fields.append(
                Field(values, decimals, "" if taken else before[1], "" if shared else after[1])
            )
    return fields
