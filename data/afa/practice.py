"""What operators run today: shortest paths on the links' costs, from the nearest replica."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.result import Solution
from ..ecmp import Forwarding, next_hops, positive
from ..fields import Array
from ..reach import distances
from ..routing.afa_paths import AFAPaths, route_solution
from ..routing.igp_routes import igp_solution
from ..routing.plan import Plan
from .view import AFAView, Anycast

CLOSED_LINK = 2.0  # times all other weights together: only a demand with no rate may need it


def by_cost(view: AFAView) -> bool:
    """Whether a `view`'s weights are the links' costs. All must have one; or else hops count."""
    cost = view.network.column("cost")
    return bool(not np.isnan(cost).any() and cost.any())


def today(view: AFAView) -> Plan:
    """Return the plan of shortest paths from the nearest replicas, under a `view`'s own routing."""
    if view.igp is None:
        return ShortestPaths(view).plan()
    return view.plan(igp_solution(view, [{}]))


def ecmp_flows(view: AFAView, replicas: Sequence[str | None]) -> Array:
    """Return a `view`'s flows under equal-cost multipath, given each demand's `replicas`."""
    if view.igp is not None:
        return np.array(view.flows(igp_solution(view, [{}], replicas)))
    trips = view.connections
    ends = [[view.index[node] for node in c.ends(replicas[c.demand])] for c in trips]
    source, target = np.array(ends, np.int64).reshape(-1, 2).T
    weight = np.where(view.closed, np.inf, _weights(view))
    rate = np.array([c.rate for c in trips], dtype=float)
    return Forwarding(view.network, weight, source, target, rate).flows()


def _weights(view: AFAView) -> Array:
    cost = view.network.column("cost")
    return positive(cost) if by_cost(view) else np.ones(len(cost))


class ShortestPaths:
    """Today's routes in a `view`: shortest by the links' costs if all have one, or else by hops."""

    def __init__(self, view: AFAView) -> None:
        self._view = view
        self.by_cost = by_cost(view)
        weight = _weights(view)
        self._weight = np.where(view.closed, CLOSED_LINK * weight.sum(), weight)
        self._replicas = self._nearest_replicas()

    def _nearest_replicas(self) -> list[str | None]:
        """Return the replica with the shortest round trip for each anycast demand, or None."""
        view = self._view
        if not view.replicas:
            return [None] * len(view.demands)
        sites = np.array([view.index[name] for name in view.replicas], np.int64)
        there = distances(view.network, self._weight, sites)
        back = distances(view.network, self._weight, sites, inward=True)
        nearest = (there + back).argmin(axis=0).tolist()
        return [
            view.replicas[nearest[view.index[d.client]]] if isinstance(d, Anycast) else None
            for d in view.demands
        ]

    def solution(self) -> Solution:
        """Return one shortest route for each demand; of equal next hops, the first listed."""
        view = self._view
        network = view.network
        paths: list[list[int]] = []
        towards: dict[int, list[tuple[int, list[int]]]] = defaultdict(list)
        for connection in view.connections:
            source, target = connection.ends(self._replicas[connection.demand])
            paths.append([])
            towards[view.index[target]].append((view.index[source], paths[-1]))
        heads = network.head.tolist()
        tight = next_hops(network, self._weight, np.array(list(towards), np.int64))
        for senders, onward in zip(towards.values(), tight, strict=True):
            backwards = np.flatnonzero(onward)[::-1]  # so that each node's first link is kept
            next_link = dict(zip(network.tail[backwards].tolist(), backwards.tolist(), strict=True))
            for source_node, path in senders:
                node = source_node
                while node in next_link:
                    path.append(next_link[node])
                    node = heads[path[-1]]
        return route_solution(view, paths, self._replicas)

    def plan(self) -> AFAPaths:
        """Return that solution as a plan of explicit paths, whatever the instance's own routing."""
        return AFAPaths(self._view, self.solution())

    def equal_cost_flows(self) -> Array:
        """Return the flows when each node splits its traffic evenly over its shortest next hops."""
        return ecmp_flows(self._view, self._replicas)

    def peak(self, flows: Any) -> float:
        """Return the utilisation of the busiest link under these `flows`."""
        built = ~self._view.closed
        capacity = self._view.network.column("capacity")
        return float((np.array(flows)[built] / capacity[built]).max(initial=0.0))
