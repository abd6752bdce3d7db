"""Sizing a routing where capacity comes in modules: what is bought, and rounding up."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...data.cfa.instance import CFA
from ...data.cfa.tariff import PLENTY, Tariff
from ...data.instance import view
from .sizing import Paths, Sized, size_around


def size_and_price(
    instance: CFA,
    paths: Paths,
    stopped: Callable[[], bool] = lambda: False,
    modules: Sequence[Sequence[int]] | None = None,
) -> Sized | None:
    """Return a routing with capacities that meet its limits; None if there are none.

    Without modules they are the cheapest. With them, they are the given `modules`, or else those
    that cover the best continuous sizes. Once `stopped()`, dearer capacities will do.
    """
    tariffs, top = view(instance).tariffs, view(instance).most_capacity
    if all(tariff.modules is None for tariff in tariffs):
        return size_around(instance, paths, np.full(len(tariffs), np.nan), stopped)
    if modules is not None:
        pairs = zip(tariffs, modules, strict=True)
        given = [np.nan if t.modules is None else t.supply(mix) for t, mix in pairs]
        if (sized := size_around(instance, paths, np.array(given), stopped)) is None:
            return None
        return Sized(sized.solution | {"modules": [list(mix) for mix in modules]}, sized.prices)
    fixed = np.array([t.installed if t.modules == () else np.nan for t in tariffs])
    if (ideal := size_around(instance, paths, fixed, stopped)) is None:
        return None
    free = np.array([tariff.unit_price == 0 for tariff in tariffs])
    for times in (*PLENTY, math.inf):  # of what costs nothing, take no more than will do
        wanted = np.minimum(ideal.solution["capacity"], np.where(free, times * top, np.inf))
        if sized := size_and_price(instance, paths, stopped, covering(instance, wanted)):
            return Sized(sized.solution, ideal.prices)
    return None


def covering(instance: CFA, capacity: Any) -> list[tuple[int, ...]]:
    """Return the cheapest listed mix of modules that gives each link its capacity."""
    tariffs, top = view(instance).tariffs, view(instance).most_capacity
    return [_cover(t, c, top) for t, c in zip(tariffs, capacity, strict=True)]


def _cover(tariff: Tariff, capacity: float, top: float) -> tuple[int, ...]:
    mixes = tariff.mixes(top)[0]
    for mix in mixes:
        if not tariff.modules or tariff.supply(mix) >= capacity * (1 - 1e-12):
            return mix
    times = math.ceil(capacity / (tariff.supply(mixes[-1]) - tariff.installed))
    return tuple(count * times for count in mixes[-1])
