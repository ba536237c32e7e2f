"""A quick refusal of jobs that cannot fit, before anything is allocated."""

import math
import os
import re
from collections.abc import Iterable
from pathlib import Path

_SMALL = 64e6  # bytes; less than this is not worth a look at the system
_UNITS = {"": 1, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15}


class NotEnoughMemory(MemoryError, ValueError):
    """The job is larger than the memory that is free."""


def _text(path: str) -> str:
    try:
        return Path(path).read_text()
    except OSError:
        return ""


def _stated() -> float | None:
    text = os.environ.get("PYRECON_MEMORY", "").strip()
    if not text:
        return None
    found = re.fullmatch(r"(\d+\.?\d*) ?([KMGTP]?)B?", text.upper())
    if not found:
        raise ValueError(f"PYRECON_MEMORY is {text!r}; write a size such as 8G")
    return float(found[1]) * _UNITS[found[2]]


def available() -> float:
    """Bytes that can still be had: what Linux says is free, within the container's limit."""
    if (stated := _stated()) is not None:
        return stated
    free = re.findall(r"(?:MemAvailable|SwapFree): *(\d+) kB", _text("/proc/meminfo"))
    try:
        limits = [
            1024.0 * sum(map(int, free)) or os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        ]
    except (AttributeError, ValueError, OSError):
        return math.inf
    group = re.search(r"^0::(.*)", _text("/proc/self/cgroup"), re.MULTILINE)
    for name in (
        f"{group[1] if group else ''}/memory.max",
        "/memory.max",
        "/memory/memory.limit_in_bytes",
    ):
        if (limit := _text("/sys/fs/cgroup" + name).strip()).isdigit():
            limits.append(float(limit))
    return min(limits)


def _size(count: float) -> str:
    unit = max(
        (unit for unit, size in _UNITS.items() if size <= max(count, 1)), key=_UNITS.__getitem__
    )
    return f"{count / _UNITS[unit]:,.1f} {unit}B"


def require(count: float, what: str) -> None:
    """``what`` is the subject of "needs about ... of memory"."""
    if count > _SMALL and count > (free := available()):
        raise NotEnoughMemory(
            f"{what} needs about {_size(count)} of memory, and {_size(free)} is free"
        )


def require_array(shape: Iterable[int], item_bytes: float, what: str) -> None:
    lengths = [int(n) for n in shape]
    require(math.prod(lengths) * item_bytes, f"{what} of {' × '.join(f'{n:,}' for n in lengths)}")
