"""The demands' subproblem: each takes its cheapest replica, and waypoints for every period."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...core.run import Run
from ...data.afa.instance import AFA
from ...data.instance import view
from ...data.routing.traffic import REPLICA
from ...heuristics.compiled import Flags, Floats, Floats2, Ints, Ints2, Ints3
from ...heuristics.igp.arrays import NO_STOP, segment_arrays
from ..loop import Vector
from .cheapest import Query, Trips, cheapest_routes, new_stack
from .layers import Layers
from .rows import SegmentRows

MOST_WORK = 4e9  # nodes looked at in one search of all trips, if each used all of its visits
LEAST_VISITS = 50  # of one trip
CHUNK_WORK = 4e6  # in the same unit, between two looks at the clock, if no trip branches


class Extras(NamedTuple):
    """What a modeller's rules add to the cost of a routing."""

    flow: Floats2  # [state, link], for each Mbit/s; with the link's price it is never negative
    serves: Floats2  # [demand, replica]; infinite to forbid it
    segments: Mapping[tuple[int, int, int, int], float]  # by period, connection, from and to


class Cheapest(NamedTuple):
    """The cheapest routing. No routing pays less than `paid`, which may be infinite."""

    stops: Ints3
    paid: float
    size: float  # of the terms in `paid`, whatever their signs


class _Terms(NamedTuple):
    """What one evaluation charges, beside the links' prices."""

    matters: Flags  # by layer
    tunnel_price: Floats  # by period
    trial_peak: float
    extras: Extras | None


