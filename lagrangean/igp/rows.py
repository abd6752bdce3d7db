"""The priced rows, and how much of each some routes take.

First come the links in each state, then the tunnels in each period if those are limited, and last
the connections that change in a window, for each *pair* of periods.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from ...core.run import Run
from ...heuristics.compiled import Floats, Floats2, Ints, Ints2, Ints3
from ...heuristics.igp.arrays import NO_STOP, SMALLEST_CHANGE, SegmentArrays
from ...heuristics.igp.shares import UNREACHABLE, share_matrix
from ..loop import Vector
from ..priced_rows import PricedRows, row_name
from .links import Links

MOST_MULTIPLIER = 1e30  # times its unit: sums stay far from the cost of a dropped segment


class SegmentRows(PricedRows):
    """The rows of the instance in `arrays` with these `links`, in the user's own units.

    Attributes:
        pairs: Each is a window's period after the one before it. No period is in two.
        flows: Where the links' rows are. `tunnels` and `changes` are alike.
        limit: Of each row; 0 for a link, whose supply is a subproblem.
        unit: A natural size for each multiplier.
        scale: How far a step rule should move each for a unit of its subgradient.
    """

    def __init__(self, arrays: SegmentArrays, links: Links) -> None:
        self._arrays = arrays
        self._links = links
        self.pairs = _pairs(arrays)
        is_limited = arrays.waypoints > 0 and arrays.max_tunnels < math.inf
        tunnels = [arrays.max_tunnels] * (arrays.periods if is_limited else 0)
        changes = [arrays.budget[window] // SMALLEST_CHANGE for _, window in self.pairs]
        self.flows = slice(0, len(links.capacity))
        self.tunnels = slice(self.flows.stop, self.flows.stop + len(tunnels))
        self.changes = slice(self.tunnels.stop, self.tunnels.stop + len(changes))
        counts = np.array(tunnels + changes, np.float64)
        self.limit: Vector = np.append(np.zeros(self.flows.stop), counts)
        typical_price = float(np.median(links.unit)) if len(links.unit) else 1.0
        typical_rate = float(arrays.rate.mean()) if arrays.rate.any() else 1.0
        of_counts = np.full(len(counts), typical_price * typical_rate)
        self.unit: Vector = np.append(links.unit, of_counts)
        self.scale: Vector = self.unit**2
        super().__init__(self._names, np.zeros(len(self.limit)))

    def _names(self) -> list[str]:
        view = self._arrays.view
        links = view.network.names
        states = [state.name for state in view.states]
        begins = [states[s] for s in np.unique(self._arrays.period, return_index=True)[1]]
        return [
            *(row_name("link_flow", link) for link in links),
            *(row_name("scenario_flow", state, link) for state in states[1:] for link in links),
            *(row_name("tunnels", state) for state in begins if self.limit[self.tunnels].size),
            *(row_name("changed_connections", begins[window]) for _, window in self.pairs),
        ]

    def usable(self, multipliers: Vector) -> Vector:
        """Return `multipliers` within what is safe to sum, and 0 for the links that are down."""
        usable = np.clip(multipliers, 0.0, MOST_MULTIPLIER * self.unit)
        usable[self.flows][self._links.capacity == 0] = 0.0
        return usable

    def by_state(self, values: Vector) -> Floats2:
        """Return the links' part of `values`, which has one for each row, by state and link."""
        return values[self.flows].reshape(self._arrays.states, self._arrays.links)

    def even(self) -> Vector:
        """Return multipliers that favour no link, and leave the other rows free."""
        multipliers = np.zeros(len(self.limit))
        multipliers[self.flows] = self._links.even
        return multipliers

    def published(self, multipliers: Vector) -> dict[str, Any]:
        """Return the links' `multipliers` as a result has them."""
        normal, *scenarios = self.by_state(multipliers).tolist()
        return {"links": normal, "scenario_links": scenarios} if scenarios else {"links": normal}

    def given(self, run: Run) -> Vector | None:
        """Return the multipliers with which the `run` was started, if they are usable."""
        multipliers = np.zeros(len(self.limit))
        prices = self.by_state(multipliers)
        try:
            prices[0] = run.multipliers.get("links")
            if len(prices) > 1:
                prices[1:] = run.multipliers.get("scenario_links", 0.0)
        except (TypeError, ValueError):
            return None
        is_usable = np.isfinite(multipliers).all() and self.usable(multipliers).any()
        return self.usable(multipliers) if is_usable else None


