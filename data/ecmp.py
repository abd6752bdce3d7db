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
MOST_KEPT = 4_000_000  # next hops that `Routers` keeps over all failures, at about 50 bytes each


def positive(cost: Array) -> Array:
    """Return costs as weights, none of which is 0. Where all costs are 0, they count hops."""
    if not cost.any():
        return np.ones(len(cost))
    return np.where(cost > 0, cost, FREE_LINK * cost[cost > 0].min())


def next_hops(network: Network, weight: Array, targets: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Return whether [target, link] lies on a shortest path in the `network` to the `targets`.

    `weight` has a number for each link; an infinite one closes it.
    """
    return _tight(network, weight, distances(network, weight, targets, inward=True), TIE)


def _tight(network: Network, weight: Array, far: Array, tie: float) -> NDArray[np.bool_]:
    """Return the `next_hops`, given the distances `far`[target, node] and a relative `tie`."""
    tight = np.zeros((len(far), len(weight)), bool)
    step = max(1, BATCH // max(len(weight), 1))
    for at in range(0, len(far), step):
        here = far[at : at + step, network.tail]
        there = far[at : at + step, network.head]
        nearer = (there < here) & (here < np.inf)
        tight[at : at + step] = nearer & (there + weight <= here * (1 + tie))
    return tight


class Splits:
    """How each node of a `network` splits the traffic for some `targets`, under one `weight`.

    Paths are equally short if they differ by no more than the relative `tie`. Each target has a
    row, with its own copy of the nodes, and all traffic moves a hop at a time.

    Attributes:
        reaches: Whether [row, node] has a path to its target.
        is_connected: Whether all have.
        row: That of each next hop.
        link: That of each next hop.
    """

    def __init__(
        self, network: Network, weight: Array, targets: NDArray[np.int64], tie: float
    ) -> None:
        far = distances(network, weight, targets, inward=True)
        self.reaches: NDArray[np.bool_] = np.isfinite(far)
        self.is_connected = bool(self.reaches.all())
        self.row, self.link = np.nonzero(_tight(network, weight, far, tie))
        self._nodes = len(network.nodes)
        self._links = len(weight)
        self._tail = self.row * self._nodes + network.tail[self.link]
        head = self.row * self._nodes + network.head[self.link]
        self._share = 1 / np.bincount(self._tail)[self._tail]
        self._hop = sparse.csr_array((self._share, (head, self._tail)), (far.size, far.size))

    def carried(self, sent: Array) -> Array:
        """Return the flow on each next hop, if [row, node] has `sent` so much to its target."""
        moving = sent.ravel()
        through = np.zeros(len(moving))
        while moving.any():
            through += moving
            moving = self._hop @ moving
        return np.asarray(self._share * through[self._tail])

    def flows(self, source: NDArray[np.int64], row: NDArray[np.int64], rate: Array) -> Array:
        """Return each link's flow, if each `source` sends its `rate` to the target of its `row`."""
        sent = np.bincount(row * self._nodes + source, rate, self.reaches.size)
        carried = self.carried(sent.astype(float))
        return np.bincount(self.link, carried, self._links).astype(float)

    def shares(self, source: NDArray[np.int64], row: NDArray[np.int64]) -> Any:
        """Return the sparse share[trip, link] from each `source` to the target of its `row`."""
        starts, trip = np.unique(row * self._nodes + source, return_inverse=True)
        count = len(starts)
        size = self.reaches.size
        moving = sparse.csr_array((np.ones(count), (np.arange(count), starts)), (count, size))
        onward = self._hop.T.tocsr()
        through = sparse.csr_array((count, size))
        while moving.nnz:
            through += moving
            moving = moving @ onward
        leaving = sparse.csr_array((self._share, (self._tail, self.link)), (size, self._links))
        return (through @ leaving)[trip]


class Routers:
    """The routers of a `network`, with their splits towards all nodes under any failure.

    `weight` is a whole number for each link, or infinite for one that is not there. Sums of whole
    numbers are exact, so paths tie only if they are equal.
    """

    def __init__(self, network: Network, weight: Array) -> None:
        self._network = network
        self.weight = weight
        self._kept: dict[bytes, Splits] = {}
        self._room = MOST_KEPT

    def splits(self, failed: NDArray[np.bool_]) -> Splits:
        """Return the splits with the flagged links `failed`. A node's row is its position."""
        key = failed.tobytes()
        if key in self._kept:
            return self._kept[key]
        everyone = np.arange(len(self._network.nodes))
        splits = Splits(self._network, np.where(failed, np.inf, self.weight), everyone, tie=0.0)
        if self._room > 0:
            self._kept[key] = splits
            self._room -= len(splits.link)
        return splits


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
        splits = Splits(self._network, weight, self._targets[rows], TIE)
        flow = splits.carried(self._sent[rows].toarray())
        used = flow > 0
        places = (splits.row[used], splits.link[used])
        return sparse.csr_array((flow[used], places), (len(rows), len(weight)))
