"""Timing beside a peer, and the table that reports it."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import pyrecon as pr
from pyrecon import _core


def best_time(work: Callable[[], Any], seconds: float = 3.0) -> tuple[float, Any]:
    """The least wall time of 3 to 30 calls within about ``seconds``, and the last result."""
    times: list[float] = []
    while len(times) < 3 or (sum(times) < seconds and len(times) < 30):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def correlation(a: Any, b: Any) -> float:
    return float(np.corrcoef(np.ravel(a), np.ravel(b))[0, 1])


def each_level() -> Iterator[str]:
    """Selects the level in use, and then AVX2 if that is AVX-512."""
    chosen = pr.build_info()["simd"]
    for level in sorted({chosen, "avx2" if chosen == "avx512" else chosen}, reverse=True):
        _core.select_level(level)
        yield level
    _core.select_level(chosen)


def heading(title: str) -> None:
    print(f"\n{title}\n")
    print("| work | SIMD | pyrecon (ms) | peer (ms) | times faster | floor | agreement |")
    print("| --- | --- | --- | --- | --- | --- | --- |")


def compare(
    name: str, ours: Callable[[], Callable[[], Any]], peer: tuple[float, Any], floor: float | None
) -> None:
    """One row for each vector level. ``ours`` sets the work up at that level, and returns it.

    The agreement is the correlation of the two results, and the ratio of their sums.
    """
    for level in each_level():
        seconds, result = best_time(ours())
        agreement = ""
        if peer[1] is not None:
            agreement = (
                f"{correlation(result, peer[1]):.4f}, {np.sum(result) / np.sum(peer[1]):.3f}"
            )
        print(
            f"| {name} | {level} | {1e3 * seconds:.1f} | {1e3 * peer[0]:.0f} "
            f"| {peer[0] / seconds:.1f} | {floor or ''} | {agreement} |",
            flush=True,
        )
