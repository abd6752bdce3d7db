"""The capacities that each link can have, as tables for the kernels."""

from typing import NamedTuple

import numpy as np

from ...data.cfa.instance import CFA
from ...data.cfa.tariff import Tariff
from ...data.instance import view
from ..compiled import Floats, Ints
from .arrays import NO_LIMIT, Arrays

FINE = 1.04  # between the steps that the search takes on a link of any capacity
FIRST_STEP = 0.05  # of the least spare capacity that any demand needs
UNLIMITED = 1e30  # the capacity of a last level that stands for all larger ones


class Levels(NamedTuple):
    """Link a has the levels first[a]:first[a + 1], by rising capacity. The first costs nothing."""

    first: Ints
    capacity: Floats
    cost: Floats
    max_utilisation: float = 1.0


def search_levels(instance: CFA, arrays: Arrays) -> Levels:
    """Return capacities that can be bought, at their cost."""
    top = view(instance).most_capacity
    tables = []
    alone = np.where(arrays.limit < NO_LIMIT, 1 / np.maximum(arrays.limit, 1e-9), arrays.rate)
    least = FIRST_STEP * alone[alone > 0].min(initial=1e9)
    for tariff in view(instance).shares:
        if tariff.modules is None:
            steps = np.arange(np.log1p(top * (FINE - 1) / least) / np.log(FINE) + 1)
            added = least * (FINE**steps - 1) / (FINE - 1)
            tables.append((tariff.installed + added, tariff.per * added))
        else:
            tables.append(_modular(tariff, top))
    return joined(tables)._replace(max_utilisation=instance.max_utilisation)


def bound_levels(instance: CFA) -> Levels:
    """Return levels such that any capacity up to one's own, and above the last, costs no less.

    A link of any capacity has only what is installed; the relaxation prices the rest by the unit.
    """
    top = view(instance).most_capacity
    tables = []
    for tariff in view(instance).shares:
        if not tariff.modules:
            tables.append((np.array([tariff.installed]), np.zeros(1)))
            continue
        capacity, cost = _modular(tariff, top)
        exact = tariff.mixes(top)[1]
        by_unit = tariff.unit_price * (capacity[exact - 1 :] - tariff.installed)
        floor = np.append(cost[:exact], np.maximum(by_unit, cost[exact - 1]))
        tables.append((np.append(capacity, UNLIMITED), floor))
    return joined(tables)


def _modular(tariff: Tariff, top: float) -> tuple[Floats, Floats]:
    mixes = np.array(tariff.mixes(top)[0], dtype=np.float64)
    modules = [(module.capacity, module.price) for module in tariff.modules or ()]
    capacity, price = np.array(modules).reshape(-1, 2).T
    return tariff.installed + mixes @ capacity, tariff.per * (mixes @ price)


def joined(tables: list[tuple[Floats, Floats]]) -> Levels:
    """Return the levels, given each link's capacities and costs."""
    first = np.cumsum([0, *(len(capacity) for capacity, _ in tables)], dtype=np.int64)
    capacity, cost = (np.concatenate([np.zeros(0), *(t[i] for t in tables)]) for i in (0, 1))
    return Levels(first, capacity, cost)
