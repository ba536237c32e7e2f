"""A quick refusal of jobs that cannot fit, before anything is allocated."""

import math
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath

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


def _left_in_groups() -> Iterator[float]:
    """Under the limit of this process's control group and of each above it, in v2 and v1."""
    listed = _text("/proc/self/cgroup")
    for line, mount, limit_file, used_file in (
        (r"^0::(.*)", "", "max", "current"),
        (r"^\d+:[^:]*\bmemory\b[^:]*:(.*)", "/memory", "limit_in_bytes", "usage_in_bytes"),
    ):
        own = PurePosixPath(found[1] if (found := re.search(line, listed, re.MULTILINE)) else "/")
        for group in (own, *own.parents):
            stem = f"/sys/fs/cgroup{mount}{group}/memory."
            if not (limit := _text(stem + limit_file).strip()).isdigit():
                continue
            stat = {k: int(v) for k, v in re.findall(r"(\w+) (\d+)", _text(stem + "stat"))}
            # The kernel drops cached files before it kills. In v1, "total_" counts subgroups too.
            names = ("inactive_file", "active_file", "slab_reclaimable")
            cache = sum(stat.get(f"total_{name}", stat.get(name, 0)) for name in names)
            used = int(text) if (text := _text(stem + used_file).strip()).isdigit() else 0
            most = min(int(limit), stat.get("hierarchical_memory_limit", math.inf))
            yield max(most - max(used - cache, 0), 0)


def available() -> float:
    """Bytes that can still be had: what Linux says is free, and a container has left."""
    if (stated := _stated()) is not None:
        return stated
    free = re.findall(r"(?:MemAvailable|SwapFree): *(\d+) kB", _text("/proc/meminfo"))
    try:
        pages = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return math.inf
    return min([1024.0 * sum(map(int, free)) or pages, *_left_in_groups()])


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
