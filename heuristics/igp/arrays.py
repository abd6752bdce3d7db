"""An instance with `igp` as arrays, in Mbit/s.

States that must have the same waypoints share a *period*. Period 0 has the normal state and all
scenarios without a budget, and each window whose budget allows a change begins another.

A *routing* is the table stops[period, connection, position]. A connection's row is its *route*: the
nodes from its source to its target, padded with NO_STOP. So a routing gives the replicas too.
"""

import math
import weakref
from functools import cached_property

import numpy as np

from ...core.result import Solution
from ...data.routing.igp_routes import Stops, igp_solution, read_draft
from ...data.routing.traffic import REPLICA, Traffic
from ..compiled import Flags2, Floats, Floats2, Ints, Ints2, Ints3
from .shares import UNREACHABLE, Shares, segment_shares

NO_STOP = -1
SMALLEST_CHANGE = 3  # segments: one is removed, and two take its place


class SegmentArrays:
    """The network, the traffic and the limits of a `view`, which must outlive them.

    Attributes:
        weight: Each link's metric.
        down: By state and link, whether routers do not see it.
        waypoints: The most that a connection can have.
        max_tunnels: Infinite if there is no limit.
        rate: By state and connection; 0 where the state cuts the connection off.
        source: By connection; REPLICA where that is its demand's replica. `target` is alike.
        first_connection: Demand d has those in first_connection[d]:first_connection[d + 1].
        replicas: Their nodes.
        period: By state.
        before: By period, the one against which its changes count.
        budget: By period, the limit on those changes; infinite for period 0.
    """

    def __init__(self, view: Traffic) -> None:
        self.view: Traffic = weakref.proxy(view)  # or else the cache below would keep it alive
        self.nodes = len(view.nodes)
        self.links = len(view.network.links)
        self.states = len(view.states)
        self.connections = len(view.connections)
        self.weight: Floats = view.weights.astype(np.float64)
        self.down: Flags2 = np.array([state.failed | view.closed for state in view.states], bool)
        self.max_tunnels = math.inf if view.max_tunnels is None else float(view.max_tunnels)
        self.waypoints = view.waypoints if self.max_tunnels > 0 else 0
        self.rate: Floats2 = np.array([state.rates for state in view.states], np.float64)
        for s, state in enumerate(view.states):
            if state.failed.any():
                self.rate[s, view.cut_off(s)] = 0.0
        self.source, self.target = view.ends
        counts = [len(own) for own in view.connections_by_demand]
        self.first_connection: Ints = np.cumsum([0, *counts], dtype=np.int64)
        self.replicas: Ints = np.array([view.index[name] for name in view.replicas], np.int64)
        self._number_periods()

    def _number_periods(self) -> None:
        period: list[int] = []
        before = [0]
        budget = [math.inf]
        for state in self.view.states:
            if state.budget is None:
                period.append(0)
            elif state.budget < SMALLEST_CHANGE or self.waypoints == 0:
                period.append(period[-1])
            else:
                before.append(period[-1])
                period.append(len(budget))
                budget.append(state.budget)
        self.periods = len(budget)
        self.period: Ints = np.array(period, np.int64)
        self.before: Ints = np.array(before, np.int64)
        self.budget: Floats = np.array(budget, np.float64)

    @cached_property
    def shares(self) -> Shares:
        """The shares of all segments in all states."""
        return segment_shares(self.view.network, self.weight, self.down)

    @cached_property
    def serves(self) -> Flags2:
        """By demand and replica, whether each direction that has a rate also has a path.

        No replica serves a unicast demand.
        """
        down = self.first_connection[:-1]
        serves = np.zeros((len(down), len(self.replicas)), bool)
        anycast = np.flatnonzero(self.source[down] == REPLICA)
        down = down[anycast, None]
        client = self.target[down]
        reaches = self.shares.row[0] != UNREACHABLE
        can_send = reaches[self.replicas, client] | (self.rate[0, down] == 0)
        can_receive = reaches[client, self.replicas] | (self.rate[0, down + 1] == 0)
        serves[anycast] = can_send & can_receive
        return serves

    def plain(self) -> Ints3:
        """Return the routing with no tunnels, and with the nearest replicas."""
        return self.routing({"routes": [None] * (len(self.first_connection) - 1)})

    def routing(self, draft: Solution) -> Ints3:
        """Return a solution or a `draft` as a routing. What has no route gets the plain one."""
        by_state = read_draft(self.view, draft)
        first_states = np.unique(self.period, return_index=True)[1]
        return np.array([self._routes(by_state[s]) for s in first_states], np.int64)

    def _routes(self, stops: Stops) -> Ints2:
        routes = np.full((self.connections, self.waypoints + 2), NO_STOP)
        routes[:, 0] = stops.source
        routes[:, 1] = stops.target
        for c, waypoints in stops.waypoints.items():
            if len(waypoints) <= self.waypoints:
                routes[c, 1 : len(waypoints) + 2] = (*waypoints, stops.target[c])
        return routes

    def solution(self, stops: Ints3) -> Solution:
        """Return the routing `stops` as a solution."""
        tunnels = [_tunnels(routes) for routes in stops]
        down = self.first_connection[:-1]
        replicas: list[str | None] = [None] * len(down)
        for d in np.flatnonzero(self.source[down] == REPLICA).tolist():
            replicas[d] = self.view.nodes[stops[0, down[d], 0]]
        return igp_solution(self.view, [tunnels[p] for p in self.period], replicas)


def _tunnels(routes: Ints2) -> dict[int, list[int]]:
    """Return the waypoints of the connections that have any."""
    lengths = (routes != NO_STOP).sum(axis=1)
    tunnels = np.flatnonzero(lengths > 2)
    listed = zip(tunnels.tolist(), routes[tunnels].tolist(), lengths[tunnels].tolist(), strict=True)
    return {c: route[1 : length - 1] for c, route, length in listed}


_made: "weakref.WeakKeyDictionary[Traffic, SegmentArrays]" = weakref.WeakKeyDictionary()


def segment_arrays(view: Traffic) -> SegmentArrays:
    """Return the arrays of a `view`. They are made once, so nobody may write to them."""
    if view not in _made:
        _made[view] = SegmentArrays(view)
    return _made[view]