class Pricing:
    """Prices the demands of an `instance` on its `rows`, with the threads of a `run`.

    Attributes:
        change_price: By demand, what it pays for leaving its `previous` route.
        previous: The normal routes of an earlier plan.
    """

    def __init__(self, instance: AFA, rows: SegmentRows, run: Run) -> None:
        inside = view(instance)
        self._arrays = arrays = segment_arrays(inside)
        self._rows = rows
        self._run = run
        self.layers = Layers(arrays, inside.network.column("capacity"))
        demands = len(arrays.first_connection) - 1
        self.demand_of: Ints = np.repeat(np.arange(demands), np.diff(arrays.first_connection))
        self.change_price: Floats = np.zeros(demands)
        self.previous: Ints2 = np.full((arrays.connections, arrays.waypoints + 2), NO_STOP)
        if inside.previous and inside.change_price:
            had_route = [route is not None for route in inside.previous]
            self.change_price[had_route] = inside.change_price
            self.previous = arrays.routing({"routes": inside.previous})[0]
        self._down = np.flatnonzero(arrays.source == REPLICA)  # the way up is the next connection
        self._unicast = np.flatnonzero((arrays.source != REPLICA) & (arrays.target != REPLICA))

    def cheapest(
        self, multipliers: Vector, trial_peak: float = math.inf, extras: Extras | None = None
    ) -> Cheapest | None:
        """Return the cheapest routing at `multipliers` and `extras`; None if the run has stopped.

        It has no segment on which its connection would exceed the `trial_peak` alone.
        """
        arrays = self._arrays
        rows = self._rows
        price = rows.by_state(multipliers) + (0.0 if extras is None else extras.flow)
        is_priced = np.array(self.layers.set_prices(np.maximum(price, 0.0), self._run))
        is_priced[0] = True  # it shows which replicas are out of reach
        tunnel_price = multipliers[rows.tunnels]
        terms = _Terms(
            matters=is_priced | (self.layers.highest > trial_peak),
            tunnel_price=tunnel_price if len(tunnel_price) else np.zeros(arrays.periods),
            trial_peak=trial_peak,
            extras=extras,
        )
        stops = np.empty((arrays.periods, *self.previous.shape), np.int64)
        paid = np.empty((arrays.periods, arrays.connections))
        for period in range(arrays.periods):
            self._route_period(period, terms, stops[period], paid[period])
        kept = self._kept(terms, multipliers, stops, paid) if self.change_price.any() else {}
        for pair, change_price in zip(rows.pairs, multipliers[rows.changes], strict=True):
            if change_price > 0:
                self._tie(pair, change_price, terms, stops, paid)
        if self._run.stopped:
            return None
        by_demand = self._keep_where_cheaper(kept, stops, paid) if kept else self._by_demand(paid)
        return Cheapest(stops, float(by_demand.sum()), float(abs(by_demand).sum()))

    def least_peak_alone(self) -> float:
        """Return a peak utilisation that some one demand causes alone, whatever its route."""
        arrays = self._arrays
        unicast = self._unicast
        client = arrays.target[self._down, None]
        highest = 0.0
        for layer, rate in enumerate(self.layers.tables.rate):
            least = self.layers.least_peaks(layer)
            least[np.isinf(least)] = 0.0
            direct = rate[unicast] * least[arrays.source[unicast], arrays.target[unicast]]
            down = rate[self._down, None] * least[arrays.replicas, client]
            up = rate[self._down + 1, None] * least[client, arrays.replicas]
            served = np.where(
                arrays.serves[self.demand_of[self._down]], np.maximum(down, up), np.inf
            )
            peaks = np.append(direct, served.min(axis=1, initial=np.inf))
            highest = max(highest, float(peaks[np.isfinite(peaks)].max(initial=0.0)))
        return highest

    def _route_period(self, period: int, terms: _Terms, routes: Ints2, paid: Floats) -> None:
        """Write each connection's cheapest route in a `period`, and what it has `paid`."""
        arrays = self._arrays
        unicast = self._unicast
        down = self._down
        replicas = len(arrays.replicas)
        ways = np.repeat(down, replicas)
        replica = np.tile(arrays.replicas, len(down))
        trips = self._search(
            [period],
            terms,
            connection=np.concatenate([unicast, ways, ways + 1]),
            source=np.concatenate([arrays.source[unicast], replica, arrays.target[ways]]),
            target=np.concatenate([arrays.target[unicast], arrays.target[ways], replica]),
        )
        routes[unicast] = trips.routes[: len(unicast)]
        paid[unicast] = trips.value[: len(unicast)]
        if len(down):
            by_replica = trips.value[len(unicast) :].reshape(2, len(down), replicas).sum(axis=0)
            if terms.extras is not None:
                by_replica += terms.extras.serves[self.demand_of[down]]
            chosen = len(unicast) + np.arange(len(down)) * replicas + by_replica.argmin(axis=1)
            routes[down] = trips.routes[chosen]
            routes[down + 1] = trips.routes[chosen + len(ways)]
            paid[down] = by_replica.min(axis=1)
            paid[down + 1] = 0.0

    def _tie(
        self, pair: tuple[int, int], price: float, terms: _Terms, stops: Ints3, paid: Floats2
    ) -> None:
        """Let each connection pay a `price` for differing in a `pair` of periods, or not differ."""
        arrays = self._arrays
        before, window = pair
        differing = np.flatnonzero((stops[before] != stops[window]).any(axis=1))
        source = arrays.source[differing]
        trips = self._search(pair, terms, differing, source, arrays.target[differing])
        apart = paid[before, differing] + paid[window, differing] + price
        stays = trips.value <= apart
        stops[before, differing[stays]] = trips.routes[stays]
        stops[window, differing[stays]] = trips.routes[stays]
        paid[before, differing] = np.minimum(trips.value, apart)
        paid[window, differing] = 0.0

    def _kept(
        self, terms: _Terms, multipliers: Vector, stops: Ints3, paid: Floats2
    ) -> dict[int, tuple[Ints2, Floats]]:
        """Return the routes and payments in the periods that keeping the previous routes affects.

        `stops` and `paid` are the cheapest of each period by itself.
        """
        kept = {0: (self.previous, self._cost_of_previous(0, terms))}
        rows = self._rows
        for (before, window), price in zip(rows.pairs, multipliers[rows.changes], strict=True):
            if before == 0:
                staying = self._cost_of_previous(window, terms)
                stays = staying <= paid[window] + price
                routes = np.where(stays[:, None], self.previous, stops[window])
                kept[window] = (routes, np.minimum(staying, paid[window] + price))
        return kept

    def _keep_where_cheaper(
        self, kept: dict[int, tuple[Ints2, Floats]], stops: Ints3, paid: Floats2
    ) -> Floats:
        """Give the `kept` routes to the demands that gain by it, and return what each pays."""
        paid_if_kept = paid.copy()
        for period, (_, payments) in kept.items():
            paid_if_kept[period] = payments
        keeping = self._by_demand(paid_if_kept)
        changing = self._by_demand(paid) + self.change_price
        keeps = (self.change_price > 0) & (keeping <= changing)
        connections = keeps[self.demand_of]
        for period, (routes, _) in kept.items():
            stops[period, connections] = routes[connections]
        return np.where(keeps, keeping, changing)

    def _cost_of_previous(self, period: int, terms: _Terms) -> Floats:
        """Return what each connection would pay for its previous route in a `period`."""
        routes = self.previous
        tables = self.layers.tables
        is_used = routes[:, 1:] != NO_STOP
        segments = is_used.sum(axis=1)
        targets = routes[np.arange(len(routes)), segments]
        paid: Floats = np.where(segments > 1, terms.tunnel_price[period], 0.0)
        for layer in np.flatnonzero(self.layers.period == period):
            cost = tables.cost[layer]
            whole = np.where(is_used, cost[routes[:, :-1], routes[:, 1:]], 0.0).sum(axis=1)
            whole = np.where(np.isinf(whole), cost[routes[:, 0], targets], whole)
            paid += tables.rate[layer] * np.where(tables.rate[layer] > 0, whole, 0.0)
        if terms.extras is not None:
            for (when, c, u, v), toll in terms.extras.segments.items():
                if when == period and ((routes[c, :-1] == u) & (routes[c, 1:] == v)).any():
                    paid[c] += toll
            down = self._down
            serving = np.nonzero(routes[down, :1] == self._arrays.replicas)[1]
            paid[down] += terms.extras.serves[self.demand_of[down], serving]
        return paid

    def _by_demand(self, paid: Floats2) -> Floats:
        totals = np.bincount(self.demand_of, paid.sum(axis=0), len(self.change_price))
        return totals.astype(np.float64)

    def _search(
        self, periods: Sequence[int], terms: _Terms, connection: Ints, source: Ints, target: Ints
    ) -> Trips:
        """Return the cheapest route that each `connection` can keep through all the `periods`."""
        arrays = self._arrays
        run = self._run
        tables = self.layers.tables
        routes = np.full((len(connection), arrays.waypoints + 2), NO_STOP)
        routes[:, 0] = source
        routes[:, 1] = target
        trips = Trips(connection, routes, np.zeros(len(connection)))
        query = self._query(periods, terms, len(connection))
        dive = arrays.nodes * (len(query.layers) + 1) * (arrays.waypoints + 1)
        size = int(CHUNK_WORK // dive) + 1

        def search(first: int) -> None:
            if not run.stopped:
                part = slice(first, first + size)
                chunk = Trips(connection[part], routes[part], trips.value[part])
                stack = new_stack(len(tables.cost), arrays.nodes, arrays.waypoints)
                cheapest_routes(tables, query, chunk, stack)

        run.map(search, range(0, len(connection), size))
        return trips

    def _query(self, periods: Sequence[int], terms: _Terms, trips: int) -> Query:
        arrays = self._arrays
        layers = np.flatnonzero(np.isin(self.layers.period, periods) & terms.matters)
        segments = {} if terms.extras is None else terms.extras.segments
        tolled = sorted((key for key in segments if key[0] in periods), key=lambda key: key[1])
        _, connection, tail, head = np.array(tolled, np.int64).reshape(-1, 4).T.copy()
        visits = MOST_WORK // (arrays.nodes * (len(layers) + 1) * max(trips, 1))
        return Query(
            layers=layers,
            tunnel_price=float(terms.tunnel_price[list(periods)].sum()),
            trial_peak=terms.trial_peak,
            most_visits=int(max(visits, LEAST_VISITS)),
            first=np.append(0, np.cumsum(np.bincount(connection, minlength=arrays.connections))),
            tail=tail,
            head=head,
            toll=np.array([segments[key] for key in tolled], np.float64),
        )
