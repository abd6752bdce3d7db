"""Where a modeller's rules touch AFA: the column of each variable, and the costs of routes."""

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


class RouteCosts(NamedTuple):
    """What routes pay, in the units of `Arrays`. An infinite cost forbids."""

    links: Floats  # for a unit of rate on each link; never negative
    serves: Floats2  # these three are laid out as in `Terms`
    table: Ints
    uses: Floats3
    held: Flags3  # the links that a leg must cross
    needed: Ints2  # how many those are, by table and side


class TermIndex:
    """Turns values by column into the kernels' tables, and back.

    `families` are the touched members of `flow`, `serves` and `uses`; without rules there are none.
    """

    def __init__(self, arrays: Arrays, families: Mapping[str, Touched]) -> None:
        demands = len(arrays.demands.group)
        self.arrays = arrays
        self.count = sum(len(touched.position) for touched in families.values())
        self.flow = families.get("flow", _untouched(axes=1))
        self.serves = families.get("serves", _untouched(axes=2))
        self.uses = families.get("uses", _untouched(axes=3))
        self.links: Ints = self.flow.position[:, 0]
        self.tabled, table = np.unique(self.uses.position[:, 0], return_inverse=True)
        self.terms = Terms(
            flow=np.full(arrays.links, -1),
            serves=np.full((demands, arrays.demands.replicas), -1),
            table=np.full(demands, -1),
            uses=np.full((len(self.tabled), 2, arrays.links), -1),
        )
        columns = np.arange(self.count)
        _, side, link = self.uses.position.T
        self.terms.flow[self.links] = columns[self.flow.columns]
        self.terms.serves[tuple(self.serves.position.T)] = columns[self.serves.columns]
        self.terms.table[self.tabled] = np.arange(len(self.tabled))
        self.terms.uses[table, side, link] = columns[self.uses.columns]
        self.unit = np.ones(self.count)  # of each column in the kernels
        self.unit[self.flow.columns] = arrays.unit

    def on_links(self, cost: Floats) -> Floats:
        """Return the `cost` of the columns of `flow` by link, in the units of `Arrays`."""
        arrays = self.arrays
        extra = np.zeros(arrays.links)
        extra[self.links] = cost[self.flow.columns] * (arrays.unit / arrays.cost_unit)
        return extra

    def route_costs(self, links: Floats, cost: Floats, lower: Floats, upper: Floats) -> RouteCosts:
        """Return what routes pay.

        `links` is the cost of a unit of rate on each link. Each binary column has an extra `cost`,
        in the user's units, and is held within `lower` and `upper`.
        """
        terms = self.terms
        arrays = self.arrays
        # The appended entry serves the variables whose column is -1.
        extra = np.append(np.where(upper < 1, np.inf, cost / arrays.cost_unit), 0.0)
        held = np.append(lower > 0, False)
        serves = extra[terms.serves]
        chosen = held[terms.serves]
        another_is_chosen = chosen.sum(axis=1, keepdims=True) > chosen
        serves[another_is_chosen] = np.inf
        crossed = held[terms.uses]
        return RouteCosts(
            links=np.where(arrays.open, links, CLOSED),
            serves=serves,
            table=terms.table,
            uses=extra[terms.uses],
            held=crossed,
            needed=crossed.sum(axis=2),
        )

    def values(self, paths: Paths, routing: Ints2) -> Floats:
        """Return the value of each column under a `routing` over `paths`, in the user's units."""
        values = np.zeros(self.count)
        if self.count:
            _tally(self.terms, paths, self.arrays.demands.rate, routing, values)
        return values * self.unit


def _untouched(axes: int) -> Touched:
    return Touched(slice(0, 0), np.zeros((0, axes), np.int64))


@kernel
def _tally(terms: Terms, paths: Paths, rate: Floats2, routing: Ints2, values: Floats) -> None:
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
def leg_cost(costs: RouteCosts, paths: Paths, d: int, side: int, p: int, rate: float) -> float:
    """What that `side` of demand `d` pays at its `rate` on path `p`.

    The leg down pays for the replica. A path that misses a held link costs infinitely much.
    """
    t = costs.table[d]
    root = paths.root[p]
    total = 0.0
    crossed = 0
    if side == DOWN and root < costs.serves.shape[1]:
        total = costs.serves[d, root]
    for i in range(paths.start[p], paths.start[p + 1]):
        a = paths.links[i]
        total += rate * costs.links[a]
        if t >= 0:
            total += costs.uses[t, side, a]
            crossed += costs.held[t, side, a]
    if t >= 0 and crossed < costs.needed[t, side]:
        return np.inf
    return total
