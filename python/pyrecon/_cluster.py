"""Independent jobs, in this process or on Dask distributed."""

import itertools
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from pyrecon import _core
from pyrecon._runtime import extra

Client = Any  # None, a distributed.Client, or a scheduler's address
S = TypeVar("S")
T = TypeVar("T")

_CONNECT_SECONDS = 10


@contextmanager
def connected(client: Client) -> Iterator[Any]:
    """A client, or None. One that is made from an address is closed afterwards."""
    if client is None:
        yield None
        return
    distributed = extra("distributed", "cluster", "a cluster")
    if isinstance(client, distributed.Client):
        yield client
        return
    if not isinstance(client, str):
        raise TypeError(f"client must be a Dask Client or an address, got {type(client).__name__}")
    try:
        own = distributed.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"no Dask scheduler answers at {client}: {error}") from None
    with own:
        yield own


@dataclass(frozen=True)
class _Sealed:
    """Dask would look into a list or a function for tasks of its own."""

    content: Any

    def itself(self) -> "_Sealed":
        return self


def _work(function: _Sealed, item: _Sealed, slots: _Sealed) -> Any:
    """Runs with an even share of the machine's cores, among the tasks that it may run at once."""
    from dask.system import CPU_COUNT
    from distributed import get_worker
    from distributed.comm import get_address_host

    worker = get_worker()
    at_once = max(slots.content[get_address_host(worker.address)], worker.state.nthreads)
    before = _core.set_own_threads(max(1, CPU_COUNT // at_once))
    try:
        return function.content(item.content)
    finally:
        _core.set_own_threads(before)


def outcomes_of(
    function: Callable[[S], T], items: Sequence[S], client: Client
) -> Iterator[tuple[int, T | Exception]]:
    """Each item's number with its result or its error, as they finish.

    A job whose worker dies is run again by another.
    """
    with connected(client) as cluster:
        if cluster is not None:
            yield from _on_cluster(function, items, cluster)
            return
        for number, item in enumerate(items):
            try:
                outcome: T | Exception = function(item)
            except Exception as error:
                outcome = error
            yield number, outcome


def _on_cluster(
    function: Callable[[S], T], items: Sequence[S], cluster: Any
) -> Iterator[tuple[int, T | Exception]]:
    from distributed import as_completed
    from distributed.comm import get_address_host

    if not cluster.nthreads():
        warnings.warn("the cluster has no workers; waiting for one", stacklevel=2)
        cluster.wait_for_workers(1)
    numbers: dict[Any, int] = {}
    waiting, running = enumerate(items), as_completed(loop=cluster.loop)
    # As a task and not scattered, so that it outlives the workers that hold it.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = cluster.submit(_Sealed.itself, _Sealed(function), pure=False)

    def top_up() -> None:
        """Only a few jobs wait at a time, so that results do not pile up."""
        slots: Counter[str] = Counter()
        for address, threads in cluster.nthreads().items():
            slots[get_address_host(address)] += threads
        for number, item in itertools.islice(waiting, max(0, 2 * slots.total() + 1 - len(numbers))):
            future = cluster.submit(_work, shared, _Sealed(item), _Sealed(slots), pure=False)
            numbers[future] = number
            running.add(future)

    try:
        top_up()
        for future in running:
            try:
                outcome = future.result()
            except Exception as error:
                outcome = error
            if future.cancelled():
                raise ConnectionError("the cluster has closed, or has cancelled the jobs")
            number = numbers.pop(future)
            future.release()
            top_up()
            yield number, outcome
    finally:
        if cluster.status == "running":
            cluster.cancel([*numbers, shared])


def results_of(function: Callable[[S], T], items: Sequence[S], client: Client) -> Iterator[T]:
    """In the items' order, so that sums are the same anywhere. The first error ends it."""
    early: dict[int, T] = {}
    wanted = 0
    for number, outcome in outcomes_of(function, items, client):
        if isinstance(outcome, Exception):
            raise outcome
        early[number] = outcome
        while wanted in early:
            yield early.pop(wanted)
            wanted += 1
