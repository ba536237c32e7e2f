"""The error of a region's uptake over noise realizations, and the bootstrap."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Bools, Floats, Shape
from pyrecon._cluster import Client, results_of
from pyrecon._runtime import chunks
from pyrecon.solvers.poisson import checked_counts

_BATCH_VALUES = 1 << 23
_LARGEST_BATCH = 128  # so that a cluster has several to share


@dataclass(frozen=True)
class Uptake:
    """In % of the true uptake. ``rms``² = ``bias``² + ``deviation``²."""

    bias: float
    deviation: float
    rms: float


def checked_region(name: str, region: ArrayLike, shape: Shape) -> Bools:
    return _checks.booleans(name, _checks.shaped(name, region, shape, "image"))


def uptake(images: ArrayLike, truth: ArrayLike, region: ArrayLike) -> Uptake:
    """Of the total within ``region``, over a stack of reconstructions of ``truth``."""
    expected, stack = _checks.floats("truth", truth), _checks.floats("images", images)
    if stack.shape[1:] != expected.shape:
        raise ValueError(f"images must be (realizations, *{expected.shape}), got {stack.shape}")
    inside = checked_region("region", region, expected.shape)
    total = float(expected[inside].sum(dtype=np.float64))
    if total == 0:
        raise ValueError("the region's true uptake is 0, so errors have no percentage")
    errors = 100 * (stack[:, inside].sum(axis=1, dtype=np.float64) / total - 1)
    return Uptake(float(errors.mean()), float(errors.std()), math.sqrt(np.mean(errors**2)))


def _replicates(counts: Floats, numbers: range, frames: bool, entropy: Any) -> Floats:
    """Each has a generator of its own, so that it is the same in any batch."""
    made = np.empty((len(numbers), *counts.shape[frames:]), np.float32)
    total, whole = counts.sum(dtype=np.float64), bool((counts == np.rint(counts)).all())
    for out, number in zip(made, numbers, strict=True):
        random = np.random.default_rng([entropy, number])
        if frames:  # Buvat 2002: each view of each sub-sinogram is drawn on its own
            drawn = random.integers(len(counts), size=counts.shape[:2])
            out[...] = counts[drawn, np.arange(counts.shape[1])].sum(axis=0)
        elif whole and total:
            shares = counts.ravel().astype(np.float64) / total
            out[...] = random.multinomial(round(total), shares / shares.sum()).reshape(out.shape)
        else:
            out[...] = random.poisson(counts)
    return made


def _sources(counts: ArrayLike, frames: bool, seed: int | None) -> tuple[Floats, Any]:
    measured = checked_counts("counts", counts)
    if _checks.flag("frames", frames) and (measured.ndim < 2 or len(measured) < 2):
        raise ValueError(
            f"with frames, counts must be two sub-sinograms or more; got {measured.shape}"
        )
    return measured, np.random.SeedSequence(seed).entropy


def resample(
    counts: ArrayLike, replicates: int, *, frames: bool = False, seed: int | None = None
) -> Floats:
    """A stack of scans that might have been measured in place of this one.

    Its events are drawn again with replacement; counts that are not whole are taken as Poisson
    means. With ``frames``, the first axis of ``counts`` holds sub-sinograms of equal duration, and
    a replicate is the sum of as many that are drawn from them.
    """
    measured, entropy = _sources(counts, frames, seed)
    return _replicates(measured, range(_checks.count("replicates", replicates)), frames, entropy)


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Each voxel's ``mean`` and standard ``deviation`` over the replicates."""

    mean: Floats
    deviation: Floats


def bootstrap(
    reconstruct: Callable[[Floats], ArrayLike],
    counts: ArrayLike,
    *,
    replicates: int = 200,
    frames: bool = False,
    batched: bool = False,
    seed: int | None = None,
    client: Client = None,
) -> Bootstrap:
    """How much ``reconstruct(counts)`` would vary from scan to scan, from `resample`'s replicates.

    With ``batched`` it is given stacks of them, which emission solvers run much faster. With a Dask
    ``client``, or a scheduler's address, they run on that cluster and give the same.
    """
    measured, entropy = _sources(counts, frames, seed)
    size = math.prod(measured.shape[frames:])
    budget = min(max(16, _BATCH_VALUES // size // 16 * 16), _LARGEST_BATCH) if batched else 1
    parts = chunks(_checks.count("replicates", replicates, least=2), 1, budget)

    def images_of(part: slice) -> Any:
        scans = _replicates(measured, range(part.start, part.stop), frames, entropy)
        images = np.asarray(reconstruct(scans) if batched else [reconstruct(scans[0])])
        if len(images) != len(scans):
            raise ValueError(
                f"given {len(scans)} scans at once, reconstruct made {len(images)} images"
            )
        return images

    first: Any = None
    sums: Any = 0.0
    squares: Any = 0.0
    for found in results_of(images_of, parts, client):
        images = found.astype(np.float64)
        first = images[0].copy() if first is None else first
        images -= first
        sums, squares = sums + images.sum(axis=0), squares + np.square(images).sum(axis=0)
    variance = np.maximum(squares - sums**2 / replicates, 0) / (replicates - 1)
    return Bootstrap(
        np.asarray(first + sums / replicates, np.float32), np.asarray(np.sqrt(variance), np.float32)
    )
