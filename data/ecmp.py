"""Forwarding as OSPF and IS-IS do it: shortest paths, split evenly over each node's next hops."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .fields import Array
from .network import Network
from .reach import distances

TIE = 1e-11  # relative; paths whose weights differ by less are equally short
FREE_LINK = 1e-6  # of the least other weight: what a link of no cost weighs, so that none loops
LEAST_WEIGHT = 1e-14  # of all weights together; a smaller one would be lost in a path's sum
BATCH = 1_000_000  # targets times links that are forwarded at once, which bounds the memory


def positive(cost: Array) -> Array:
    """Return costs as weights, none of which is 0. Where all costs are 0, they count hops."""
    if not cost.any():
        return np.ones(len(cost))
    return np.where(cost > 0, cost, FREE_LINK * cost[cost > 0].min())


def next_hops(network: Network, weight: Array, targets: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Return whether [target, link] lies on a shortest path in the `network` to the `targets`.

    `weight` has a number for each link; an infinite one closes it.
    """
    far = distances(network, weight, targets, inward=True)
    tight = np.zeros((len(targets), len(weight)), bool)
    step = max(1, BATCH // max(len(weight), 1))
    for at in range(0, len(targets), step):
        here = far[at : at + step, network.tail]
        there = far[at : at + step, network.head]
        nearer = (there < here) & (here < np.inf)
        tight[at : at + step] = nearer & (there + weight <= here * (1 + TIE))
    return tight


class Forwarding:
    """One traffic matrix under equal-cost multipath (ECMP), and what failures make of it.

    `weight` is positive for each link, and infinite for one that is not there. Parallel links
    count as a next hop each. Trip i sends `rate[i]` from node `source[i]` to node `target[i]`;
    one with no path loads no link.
    """

    def __init__(
        self,
        network: Network,
        weight: Array,
        source: NDArray[np.int64],
        target: NDArray[np.int64],
        rate: Array,
    ) -> None:
        self._network = network
        self._weight = np.maximum(weight, LEAST_WEIGHT * weight[np.isfinite(weight)].sum())
        self._targets, row = np.unique(target, return_inverse=True)
        shape = (len(self._targets), len(network.nodes))
        self._sent = sparse.csr_array((rate, (row, source)), shape=shape)
        self._by_target = self._forward(self._weight, np.arange(len(self._targets)))
        self._by_link = self._by_target.tocsc()

    def flows(self, failed: Any = ()) -> Array:
        """Return each link's flow, once the routers have found their way round `failed` links.

        `failed` holds the links' indices. Only targets whose traffic crossed one are done again.
        """
        failed = np.asarray(failed, np.int64)
        hit = np.zeros(len(self._targets), bool)
        hit[self._by_link[:, failed].indices] = True
        weight = self._weight.copy()
        weight[failed] = np.inf
        rerouted = self._forward(weight, np.flatnonzero(hit)).sum(axis=0)
        return np.asarray(self._by_link.T @ ~hit + rerouted, dtype=float)

    def _forward(self, weight: Array, rows: NDArray[np.intp]) -> Any:
        """Return the sparse flow[row, link] towards the targets in these rows."""
        if not len(rows) or not len(weight):
            return sparse.csr_array((len(rows), len(weight)))
        step = max(1, BATCH // len(weight))
        batches = [self._batch(weight, rows[at : at + step]) for at in range(0, len(rows), step)]
        return sparse.vstack(batches, format="csr")

    def _batch(self, weight: Array, rows: NDArray[np.intp]) -> Any:
        """Each target has its own copy of the nodes, and all traffic moves a hop at a time."""
        network = self._network
        row, link = np.nonzero(next_hops(network, weight, self._targets[rows]))
        tail = row * len(network.nodes) + network.tail[link]
        head = row * len(network.nodes) + network.head[link]
        share = 1 / np.bincount(tail)[tail]
        moving = self._sent[rows].toarray().ravel()
        hop = sparse.csr_array((share, (head, tail)), shape=(len(moving), len(moving)))
        through = np.zeros(len(moving))
        while moving.any():
            through += moving
            moving = hop @ moving
        flow = share * through[tail]
        used = flow > 0
        return sparse.csr_array((flow[used], (row[used], link[used])), (len(rows), len(weight)))
