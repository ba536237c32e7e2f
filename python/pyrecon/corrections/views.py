"""Some of a scan's views."""

import re
from typing import Any

import numpy as np

from pyrecon._settings import Setting, spelled
from pyrecon.corrections.raw import RawScan


def index_range(name: str, value: Any) -> str:
    """As text, which a file of settings can hold."""
    if isinstance(value, slice | range):
        value = (value.start, value.stop, value.step)
    if isinstance(value, list | tuple):
        value = ":".join("" if end is None else str(end) for end in value)
    text = re.sub(r"\s", "", str(value))
    if not re.fullmatch(r"\d+|\d*:\d*(:([1-9]\d*)?)?", text):
        raise ValueError(f"{name} must be one number, or FIRST:END as in Python; got {value!r}")
    return text


SETTINGS = {
    "view_range": Setting(index_range, "A:B[:STEP]", "Only these views, counted from 0, without B.")
}


def chosen_range(scan: RawScan, name: str, length: int) -> range:
    if scan.emission:
        raise ValueError("ranges and binning apply to CT scans, and this is one of emission")
    text = scan.settings.get(name, ":")
    ends = [int(end) if end else None for end in text.split(":")]
    wanted = slice(*ends) if ":" in text else slice(int(text), int(text) + 1)
    chosen, what = range(length)[wanted], name.replace("_range", "s")
    if not chosen or (wanted.stop or 0) > length:
        raise ValueError(f"{spelled(name)} is {text}, but the scan has the {what} 0:{length}")
    if chosen.step > 1 and what != "views":
        raise ValueError(f"{spelled(name)} takes no step; set {spelled('bin')}")
    return chosen


def step(scan: RawScan) -> None:
    if "view_range" in scan.settings:
        views, total = chosen_range(scan, "view_range", len(scan.data)), len(scan.data)
        scan.keep_views(np.array(views))
        scan.notes.append(f"took {len(views):,} of the {total:,} views")
