"""Sizing a routing where capacity comes in modules: what is bought, and rounding up."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core.result import Solution
from ...data.cfa.tariff import PLENTY, Tariff
from ...data.cfa.view import CFAView
from ...data.fields import Array

Modules: TypeAlias = Sequence[Sequence[int]]  # by link, how many of each size it buys


class Sized(NamedTuple):
    """A solution, and the price of each demand's RTT limit in cost per second."""

    solution: Solution
    prices: Array


def buy(
    view: CFAView, size: Callable[[Array], Sized | None], modules: Modules | None = None
) -> Sized | None:
    """Return a sized plan with its modules, or None if there is none.

    Args:
        view: The instance's.
        size: Finds the cheapest capacities at unit prices, around those that are given and not NaN.
        modules: What to buy. With None, that is what covers the cheapest continuous sizes.
    """
    tariffs = view.tariffs
    given = np.full(len(tariffs), np.nan)
    if all(tariff.modules is None for tariff in tariffs):
        return size(given)
    if modules is not None:
        return _with_modules(view, size, modules)
    for a, tariff in enumerate(tariffs):
        if tariff.modules == ():
            given[a] = tariff.installed
    ideal = size(given)
    if ideal is None:
        return None
    free = np.array([tariff.unit_price == 0 for tariff in tariffs])
    for times in (*PLENTY, math.inf):  # of what costs nothing, take no more than will do
        most = np.where(free, times * view.most_capacity, np.inf)
        wanted = np.minimum(ideal.solution["capacity"], most)
        sized = _with_modules(view, size, covering(view, wanted))
        if sized is not None:
            return Sized(sized.solution, ideal.prices)
    return None


def covering(view: CFAView, capacity: Iterable[float]) -> list[tuple[int, ...]]:
    """Return the cheapest listed mix of modules that gives each link of `view` its `capacity`."""
    wanted = zip(view.tariffs, capacity, strict=True)
    return [_cover(tariff, amount, view.most_capacity) for tariff, amount in wanted]


def _with_modules(
    view: CFAView, size: Callable[[Array], Sized | None], modules: Modules
) -> Sized | None:
    given = [
        np.nan if tariff.modules is None else tariff.supply(mix)
        for tariff, mix in zip(view.tariffs, modules, strict=True)
    ]
    sized = size(np.array(given))
    if sized is None:
        return None
    return Sized(sized.solution | {"modules": [list(mix) for mix in modules]}, sized.prices)


def _cover(tariff: Tariff, capacity: float, top: float) -> tuple[int, ...]:
    mixes, _ = tariff.mixes(top)
    if not tariff.modules:
        return mixes[0]
    place = bisect_left(mixes, capacity * (1 - 1e-12), key=tariff.supply)
    if place < len(mixes):
        return mixes[place]
    largest = mixes[-1]
    times = math.ceil(capacity / (tariff.supply(largest) - tariff.installed))
    return tuple(count * times for count in largest)
