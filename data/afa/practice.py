"""What operators run today: shortest paths on the links' costs, from the nearest replica."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...core.result import Solution
from ..ecmp import Forwarding, next_hops, positive
from ..fields import Array
from ..reach import distances
from .connections import Connection, connections
from .view import AFAView

CLOSED_LINK = 2.0  # times all other weights together: only a demand with no rate may need it


def by_cost(view: AFAView) -> bool:
    """Whether the routers' weights are the links' costs. All must have one; or else hops count."""
    cost = view.network.column("cost")
    return bool(not np.isnan(cost).any() and cost.any())


def ecmp_flows(view: AFAView, replicas: Sequence[str | None]) -> Array:
    """Return the flows under equal-cost multipath, with each demand served by its replica here."""
    trips = list(connections(view))
    ends = [[view.index[node] for node in c.ends(replicas[c.demand])] for c in trips]
    source, target = np.array(ends, np.int64).reshape(-1, 2).T
    weight = np.where(view.network.column("capacity") > 0, _weights(view), np.inf)
    rate = np.array([c.rate for c in trips], dtype=float)
    return Forwarding(view.network, weight, source, target, rate).flows()


def _weights(view: AFAView) -> Array:
    cost = view.network.column("cost")
    return positive(cost) if by_cost(view) else np.ones(len(cost))


class ShortestPaths:
    """The weights are the links' costs if all have one, and else hops."""

    def __init__(self, view: AFAView) -> None:
        self._view = view
        network = view.network
        self._capacity = network.column("capacity")
        self.by_cost = by_cost(view)
        weight = _weights(view)
        self._weight = np.where(self._capacity > 0, weight, CLOSED_LINK * weight.sum())
        sites = np.array([view.index[name] for name in view.replicas], np.int64)
        there, back = (distances(network, self._weight, sites, way) for way in (False, True))
        nearest = (there + back).argmin(axis=0).tolist() if len(sites) else []
        self._replica = dict(zip(view.nodes, (view.replicas[r] for r in nearest), strict=False))
        self._towards: dict[int, list[tuple[Connection, int]]] = defaultdict(list)
        for c in connections(view):
            source, target = c.ends(self._replica.get(c.source or c.target or ""))
            self._towards[view.index[target]].append((c, view.index[source]))

    def solution(self) -> Solution:
        """Return one shortest route for each demand; of equal next hops, the first listed."""
        network = self._view.network
        routes = [dict[str, Any]() for _ in self._view.demands]
        heads = network.head.tolist()
        for target, onward in self._next_hops():
            first = dict(
                zip(network.tail[onward][::-1].tolist(), onward[::-1].tolist(), strict=True)
            )
            for c, node in self._towards[target]:
                if c.direction == "down":
                    routes[c.demand]["replica"] = network.nodes[node]
                path = routes[c.demand][c.direction] = []
                while node in first:
                    path.append(first[node])
                    node = heads[path[-1]]
        return {"routes": routes}

    def equal_cost_flows(self) -> Array:
        """Return the flows when each node splits its traffic evenly over its shortest next hops."""
        clients = (getattr(demand, "client", "") for demand in self._view.demands)
        return ecmp_flows(self._view, [self._replica.get(client) for client in clients])

    def peak(self, flows: Any) -> float:
        """Return the utilisation of the busiest link."""
        used = self._capacity > 0
        return float((np.array(flows)[used] / self._capacity[used]).max(initial=0.0))

    def _next_hops(self) -> Iterator[tuple[int, Any]]:
        """Yield each target with the links that lie on a shortest path to it."""
        network = self._view.network
        targets = np.array(list(self._towards), np.int64)
        tight = next_hops(network, self._weight, targets)
        for target, onward in zip(targets.tolist(), tight, strict=True):
            yield target, np.flatnonzero(onward)
