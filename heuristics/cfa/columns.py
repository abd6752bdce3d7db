"""The variables that a modeller's rules touch, and the links that those rules close."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...data.rules import Rules, Touched
from ..compiled import Flags, Flags2, Floats, Ints
from ..paths import Graph, grow, new_graph, new_tree
from .arrays import Arrays

LEEWAY = 1e-7  # a limit is widened by this share before it closes a link: far more than rounding


class Openings(NamedTuple):
    """Which links the demands may cross."""

    closed: Flags2  # [slot, link], for the demands whose `uses` are touched
    room: Floats  # by link: no demand with a higher rate fits


class ColumnIndex:
    """Column `uses[i]` is of `demand[i]` on `link[i]`, and demand d is `touched[slot[d]]`.

    `flow` and `capacity` are matrices [column, link], with a 1 for each column of their family.
    """

    def __init__(self, graph: Graph, arrays: Arrays, families: Mapping[str, Touched]) -> None:
        self._graph = graph
        self._arrays = arrays
        self.links = len(arrays.length)
        self._backward = new_graph(len(graph.first) - 1, graph.far, graph.near)
        self._trees = new_tree(graph), new_tree(graph)
        self.count = sum(len(family.position) for family in families.values())

        def members(name: str, axes: int) -> list[Ints]:
            columns, position = families.get(name, (slice(0), np.zeros(0, np.int64)))
            return [np.arange(self.count)[columns], *position.reshape(-1, axes).T.copy()]

        def by_link(name: str) -> Any:
            column, link = members(name, 1)
            return sparse.csr_array((np.ones(len(link)), (column, link)), (self.count, self.links))

        self.uses, self.demand, self.link = members("uses", 2)
        self.flow = by_link("flow")
        self.capacity = by_link("capacity")
        self.touched = np.unique(self.demand)
        self.slot = np.full(len(arrays.rate), -1)
        self.slot[self.touched] = np.arange(len(self.touched))

    def values(self, paths: Sequence[Sequence[int]], capacity: Floats) -> tuple[Floats, Floats]:
        """Return the columns' values in a plan, and each link's flow."""
        owner = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
        link = np.fromiter(chain.from_iterable(paths), np.int64)
        flow = np.bincount(link, self._arrays.rate[owner], self.links).astype(float)
        values = self.flow @ flow + self.capacity @ capacity
        values[self.uses] = np.isin(self.demand * self.links + self.link, owner * self.links + link)
        return values, flow

    def most(self, family: Any, upper: Floats) -> Floats:
        """Return each link's upper bound on its `flow` or its `capacity`, widened for rounding."""
        (column, link) = family.nonzero()
        most = np.full(self.links, np.inf)
        most[link] = upper[column] * (1 + LEEWAY)
        return most

    def upper(self, rules: Rules) -> Floats:
        """Return the columns' upper bounds, with those that rows with no negative term imply."""
        entries = sparse.coo_array(rules.entries)
        upper = rules.upper.copy()
        rising = ~np.isin(entries.row, entries.row[entries.data < 0]) & (entries.data > 0)
        implied = rules.limit[entries.row[rising]] / entries.data[rising]
        np.minimum.at(upper, entries.col[rising], np.maximum(implied, 0.0))
        return upper

    def owners(self, entries: Any) -> Ints:
        """Return for each row the demand whose `uses` are all that it holds, or else -1."""
        owner = np.full(self.count, -1)
        (row, column) = entries.nonzero()
        owner[self.uses] = self.demand
        found = np.full(entries.shape[0], -1)
        found[row] = owner[column]
        found[row[found[row] != owner[column]]] = -1
        return found

    def ruled_out(self, rules: Rules) -> Flags2:
        """Return closed[slot, link]: whether every path over the link breaks a demand's own row.

        Negative terms count as if the path had them all.
        """
        closed = self.openings(rules.upper).closed
        entries = rules.entries[:, self.uses]
        owners = self.owners(rules.entries)
        for row in np.flatnonzero(owners >= 0):
            d = owners[row]
            span = slice(entries.indptr[row], entries.indptr[row + 1])
            weight = np.zeros(self.links)
            shut = closed[self.slot[d]]
            weight[self.link[entries.indices[span]]] = entries.data[span]
            limit = rules.limit[row] - np.minimum(weight, 0.0).sum()
            least = self.lightest_over(d, np.where(shut, np.inf, np.maximum(weight, 0.0)))
            shut |= least > limit + LEEWAY * abs(weight).sum()
        return closed

    def openings(self, upper: Floats, ruled_out: Flags2 | None = None) -> Openings:
        """Return what upper bounds on the columns leave open."""
        closed = np.zeros((len(self.touched), self.links), np.bool_)
        closed[self.slot[self.demand], self.link] = upper[self.uses] < 1 - LEEWAY
        least_spare = (1 - LEEWAY) / self._arrays.limit.max(initial=1e-300)
        capacity = self.most(self.capacity, upper)
        room = np.minimum(self.most(self.flow, upper), capacity - least_spare)
        return Openings(closed if ruled_out is None else closed | ruled_out, room)

    def closed_to(self, d: int, openings: Openings) -> Flags:
        """Return the links that demand d may not cross."""
        closed: Flags = self._arrays.rate[d] > openings.room
        return closed | openings.closed[self.slot[d]] if self.slot[d] >= 0 else closed

    def lightest_over(self, d: int, weight: Floats) -> Floats:
        """Return for each link the weight of demand d's lightest route over it."""
        (before, after) = self._trees
        graph = self._graph
        no_goal = np.zeros(0, np.bool_)
        grow(graph, weight, self._arrays.source[d], no_goal, 0, before)
        grow(self._backward, weight, self._arrays.target[d], no_goal, 0, after)
        return before.distance[graph.near] + weight + after.distance[graph.far]
