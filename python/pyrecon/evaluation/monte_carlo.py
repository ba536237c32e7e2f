"""Repeated random trials."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from pyrecon import _checks
from pyrecon._cluster import Client, results_of

T = TypeVar("T")


def monte_carlo(
    trial: Callable[[int], T], runs: int, *, seed: int | None = None, client: Client = None
) -> list[T]:
    """``trial(own_seed)`` for each of the ``runs``, with seeds that follow from ``seed``.

    With a Dask ``client``, or a scheduler's address, they run on that cluster and give the same.
    """
    if not callable(trial):
        raise TypeError(f"trial must be a function of a seed, got {type(trial).__name__}")
    seeds = np.random.SeedSequence(seed).generate_state(_checks.count("runs", runs), np.uint64)
    return list(results_of(trial, seeds.tolist(), client))
