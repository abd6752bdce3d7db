"""Where a modeller's rules touch AFA: the column of each variable, and the tolls on routes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...data.rules import Touched
from ..compiled import Flags3, Floats, Floats2, Floats3, Ints, Ints2, Ints3, kernel, subkernel
from .arrays import DOWN, Arrays
from .costs import CLOSED
from .pool import Paths


class Terms(NamedTuple):
    """The column of each variable, or -1. Only demands with a touched `uses` have a table."""

    flow: Ints  # by link
    serves: Ints2  # by demand and replica
    table: Ints  # by demand; -1 for none
    uses: Ints3  # by table, side and link


class Tolls(NamedTuple):
    """What routes pay, in the units of `Arrays`. An infinite toll forbids."""

    prices: Floats  # for a unit of rate on each link; never negative
    serves: Floats2
    table: Ints
    uses: Floats3
    held: Flags3  # the links that a leg must cross
    needed: Ints2  # how many those are, by table and side


class TermIndex:
    """Turns values by column into the kernels' tables, and back."""

    def __init__(self, arrays: Arrays, families: Mapping[str, Touched]) -> None:
        self._arrays = arrays
        count = len(arrays.demands.group)
        self.count = sum(len(touched.position) for touched in families.values())
        self.flow, self.serves, self.uses = (
            families.get(name, Touched(slice(0, 0), np.zeros((0, axes), np.int64)))
            for name, axes in (("flow", 1), ("serves", 2), ("uses", 3))
        )
        self.links: Ints = self.flow.position[:, 0]
        self.tabled, row = np.unique(self.uses.position[:, 0], return_inverse=True)
        self.terms = terms = Terms(
            np.full(arrays.links, -1),
            np.full((count, arrays.demands.replicas), -1),
            np.full(count, -1),
            np.full((len(self.tabled), 2, arrays.links), -1),
        )
        columns = np.arange(self.count)
        terms.flow[self.links] = columns[self.flow.columns]
        terms.serves[tuple(self.serves.position.T)] = columns[self.serves.columns]
        terms.table[self.tabled] = np.arange(len(self.tabled))
        terms.uses[row, *self.uses.position[:, 1:].T] = columns[self.uses.columns]
        self.unit = np.ones(self.count)  # of each column in the kernels
        self.unit[self.flow.columns] = arrays.unit

    def on_links(self, cost: Floats) -> Floats:
        """Return the costs of the columns of `flow` by link, in the units of `Arrays`."""
        arrays = self._arrays
        extra = np.zeros(self._arrays.links)
        extra[self.links] = cost[self.flow.columns] * (arrays.unit / arrays.cost_unit)
        return extra

    def tolls(self, prices: Floats, cost: Floats, lower: Floats, upper: Floats) -> Tolls:
        """Return link prices together with the costs and the bounds of the binary columns."""
        terms = self.terms
        arrays = self._arrays
        toll = np.append(np.where(upper < 1, np.inf, cost / arrays.cost_unit), 0.0)
        held = np.append(lower > 0, False)
        serves = toll[terms.serves]
        chosen = held[terms.serves]
        crossed = held[terms.uses]
        serves[chosen.sum(axis=1, keepdims=True) > chosen] = np.inf
        prices = np.where(arrays.open, prices, CLOSED)
        return Tolls(prices, serves, terms.table, toll[terms.uses], crossed, crossed.sum(axis=2))

    def values(self, paths: Paths, routing: Ints2) -> Floats:
        """Return the value of each column under a routing, in the user's units."""
        values = np.zeros(self.count)
        tally(self.terms, paths, self._arrays.demands.rate, routing, values)
        return values * self.unit


@kernel
def tally(terms: Terms, paths: Paths, rate: Floats2, routing: Ints2, values: Floats) -> None:
    """Add a routing to the values of the columns."""
    for d in range(len(routing)):
        root = paths.root[routing[d, DOWN]]
        t = terms.table[d]
        if root < terms.serves.shape[1] and terms.serves[d, root] >= 0:
            values[terms.serves[d, root]] += 1.0
        for side in range(2):
            p = routing[d, side]
            for a in paths.links[paths.start[p] : paths.start[p + 1]]:
                if terms.flow[a] >= 0:
                    values[terms.flow[a]] += rate[d, side]
                if t >= 0 and terms.uses[t, side, a] >= 0:
                    values[terms.uses[t, side, a]] += 1.0


@subkernel
def leg_price(tolls: Tolls, paths: Paths, d: int, side: int, p: int, rate: float) -> float:
    """What a leg pays on path p. The leg down pays the replica's toll."""
    t = tolls.table[d]
    root = paths.root[p]
    price = 0.0
    crossed = 0
    if side == DOWN and root < tolls.serves.shape[1]:
        price = tolls.serves[d, root]
    for i in range(paths.start[p], paths.start[p + 1]):
        a = paths.links[i]
        price += rate * tolls.prices[a]
        if t >= 0:
            price += tolls.uses[t, side, a]
            crossed += tolls.held[t, side, a]
    return np.inf if t >= 0 and crossed < tolls.needed[t, side] else price
