"""The capacities that each link can have, as tables for the kernels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.cfa.instance import CFA
from ...data.cfa.tariff import Tariff
from ...data.instance import view
from ..compiled import Floats, Ints
from .arrays import NO_LIMIT, Arrays
from .params import LEVELS

UNLIMITED = 1e30  # the capacity of a last level that stands for all larger ones


class Levels(NamedTuple):
    """Link a has the levels first[a]:first[a + 1], by rising capacity. The first costs nothing."""

    first: Ints
    capacity: Floats
    cost: Floats
    max_utilisation: float = 1.0


class LinkLevels(NamedTuple):
    """The levels of one link."""

    capacity: Floats
    cost: Floats


def search_levels(instance: CFA, arrays: Arrays, most: Floats | None = None) -> Levels:
    """Return capacities that can be bought in an `instance` with these `arrays`, at their cost.

    With `most`, each link keeps only its first level and those up to that capacity.
    """
    top = view(instance).most_capacity
    alone = np.where(arrays.limit < NO_LIMIT, 1 / np.maximum(arrays.limit, 1e-9), arrays.rate)
    first_step = LEVELS.first_step * alone[alone > 0].min(initial=1e9)
    tables = []
    for a, tariff in enumerate(view(instance).shares):
        if tariff.modules is None:
            table = _stepped(tariff, top, first_step)
        else:
            table = _modular(tariff, top)
        if most is not None:
            kept = max(1, int(np.count_nonzero(table.capacity <= most[a])))
            table = LinkLevels(table.capacity[:kept], table.cost[:kept])
        tables.append(table)
    return joined(tables)._replace(max_utilisation=instance.max_utilisation)


def bound_levels(instance: CFA) -> Levels:
    """Return levels such that any capacity up to one's own, and above the last, costs no less.

    A link of any capacity has only what the `instance` has installed; the relaxation prices the
    rest by the unit.
    """
    top = view(instance).most_capacity
    tables = []
    for tariff in view(instance).shares:
        if not tariff.modules:
            tables.append(LinkLevels(np.array([tariff.installed]), np.zeros(1)))
            continue
        capacity, cost = _modular(tariff, top)
        _, exact = tariff.mixes(top)
        by_unit = tariff.unit_price * (capacity[exact - 1 :] - tariff.installed)
        floor = np.append(cost[:exact], np.maximum(by_unit, cost[exact - 1]))
        tables.append(LinkLevels(np.append(capacity, UNLIMITED), floor))
    return joined(tables)


def joined(tables: Sequence[LinkLevels]) -> Levels:
    """Return the levels of all links, given their `tables`."""
    first = np.cumsum([0, *(len(table.capacity) for table in tables)], dtype=np.int64)
    capacity = np.concatenate([np.zeros(0), *(table.capacity for table in tables)])
    cost = np.concatenate([np.zeros(0), *(table.cost for table in tables)])
    return Levels(first, capacity, cost)


def _stepped(tariff: Tariff, top: float, first_step: float) -> LinkLevels:
    """Return levels for a link of any capacity, in growing steps until they add `top`."""
    growth = LEVELS.step
    steps = np.arange(np.log1p(top * (growth - 1) / first_step) / np.log(growth) + 1)
    added = first_step * (growth**steps - 1) / (growth - 1)
    return LinkLevels(tariff.installed + added, tariff.per * added)


def _modular(tariff: Tariff, top: float) -> LinkLevels:
    mixes, _ = tariff.mixes(top)
    counts = np.array(mixes, dtype=np.float64)
    size = np.array([module.capacity for module in tariff.modules or ()], dtype=float)
    price = np.array([module.price for module in tariff.modules or ()], dtype=float)
    return LinkLevels(tariff.installed + counts @ size, tariff.per * (counts @ price))
