"""Threads, the SIMD level, optional extras, and progress bars."""

import importlib
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from pyrecon import _checks, _core

T = TypeVar("T")
R = TypeVar("R")

_MOST_THREADS = 1024


def set_threads(n: int | None) -> None:
    """Use ``n`` threads from now on; ``None`` restores the default, which is OpenMP's.

    Results are the same, bit for bit, for any number.
    """
    if n is not None and _checks.count("the number of threads", n) > _MOST_THREADS:
        raise ValueError(f"the number of threads must be at most {_MOST_THREADS}, got {n}")
    _core.set_threads(0 if n is None else int(n))


def build_info() -> dict[str, Any]:
    """The version, compiler, SIMD level in use and those available, and number of threads."""
    from importlib.metadata import version

    return {
        "version": version("pyrecon-tomography"),
        "compiler": _core.compiler,
        "eigen": _core.eigen,
        "simd": _core.level(),
        "simd_available": _core.levels(),
        "threads": _core.threads(),
    }


def select_simd_from_environment() -> None:
    wanted = os.environ.get("PYRECON_SIMD", "").strip().lower()
    if wanted in _core.levels():
        _core.select_level(wanted)
    elif wanted:
        raise ValueError(
            f"PYRECON_SIMD is {wanted!r}, but this processor offers {', '.join(_core.levels())}"
        )


def extra(module: str, name: str, purpose: str) -> Any:
    """Imports a module that an optional extra brings."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f'{purpose} needs an extra: in the pyrecon folder, run pip install ".[{name}]"'
        ) from error


def in_threads(work: Callable[[T], object], items: Iterable[T]) -> None:
    """Call ``work`` on every item, for routines that release the GIL. Kernels get one thread."""
    items = list(items)
    if min(len(items), _core.threads()) <= 1:
        for item in items:
            work(item)
        return
    pool = ThreadPoolExecutor(_core.threads(), initializer=_core.set_own_threads, initargs=(1,))
    try:
        list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def ahead(
    work: Callable[[T], R], items: Iterable[T], threads: int = 1, depth: int = 1
) -> Iterator[R]:
    """Each item's result in turn, while other threads work on the ``depth`` next."""
    pool, waiting = ThreadPoolExecutor(threads), deque[Future[R]]()
    try:
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > depth:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def chunks(total: int, item_size: int, budget: int) -> list[slice]:
    """Slices over ``total`` items, each of at least one item and about ``budget`` elements."""
    step = max(1, budget // item_size)
    return [slice(start, min(start + step, total)) for start in range(0, total, step)]


@contextmanager
def progress_bar(
    show: bool, total: int, title: str, unit: str = "view"
) -> Iterator[Callable[[int], object]]:
    """Yields a function that advances the bar."""
    if not show:
        yield lambda _: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, desc=title, unit=unit) as bar:
        yield bar.update
