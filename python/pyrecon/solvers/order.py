"""The order in which solvers take views, and their grouping into blocks."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pyrecon import _checks
from pyrecon._checks import Indices
from pyrecon.operators.base import Operator
from pyrecon.operators.functions import as_packed
from pyrecon.operators.packed import Packed, rows_of

Order = str | ArrayLike
Blocks = int | Sequence[ArrayLike]


def spread_order(count: int) -> Indices:
    """Steps of the golden section: each falls in one of the widest gaps that are left."""
    positions = np.arange(count) * ((3 - math.sqrt(5)) / 2) % 1
    return np.argsort(np.argsort(positions))


def prime_order(count: int) -> Indices:
    """Herman and Meyer's: the digits of a number in the base of count's prime factors, reversed."""
    factors, rest = [], count
    while rest > 1:
        factors.append(next(factor for factor in range(2, rest + 1) if rest % factor == 0))
        rest //= factors[-1]
    return np.arange(count, dtype=np.int64).reshape(factors).ravel("F")


def _ordered(count: int, order: Order, what: str, repeats: bool = False) -> Indices:
    if isinstance(order, str):
        spread = _checks.choice("order", order, ("spread", "sequential")) == "spread"
        return spread_order(count) if spread else np.arange(count, dtype=np.int64)
    listed = np.asarray(order)
    whole = listed.dtype.kind in "iu" and listed.ndim == 1
    if not whole or sorted(set(listed) if repeats else listed) != list(range(count)):
        times = "once or more" if repeats else "once"
        raise ValueError(f"order must list each of the {count} {what}, 0 to {count - 1}, {times}")
    return listed.astype(np.int64)


def view_count(operator: Packed) -> int:
    return len(operator._traits.views or range(operator._data_shape[0]))


def subset_count(operator: Packed, subsets: object) -> int:
    if (count := _checks.count("subsets", subsets)) > (views := view_count(operator)):
        raise ValueError(f"subsets must be at most the number of views, {views}; got {subsets}")
    return count


def view_order(operator: Packed, order: Order, repeats: bool = False) -> Indices:
    ranks = _ordered(view_count(operator), order, "views", repeats)
    angles = operator._traits.angles
    if angles is not None and isinstance(order, str) and order.lower() == "spread":
        return np.argsort(angles, kind="stable")[ranks]
    return ranks


def block_views(operator: Packed, blocks: Blocks, order: Order) -> list[Indices]:
    """The views of each block, with the blocks in the order that they are taken."""
    groups, bins = _grouped(operator, blocks, order), operator._traits.views
    return groups if bins is None else [np.concatenate([bins[i] for i in own]) for own in groups]


def _grouped(operator: Packed, blocks: Blocks, order: Order) -> list[Indices]:
    views = view_count(operator)
    if isinstance(blocks, Sequence) or np.ndim(blocks) > 0:
        groups = [_checked_block(block, views) for block in blocks]  # type: ignore[union-attr]
        if not groups:
            raise ValueError("blocks is empty; give a number of blocks, or the views of each")
    else:
        count = _checks.count("blocks", blocks)
        if count > views:
            raise ValueError(f"blocks must be at most the number of views, {views}; got {count}")
        if count == views:
            return list(view_order(operator, order)[:, None])
        groups = [np.arange(first, views, count, dtype=np.int64) for first in range(count)]
    return [groups[i] for i in _ordered(len(groups), order, "blocks")]


def _checked_block(block: ArrayLike, views: int) -> Indices:
    array = np.asarray(block)
    whole = array.ndim == 1 and array.size > 0 and array.dtype.kind in "iu"
    if not whole or array.min() < 0 or array.max() >= views:
        raise ValueError(f"each block must list views from 0 to {views - 1}, got {block!r}")
    return array.astype(np.int64)


def ray_order(A: Operator, order: Order = "spread") -> Indices:
    """The order in which `art` takes the rays, as indices into the flattened data.

    Views come in ``order``. Within a view the columns come as 0, s, 2s, ..., then 1, 1 + s, ...,
    where s is a step at which columns share no basis function, and each column's rows in turn.
    """
    bins = rows_of(operator := as_packed(A))._bin_order()
    return (view_order(operator, order, repeats=True)[:, None] * len(bins) + bins).ravel()
