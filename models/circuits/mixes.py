"""Mixes of sizes that are not the cheapest for their capacity, but use less of what rules limit."""

import heapq
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from ...data.cfa.tariff import MOST_LEVELS
from ...data.fields import Array
from .rounding import Mask

DIGITS = 9  # to which two uses, or two costs, count as the same

Figures: TypeAlias = tuple[float, ...]  # by size


def sparing_mixes(size: Array, price: Array, usage: Array, most: Array, top: float) -> Array:
    """Return counts[mix, size]: the cheapest mixes that no other beats in capacity, cost and use.

    Args:
        size: The capacity of each module.
        price: Of each; positive.
        usage: [row, size]: what a module adds to each row of the form `<=`.
        most: How many of each size a circuit may have.
        top: The capacity beyond which no mix grows.
    """
    usage = usage[usage.any(axis=1)]
    # In these terms most circuits have the same list, which is then made only once.
    usage = np.unique((usage / abs(usage).max(axis=1, keepdims=True)).round(DIGITS), axis=0)
    price = (price / price.min()).round(DIGITS)
    most = np.minimum(most, np.ceil(top / size))
    return _listed(tuple(size), tuple(price), tuple(map(tuple, usage)), tuple(most), top)


@lru_cache(maxsize=256)
def _listed(
    size: Figures, price: Figures, usage: tuple[Figures, ...], most: Figures, top: float
) -> Array:
    """List the mixes by rising cost. Each is an earlier one and one more module."""
    burden_of = np.array([price, np.negative(size), *usage])  # less of each is better
    burdens = np.zeros((MOST_LEVELS, len(burden_of)))
    mixes = list[tuple[int, ...]]()
    waiting = [([0.0] * len(burden_of), (0,) * len(size))]
    while waiting and len(mixes) < MOST_LEVELS:
        burden, mix = heapq.heappop(waiting)
        if (burdens[: len(mixes)] <= burden).all(axis=1).any():
            continue
        burdens[len(mixes)] = burden
        mixes.append(mix)
        if np.dot(mix, size) >= top:
            continue
        for s, count in enumerate(mix):
            if count + 1 <= most[s]:
                larger = (*mix[:s], count + 1, *mix[s + 1 :])
                heapq.heappush(waiting, ((burden_of @ larger).round(DIGITS).tolist(), larger))
    return np.array(mixes, float)


def is_beaten(capacity: Array, cost: Array, usage: Array) -> Mask:
    """Say for each level whether another is as good in `capacity`, `cost` and usage[level, row].

    Of levels that are alike in all of these, the first is not beaten.
    """
    as_good = np.ones((len(cost), len(cost)), bool)  # [other, level]
    for burden in (-capacity, cost, *usage.T[usage.any(axis=0)]):
        rounding = 10.0**-DIGITS * abs(burden)
        as_good &= burden[:, None] <= burden + rounding
    is_earlier = np.triu(np.ones_like(as_good), 1)
    return np.asarray((as_good & (is_earlier | ~as_good.T)).any(axis=0))
