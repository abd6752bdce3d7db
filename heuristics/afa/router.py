"""Paired shortest paths: the root and the two legs that are cheapest together."""

from typing import NamedTuple

import numpy as np

from ...core.run import Run
from ..compiled import Flags, Floats, Floats2, Floats3, Ints, Ints2, Ints3, kernel
from ..paths import Graph, Tree, grow, new_tree, trace
from .arrays import DOWN, UP, Demands
from .costs import CLOSED, LINEAR, rise
from .pool import Paths, Pool, carry, fee, has_room, keep, length

BATCH_WORK = 1_000_000  # trees times their size in one kernel call: some tens of milliseconds


class Forest(NamedTuple):
    """The trees of a batch of roots, by root, side and node. The rest is workspace."""

    distance: Floats3
    via: Ints3
    forward: Graph
    backward: Graph
    heap: Tree
    goal: Flags
    weight: Floats


class Router:
    """Finds routes in the whole network, and adds their paths to the pool."""

    def __init__(self, pool: Pool, run: Run) -> None:
        arrays = pool.arrays
        self._pool, self._run, self._demands = pool, run, arrays.demands
        self.tree_size = arrays.nodes + arrays.links + 1
        self.work = self.tree_size * (len(arrays.demands.root_node) + arrays.demands.replicas)
        self._batch = max(1, BATCH_WORK // (2 * self.tree_size))
        shape = (min(self._batch, len(arrays.demands.root_node)), 2, arrays.nodes)
        self._forest = Forest(
            np.zeros(shape),
            np.zeros(shape, np.int64),
            arrays.forward,
            arrays.backward,
            new_tree(arrays.forward),
            np.zeros(arrays.nodes, np.bool_),
            np.zeros(arrays.links),
        )

    def cheapest(self, prices: Floats, rate: Floats2 | None = None) -> tuple[Ints2, float] | None:
        """Return the cheapest routing and its price, or None if the run stopped first.

        `rate` takes the place of the demands' own in the choice of roots.
        The price is infinite, and the routing void, if some demand has no route at all.
        """
        demands, forest = self._demands, self._forest
        demands = demands if rate is None else demands._replace(rate=rate)
        count, roots = len(demands.group), len(demands.root_node)
        routing, paid = np.zeros((count, 2), np.int64), np.full(count, np.inf)
        for low in range(0, roots, self._batch):
            if self._run.stopped:
                return None
            high, done = min(roots, low + self._batch), 0
            _plant(forest, demands, prices, low, high)
            while done < count:
                paths = self._pool.reserve()
                done = _harvest(forest, demands, paths, low, high, done, routing, paid)
        if rate is None and self._pool.paths.fee:
            _stay(self._pool.paths, demands.rate, prices, routing, paid)
        return routing, float(paid.sum())

    def descend(self, curves: Floats2, routing: Ints2, order: Ints) -> None:
        """Move the demands in `order`, one by one, to the route that truly adds the least cost."""
        flow, done = self._pool.flows(routing), 0
        while done < len(order) and not self._run.stopped:
            batch, paths = order[done : done + self._batch], self._pool.reserve()
            done += _descend(self._forest, self._demands, paths, curves, batch, routing, flow)


@kernel
def _grow(forest: Forest, row: int, side: int, forward: bool, weight: Floats, node: int) -> None:
    heap = forest.heap
    tree = Tree(forest.distance[row, side], forest.via[row, side], heap.heap_key, heap.heap_node)
    grow(forest.forward if forward else forest.backward, weight, node, forest.goal, 0, tree)


@kernel
def _plant(forest: Forest, demands: Demands, prices: Floats, low: int, high: int) -> None:
    for root in range(low, high):
        for side in range(2 if root < demands.replicas else 1):
            _grow(forest, root - low, side, side == DOWN, prices, demands.root_node[root])


@kernel
def _price(rate: Floats2, d: int, down: float, up: float) -> float:
    """A leg of rate 0 costs nothing, but it must exist."""
    return np.inf if max(down, up) == np.inf else float(rate[d, DOWN] * down + rate[d, UP] * up)


@kernel
def _harvest(
    forest: Forest,
    demands: Demands,
    paths: Paths,
    low: int,
    high: int,
    begin: int,
    routing: Ints2,
    paid: Floats,
) -> int:
    """Improve the routes from `begin` on with a batch of roots; return where the room ran out."""
    for d in range(begin, len(paid)):
        if not has_room(paths, len(forest.goal)):
            return d
        client, best = demands.client[d], -1
        for root in range(max(low, demands.choices[d, 0]), min(high, demands.choices[d, 1])):
            up = forest.distance[root - low, UP, client] if root < demands.replicas else 0.0
            price = _price(demands.rate, d, forest.distance[root - low, DOWN, client], up)
            if price < paid[d]:
                paid[d], best = price, root
        for side in range(2 if best >= 0 else 0):
            hops, draft = 0, paths.links[paths.start[paths.size[0]] :]
            if side == DOWN or best < demands.replicas:
                graph = forest.forward if side == DOWN else forest.backward
                hops = trace(graph, forest.via[best - low, side], client, draft)
            routing[d, side] = keep(paths, hops, side == DOWN, demands.group[d], side, best)
    return len(paid)


@kernel
def _stay(paths: Paths, rate: Floats2, prices: Floats, routing: Ints2, paid: Floats) -> None:
    """Add the fees, and send home each demand that gains less than its fee by leaving."""
    for d in range(len(paid)):
        paid[d] += fee(paths, d, routing[d, DOWN], routing[d, UP])
        if paths.home[d, DOWN] >= 0:
            down = length(paths.start, paths.links, paths.home[d, DOWN], prices)
            price = _price(
                rate, d, down, length(paths.start, paths.links, paths.home[d, UP], prices)
            )
            if price <= paid[d]:
                paid[d], routing[d, DOWN], routing[d, UP] = (
                    price,
                    paths.home[d, DOWN],
                    paths.home[d, UP],
                )


@kernel
def _descend(
    forest: Forest,
    demands: Demands,
    paths: Paths,
    curves: Floats2,
    order: Ints,
    routing: Ints2,
    flow: Floats,
) -> int:
    """Reroute by trees grown from each client; return how many demands the pool had room for."""
    for done in range(len(order)):
        if not has_room(paths, len(forest.goal)):
            return done
        d = order[done]
        sides = 2 if demands.choices[d, 0] < demands.replicas else 1
        for side in range(sides):
            carry(paths.start, paths.links, routing[d, side], -demands.rate[d, side], flow)
        for side in range(sides):
            rate = demands.rate[d, side]
            for a in range(len(flow)):
                added = rise(curves, a, flow[a], rate) / rate if rate > 0 else 1.0
                forest.weight[a] = max(added, 0.0) if curves[a, LINEAR] < CLOSED else CLOSED
            _grow(forest, 0, side, side == UP, forest.weight, demands.client[d])
        least, best = np.inf, paths.root[routing[d, DOWN]]
        for root in range(demands.choices[d, 0], demands.choices[d, 1]):
            node = demands.root_node[root]
            up = forest.distance[0, UP, node] if sides == 2 else 0.0
            price = _price(demands.rate, d, forest.distance[0, DOWN, node], up)
            if price < least:
                least, best = price, root
        for side in range(sides):
            graph = forest.forward if side == UP else forest.backward
            draft = paths.links[paths.start[paths.size[0]] :]
            hops = trace(graph, forest.via[0, side], demands.root_node[best], draft)
            routing[d, side] = keep(paths, hops, side == UP, demands.group[d], side, best)
            carry(paths.start, paths.links, routing[d, side], demands.rate[d, side], flow)
    return len(order)
