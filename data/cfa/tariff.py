"""What capacity costs on a link: by the Mbit/s and km, or in modules, above what is installed."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...core.errors import InvalidSolution
from ..network import Link, Module
from ..view import fits

MOST_LEVELS = 300  # mixes of modules that are listed one by one; beyond, the steps are coarser
COARSE = 1.05
PLENTY = (1, 1e3, 1e9)  # times the traffic: what a link may get of a module that costs nothing


class Tariff(NamedTuple):
    """Any number of each of the `modules` may be bought, at `per` times its price.

    With None for them, any capacity may be, at `per` for each Mbit/s.
    """

    installed: float
    modules: tuple[Module, ...] | None
    per: float

    @property
    def unit_price(self) -> float:
        """The least that a Mbit/s can cost; 0 where none can be bought."""
        if self.modules is None:
            return self.per
        return self.per * min((m.price / m.capacity for m in self.modules), default=0.0)

    @property
    def closed(self) -> bool:
        """Whether the link has no capacity, and can get none."""
        return self.modules == () and not self.installed

    def cost(self, name: str, capacity: float, counts: Any) -> float:
        """Return the cost of a `capacity`, given the `counts` of each module.

        If those do not give it, InvalidSolution is raised with the link's `name`.
        """
        if self.modules is None:
            return self.per * max(capacity - self.installed, 0.0)
        listed = isinstance(counts, list | tuple) and len(counts) == len(self.modules)
        if not listed or not all(type(count) is int and 0 <= count < 1e30 for count in counts):
            raise InvalidSolution(
                f'link {name} needs {len(self.modules)} whole numbers in "modules"'
            )
        if not fits(capacity, self.supply(counts)):
            raise InvalidSolution(
                f"link {name} has {capacity:g}, but its modules give {self.supply(counts):g}"
            )
        return self.per * math.fsum(n * m.price for n, m in zip(counts, self.modules, strict=True))

    def supply(self, counts: Sequence[int]) -> float:
        """Return the capacity with these `counts` of each module."""
        pairs = zip(counts, self.modules or (), strict=True)
        return self.installed + math.fsum(n * module.capacity for n, module in pairs)

    def mixes(self, top: float) -> tuple[list[tuple[int, ...]], int]:
        """Return mixes of modules, by rising capacity and cost, until one adds `top`.

        The second figure says how many of the first are sure to skip no cheaper mix.
        """
        return _mixes(self.modules or (), top, free=self.per == 0)


def tariff(link: Link, line_rates: Sequence[Module] | None) -> Tariff:
    """A link's own modules have a price each; the instance's line rates have one per km."""
    installed = link.installed or 0.0
    km = link.length or 0.0
    if link.modules is not None:
        return Tariff(installed, link.modules, 1.0)
    return Tariff(installed, None if line_rates is None else tuple(line_rates), km)


@lru_cache(maxsize=4096)
def _mixes(
    modules: tuple[Module, ...], top: float, free: bool
) -> tuple[list[tuple[int, ...]], int]:
    none = (0,) * len(modules)
    if not modules:
        return [none], 1
    best = min(range(len(modules)), key=lambda t: modules[t].price / modules[t].capacity)

    def of_best(capacity: float) -> tuple[int, ...]:
        return (*none[:best], math.ceil(capacity / modules[best].capacity), *none[best + 1 :])

    if free or modules[best].price == 0:
        return [none, *(of_best(times * top) for times in PLENTY)], 1
    mixes, reached = _cheapest_mixes(modules, top)
    exact = len(mixes)
    while reached < top:
        mixes.append(of_best(COARSE * reached))
        reached = mixes[-1][best] * modules[best].capacity
    return mixes, exact


def _cheapest_mixes(modules: tuple[Module, ...], top: float) -> tuple[list[tuple[int, ...]], float]:
    """Return mixes, each the cheapest that gives more than the last, and what the last one gives.

    Such a mix is one module on top of the first earlier mix that this module lifts high enough.
    """
    size = np.array([module.capacity for module in modules], dtype=float)
    price = np.array([module.price for module in modules], dtype=float)
    capacity = np.zeros(MOST_LEVELS)
    cost = np.zeros(MOST_LEVELS)
    mixes = [(0,) * len(modules)]
    reached = 0.0
    while reached < top and (count := len(mixes)) < MOST_LEVELS:
        below = capacity[: count - 1].searchsorted(reached * (1 + 1e-12) - size, "right")
        costs = cost[below] + price
        capacities = capacity[below] + size
        t = np.lexsort((-capacities, costs))[0]
        mix = list(mixes[below[t]])
        mix[t] += 1
        mixes.append(tuple(mix))
        reached = capacities.item(t)
        capacity[count] = reached
        cost[count] = costs[t]
    return mixes, reached
