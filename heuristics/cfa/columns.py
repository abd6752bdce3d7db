"""The variables that a modeller's rules touch, and the links that those rules close."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...data.routing.crossings import crossings
from ...data.rules import Rules, Touched
from ..compiled import Flags, Flags2, Floats, Ints
from ..paths import Graph, grow, new_graph, new_tree
from .arrays import Arrays
from .sizing import Paths

LEEWAY = 1e-7  # a limit is widened by this share before it closes a link: far more than rounding


class Openings(NamedTuple):
    """Which links the demands may cross."""

    closed: Flags2  # [slot, link], for the demands whose `uses` are touched
    room: Floats  # by link: no demand with a higher rate fits


class ColumnIndex:
    """The columns of the touched `families`, in an instance with this `graph` and these `arrays`.

    Column `uses[i]` is of `demand[i]` on `link[i]`, and demand d is `touched[slot[d]]`. `flow` and
    `capacity` are matrices [column, link], with a 1 for each column of their family.
    """

    def __init__(self, graph: Graph, arrays: Arrays, families: Mapping[str, Touched]) -> None:
        self._graph = graph
        self._arrays = arrays
        self._backward = new_graph(len(graph.first) - 1, graph.far, graph.near)
        self._from_source = new_tree(graph)
        self._to_target = new_tree(graph)
        self.links = len(arrays.length)
        self.count = sum(len(family.position) for family in families.values())
        untouched = Touched(slice(0), np.zeros(0, np.int64))
        uses = families.get("uses", untouched)
        self.uses = np.arange(self.count)[uses.columns]
        self.demand, self.link = uses.position.reshape(-1, 2).T.copy()
        self.flow = self._by_link(families.get("flow", untouched))
        self.capacity = self._by_link(families.get("capacity", untouched))
        self.touched = np.unique(self.demand)
        self.slot = np.full(len(arrays.rate), -1)
        self.slot[self.touched] = np.arange(len(self.touched))

    def _by_link(self, family: Touched) -> Any:
        column = np.arange(self.count)[family.columns]
        link = family.position.ravel()
        return sparse.csr_array((np.ones(len(link)), (column, link)), (self.count, self.links))

    def flows(self, paths: Paths) -> Floats:
        """Return each link's flow on these `paths`."""
        return np.asarray(self._arrays.rate @ crossings(paths, self.links), dtype=float)

    def values(self, paths: Paths) -> Floats:
        """Return the columns' values on these `paths`, with every capacity at 0."""
        values: Floats = self.flow @ self.flows(paths)
        demand, link = crossings(paths, self.links).nonzero()
        crossed = demand.astype(np.int64) * self.links + link
        values[self.uses] = np.isin(self.demand * self.links + self.link, crossed)
        return values

    def most(self, family: Any, upper: Floats) -> Floats:
        """Return each link's bound in the columns' `upper`, widened for rounding.

        `family` is `flow` or `capacity`.
        """
        column, link = family.nonzero()
        most = np.full(self.links, np.inf)
        most[link] = upper[column] * (1 + LEEWAY)
        return most

    def upper(self, rules: Rules) -> Floats:
        """Return the columns' upper bounds, with those that `rules` with no negative term imply."""
        entries = sparse.coo_array(rules.entries)
        upper = rules.upper.copy()
        rising = ~np.isin(entries.row, entries.row[entries.data < 0]) & (entries.data > 0)
        implied = rules.limit[entries.row[rising]] / entries.data[rising]
        np.minimum.at(upper, entries.col[rising], np.maximum(implied, 0.0))
        return upper

    def owners(self, entries: Any) -> Ints:
        """Return for each row of `entries` the demand whose `uses` are all that it holds, or -1."""
        owner = np.full(self.count, -1)
        owner[self.uses] = self.demand
        row, column = entries.nonzero()
        found = np.full(entries.shape[0], -1)
        found[row] = owner[column]
        mixed = row[found[row] != owner[column]]
        found[mixed] = -1
        return found

    def ruled_out(self, rules: Rules) -> Flags2:
        """Return closed[slot, link]: whether every path over the link breaks a demand's own row.

        Negative terms of the `rules` count as if the path had them all.
        """
        closed = self.openings(rules.upper).closed
        entries = rules.entries[:, self.uses]
        owners = self.owners(rules.entries)
        for row in np.flatnonzero(owners >= 0):
            d = owners[row]
            span = slice(entries.indptr[row], entries.indptr[row + 1])
            weight = np.zeros(self.links)
            weight[self.link[entries.indices[span]]] = entries.data[span]
            shut = closed[self.slot[d]]
            limit = rules.limit[row] - np.minimum(weight, 0.0).sum()
            least = self.lightest_over(d, np.where(shut, np.inf, np.maximum(weight, 0.0)))
            shut |= least > limit + LEEWAY * abs(weight).sum()
        return closed

    def openings(self, upper: Floats, ruled_out: Flags2 | None = None) -> Openings:
        """Return what the columns' `upper` bounds leave open, less what is `ruled_out`."""
        closed = np.zeros((len(self.touched), self.links), np.bool_)
        closed[self.slot[self.demand], self.link] = upper[self.uses] < 1 - LEEWAY
        if ruled_out is not None:
            closed |= ruled_out
        least_spare = (1 - LEEWAY) / self._arrays.limit.max(initial=1e-300)
        capacity = self.most(self.capacity, upper)
        room = np.minimum(self.most(self.flow, upper), capacity - least_spare)
        return Openings(closed, room)

    def closed_to(self, d: int, openings: Openings) -> Flags:
        """Return the links that the `openings` do not let demand `d` cross."""
        closed: Flags = self._arrays.rate[d] > openings.room
        if self.slot[d] >= 0:
            closed |= openings.closed[self.slot[d]]
        return closed

    def lightest_over(self, d: int, weight: Floats) -> Floats:
        """Return for each link the `weight` of demand `d`'s lightest route over it."""
        graph = self._graph
        no_goal = np.zeros(0, np.bool_)
        grow(graph, weight, self._arrays.source[d], no_goal, 0, self._from_source)
        grow(self._backward, weight, self._arrays.target[d], no_goal, 0, self._to_target)
        return self._from_source.distance[graph.near] + weight + self._to_target.distance[graph.far]
