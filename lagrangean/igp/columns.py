"""Columns: the routes that a demand may take in place of those in a base routing."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...heuristics.compiled import Floats, Ints, Ints3
from .relaxation import SegmentRelaxation

CANCELLED = 1e-12  # a difference below this share of its terms is a rounding error


class Columns(NamedTuple):
    """Each column has the routes of one demand, in all periods."""

    demand: Ints
    stops: Any  # [column, period, first or last connection, position]
    change: Any  # sparse [column, priced row]: what it takes more than the base does
    cost: Floats  # what it pays more for changes

    def part(self, chosen: Ints) -> "Columns":
        """Return the `chosen` columns."""
        return Columns(
            self.demand[chosen], self.stops[chosen], self.change[chosen], self.cost[chosen]
        )

    def joined(self, more: "Columns") -> "Columns":
        """Return these columns, and then `more`."""
        return Columns(
            np.append(self.demand, more.demand),
            np.concatenate([self.stops, more.stops]),
            sparse.vstack([self.change, more.change], format="csr"),
            np.append(self.cost, more.cost),
        )


class Base:
    """A routing `stops` of a `relaxation`'s instance, from which columns differ.

    Attributes:
        taken: What it takes of each priced row.
        cost: What it pays for changes.
    """

    def __init__(self, relaxation: SegmentRelaxation, stops: Ints3) -> None:
        self._relaxation = relaxation
        first = relaxation.arrays.first_connection
        self._ends = np.column_stack([first[:-1], first[1:] - 1])
        self.stops = stops.copy()
        self.taken = relaxation.usage.total(stops)
        everyone = np.arange(len(self._ends))
        self._change_costs = self._change_cost(everyone, self.routes_of(everyone, stops))
        self.cost = float(self._change_costs.sum())

    def routes_of(self, demands: Ints, stops: Ints3) -> Any:
        """Return the routes of some `demands` in the routing `stops`, as columns hold them."""
        return stops[:, self._ends[demands]].swapaxes(0, 1)

    def differences(self, stops: Ints3) -> Columns:
        """Return a column for each demand that has other routes in the routing `stops`."""
        differs = (stops != self.stops).any(axis=(0, 2))
        demands = np.unique(self._relaxation.pricing.demand_of[differs])
        return self.columns(demands, self.routes_of(demands, stops))

    def columns(self, demands: Ints, routes: Any) -> Columns:
        """Return the columns in which these `demands` take those `routes`."""
        own = self.taken_by(demands, self.routes_of(demands, self.stops))
        change = self.taken_by(demands, routes) - own
        rates = self._relaxation.arrays.rate.max(axis=0)[self._ends[demands]].max(axis=1)
        noise = CANCELLED * np.repeat(rates, np.diff(change.indptr))
        is_flow = change.indices < self._relaxation.rows.flows.stop
        change.data[is_flow & (abs(change.data) < noise)] = 0.0
        change.eliminate_zeros()
        cost = self._change_cost(demands, routes) - self._change_costs[demands]
        return Columns(demands, routes, change, cost)

    def with_columns(self, columns: Columns) -> Ints3:
        """Return the routing in which the `columns`, all of different demands, replace the base."""
        stops = self.stops.copy()
        stops[:, self._ends[columns.demand]] = columns.stops.swapaxes(0, 1)
        return stops

    def taken_by(self, demands: Ints, routes: Any) -> Any:
        """Return a sparse matrix of what these `demands` take of each row on those `routes`."""
        ends = self._ends[demands]
        is_listed = np.column_stack([np.ones(len(ends), bool), ends[:, 1] > ends[:, 0]])
        stops = routes.swapaxes(0, 1)[:, is_listed]
        owner = np.nonzero(is_listed)[0]
        return self._relaxation.usage.by_owner(stops, ends[is_listed], owner, len(demands))

    def _change_cost(self, demands: Ints, routes: Any) -> Floats:
        pricing = self._relaxation.pricing
        has_left = (routes[:, 0] != pricing.previous[self._ends[demands]]).any(axis=(1, 2))
        return np.where(has_left, pricing.change_price[demands], 0.0)