def _pairs(arrays: SegmentArrays) -> list[tuple[int, int]]:
    """Pair windows with the periods before them, the tightest budgets first."""
    pairs = []
    taken: set[int] = set()
    for window in np.argsort(arrays.budget, kind="stable")[:-1].tolist():
        pair = (arrays.before.item(window), window)
        if taken.isdisjoint(pair):
            pairs.append(pair)
            taken.update(pair)
    return pairs


class Usage:
    """What routes of the instance in `arrays` take of its `rows`."""

    def __init__(self, arrays: SegmentArrays, rows: SegmentRows) -> None:
        self._arrays = arrays
        self._rows = rows
        self._shares = share_matrix(arrays.shares, arrays.links)

    def total(self, stops: Ints3) -> Vector:
        """Return what the routing `stops` takes of each row."""
        connections = np.arange(self._arrays.connections)
        owner = np.zeros(len(connections), np.int64)
        return np.asarray(self.by_owner(stops, connections, owner, 1).toarray()[0])

    def flows(self, stops: Ints3) -> Floats2:
        """Return the flows of the routing `stops`, by state and link."""
        return self._rows.by_state(self.total(stops))

    def by_owner(self, stops: Ints3, connections: Ints, owner: Ints, owners: int) -> Any:
        """Return a sparse matrix of what each of so many `owners` takes of each row.

        The routes stops[period, i] belong to connections[i], and count for owner[i].
        """
        arrays = self._arrays
        rows = self._rows
        parts = [self._sent(s, stops[p], connections) for s, p in enumerate(arrays.period)]
        rate = np.concatenate([rate for rate, _, _ in parts])
        row = np.concatenate([row for _, row, _ in parts])
        line = np.concatenate([owner[i] * arrays.states + s for s, (_, _, i) in enumerate(parts)])
        shape = (owners * arrays.states, self._shares.shape[0])
        flows = sparse.csr_array((rate, (line, row)), shape=shape) @ self._shares
        flows = flows.reshape((owners, rows.flows.stop))
        marks = list(stops[:, :, 2] != NO_STOP) if rows.limit[rows.tunnels].size else []
        marks += [(stops[before] != stops[window]).any(axis=1) for before, window in rows.pairs]
        counts = np.zeros((owners, len(marks)))
        for column, is_marked in enumerate(marks):
            counts[:, column] = np.bincount(owner[is_marked], minlength=owners)
        return sparse.hstack([flows, sparse.coo_array(counts)], format="csr")

    def _sent(self, state: int, routes: Ints2, connections: Ints) -> tuple[Floats, Ints, Ints]:
        """Return the rate, the shares' row and the route of each segment that a `state` uses."""
        arrays = self._arrays
        row_of = arrays.shares.row[state]
        is_used = routes[:, 1:] != NO_STOP
        row = row_of[routes[:, :-1], routes[:, 1:]]
        broken = np.flatnonzero((is_used & (row == UNREACHABLE)).any(axis=1))
        targets = routes[broken, is_used[broken].sum(axis=1)]
        row[broken, 0] = row_of[routes[broken, 0], targets]
        is_used[broken, 1:] = False
        is_used &= row != UNREACHABLE
        route = np.nonzero(is_used)[0]
        return arrays.rate[state, connections[route]], row[is_used], route
