"""Sizing a routing where capacity comes in modules: what is bought, and rounding up."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...core.result import Solution
from ..fields import Array
from .tariff import PLENTY, Tariff
from .view import CFAView

Modules: TypeAlias = Sequence[Sequence[int]]


class Sized(NamedTuple):
    """A solution, and the price of each demand's RTT limit in cost per second."""

    solution: Solution
    prices: Array


def buy(
    view: CFAView, size: Callable[[Array], Sized | None], modules: Modules | None = None
) -> Sized | None:
    """Return the plan with the given `modules`, or else with those that cover the best sizes.

    `size` finds the cheapest capacities at unit prices, around those that are given and not NaN.
    """
    tariffs = view.tariffs
    top = view.most_capacity
    if all(tariff.modules is None for tariff in tariffs):
        return size(np.full(len(tariffs), np.nan))
    if modules is not None:
        pairs = zip(tariffs, modules, strict=True)
        sized = size(np.array([np.nan if t.modules is None else t.supply(mix) for t, mix in pairs]))
        bought = {"modules": [list(mix) for mix in modules]}
        return sized and Sized(sized.solution | bought, sized.prices)
    ideal = size(np.array([t.installed if t.modules == () else np.nan for t in tariffs]))
    if ideal is None:
        return None
    free = np.array([tariff.unit_price == 0 for tariff in tariffs])
    for times in (*PLENTY, math.inf):  # of what costs nothing, take no more than will do
        wanted = np.minimum(ideal.solution["capacity"], np.where(free, times * top, np.inf))
        if sized := buy(view, size, covering(view, wanted)):
            return Sized(sized.solution, ideal.prices)
    return None


def covering(view: CFAView, capacity: Any) -> list[tuple[int, ...]]:
    """Return the cheapest listed mix of modules that gives each link its capacity."""
    return [_cover(t, c, view.most_capacity) for t, c in zip(view.tariffs, capacity, strict=True)]


def _cover(tariff: Tariff, capacity: float, top: float) -> tuple[int, ...]:
    mixes = tariff.mixes(top)[0]
    if not tariff.modules:
        return mixes[0]
    place = bisect_left(mixes, capacity * (1 - 1e-12), key=tariff.supply)
    if place < len(mixes):
        return mixes[place]
    times = math.ceil(capacity / (tariff.supply(mixes[-1]) - tariff.installed))
    return tuple(count * times for count in mixes[-1])
