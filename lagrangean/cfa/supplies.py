"""Every capacity that modules can give a link, for rules that tell a small one from a large one."""

import heapq
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...data.cfa.tariff import COARSE, MOST_LEVELS, Tariff
from ...data.network import Module
from ...heuristics.cfa.levels import UNLIMITED
from ...heuristics.compiled import Floats

SAME = 1e-12  # sums of modules that differ by less than this share are one capacity


class Supplies(NamedTuple):
    """Each capacity lies in one range, and costs at least `cost` + unit price * (it - `least`)."""

    least: Floats
    most: Floats
    cost: Floats


def supplies(tariff: Tariff, top: float) -> Supplies:
    """Return a link's smallest capacities one by one, and then ranges that cover all the others."""
    if not tariff.modules:
        return Supplies(np.array([tariff.installed]), np.array([tariff.installed]), np.zeros(1))
    added, price = _sums(tariff.modules, top)
    steps = max(0.0, np.ceil(np.log(top / added[-1]) / np.log(COARSE)))
    beyond = added[-1] * COARSE ** np.arange(steps + 1)
    return Supplies(
        tariff.installed + np.append(added, beyond),
        tariff.installed + np.concatenate([added, beyond[1:], [UNLIMITED]]),
        np.append(tariff.per * price, tariff.unit_price * beyond),
    )


@lru_cache(maxsize=4096)
def _sums(modules: tuple[Module, ...], top: float) -> tuple[Floats, Floats]:
    """Return the smallest sums of modules, until one passes `top`, and the least price of each."""
    sums = [-1.0]
    prices = [0.0]
    heap = [(0.0, 0.0)]
    while sums[-1] <= top and len(sums) <= MOST_LEVELS:
        capacity, price = heapq.heappop(heap)
        while heap and heap[0][0] <= capacity * (1 + SAME):
            price = min(price, heapq.heappop(heap)[1])
        sums.append(capacity)
        prices.append(price)
        for module in modules:
            heapq.heappush(heap, (capacity + module.capacity, price + module.price))
    return np.array(sums[1:]), np.array(prices[1:])
