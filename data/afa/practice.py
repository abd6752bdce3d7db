"""What operators run today: shortest paths on the links' costs, from the nearest replica."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...core.result import Solution
from ..fields import Array
from ..reach import distances
from .connections import Connection, connections
from .view import AFAView

TIE = 1e-11  # relative; paths whose weights differ by less are equally short
FREE_LINK = 1e-6  # of the least other weight: what a link of no cost weighs, so that none loops
CLOSED_LINK = 2.0  # times all other weights together: only a demand with no rate may need it


class ShortestPaths:
    """The weights are the links' costs if all have one, and else hops."""

    def __init__(self, view: AFAView) -> None:
        self._view, network = view, view.network
        cost, self._capacity = network.column("cost"), network.column("capacity")
        self.by_cost = bool(len(cost) and not np.isnan(cost).any() and cost.any())
        weight = cost if self.by_cost else np.ones(len(cost))
        weight = np.where(weight > 0, weight, FREE_LINK * weight[weight > 0].min(initial=1e30))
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
        network, routes = self._view.network, [dict[str, Any]() for _ in self._view.demands]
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
        network, nodes = self._view.network, len(self._view.nodes)
        flow = np.zeros(len(network.links))
        for target, onward in self._next_hops():
            tail, sent = network.tail[onward], np.zeros(nodes)
            for c, source in self._towards[target]:
                sent[source] += c.rate
            share = 1 / np.bincount(tail, minlength=nodes)[tail]
            passed = sparse.csc_array((share, (network.head[onward], tail)), shape=(nodes, nodes))
            through = np.atleast_1d(spsolve(sparse.eye_array(nodes, format="csc") - passed, sent))
            flow[onward] += share * through[tail]
        return flow

    def peak(self, flows: Any) -> float:
        """Return the utilisation of the busiest link."""
        used = self._capacity > 0
        return float((np.array(flows)[used] / self._capacity[used]).max(initial=0.0))

    def _next_hops(self) -> Iterator[tuple[int, Any]]:
        """Yield each target with the links that lie on a shortest path to it."""
        network, targets = self._view.network, np.array(list(self._towards), np.int64)
        far = distances(network, self._weight, targets, inward=True)
        for target, left in zip(targets.tolist(), far, strict=True):
            here, there = left[network.tail], left[network.head]
            tight = (there < here) & (there + self._weight <= here * (1 + TIE))
            yield target, np.flatnonzero(tight)
