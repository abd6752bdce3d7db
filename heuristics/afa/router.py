"""Paired shortest paths: the root and the two legs that are cheapest together."""

from typing import NamedTuple

import numpy as np

from ...core.run import Run
from ..compiled import Flags, Floats, Floats2, Floats3, Ints, Ints2, Ints3, kernel, subkernel
from ..paths import Graph, Tree, grow, new_tree, trace
from .arrays import DOWN, UP, Demands
from .costs import CLOSED, LINEAR, rise
from .pool import Assignment, Paths, Pool, add_flow, fee, find_or_add, has_space, length

BATCH_WORK = 1_000_000  # trees times their size in one kernel call: some tens of milliseconds


class Trees(NamedTuple):
    """The trees of the roots in range(low, high), by root, side and node; and workspace."""

    distance: Floats3
    via: Ints3
    forward: Graph
    backward: Graph
    heap: Tree
    goal: Flags
    weight: Floats
    toll: Floats2  # by demand and replica; without columns if there is none
    low: int = 0
    high: int = 0


class Router:
    """Finds routes in the whole network, and adds their paths to the pool."""

    def __init__(self, pool: Pool, run: Run) -> None:
        arrays = pool.arrays
        self._pool = pool
        self._run = run
        self._demands = arrays.demands
        self.tree_size = arrays.nodes + arrays.links + 1
        self.work = self.tree_size * (len(arrays.demands.root_node) + arrays.demands.replicas)
        self._batch = max(1, BATCH_WORK // (2 * self.tree_size))
        shape = (min(self._batch, len(arrays.demands.root_node)), 2, arrays.nodes)
        labels = np.zeros(shape), np.zeros(shape, np.int64)
        heap = new_tree(arrays.forward)
        marks = np.zeros(arrays.nodes, np.bool_)
        weight = np.zeros(arrays.links)
        toll = np.zeros((0, 0))
        self._trees = Trees(*labels, arrays.forward, arrays.backward, heap, marks, weight, toll)

    def cheapest(self, prices: Floats, rate: Floats2 | None = None) -> tuple[Ints2, float] | None:
        """Return the cheapest routing and its price, or None if the run stopped first.

        `rate` takes the place of the demands' own in the choice of roots.
        The price is infinite, and the routing void, if some demand has no route at all.
        """
        demands = self._demands if rate is None else self._demands._replace(rate=rate)
        if (found := self._routes(demands, prices, self._trees)) is None:
            return None
        routing, paid = found
        if rate is None and self._pool.paths.fee:
            _revert(self._pool.paths, demands.rate, prices, routing, paid)
        return routing, float(paid.sum())

    def tolled(self, prices: Floats, toll: Floats2) -> tuple[Ints2, Floats] | None:
        """Return the cheapest routing with a toll[demand, replica], and what each demand pays.

        Fees are left out.
        """
        return self._routes(self._demands, prices, self._trees._replace(toll=toll))

    def descend(self, curves: Floats2, routing: Ints2, order: Ints) -> None:
        """Move the demands in `order`, one by one, to the route that truly adds the least cost."""
        state = Assignment(routing, self._pool.flows(routing), curves)
        done = 0
        while done < len(order) and not self._run.stopped:
            batch = order[done : done + self._batch]
            paths = self._pool.reserve()
            done += _descend(self._trees, self._demands, paths, batch, state)

    def _routes(
        self, demands: Demands, prices: Floats, workspace: Trees
    ) -> tuple[Ints2, Floats] | None:
        count = len(demands.group)
        roots = len(demands.root_node)
        routing = np.zeros((count, 2), np.int64)
        paid = np.full(count, np.inf)
        for low in range(0, roots, self._batch):
            if self._run.stopped:
                return None
            trees = workspace._replace(low=low, high=min(roots, low + self._batch))
            done = 0
            _grow_trees(trees, demands, prices)
            while done < count:
                done = _trace_routes(trees, demands, self._pool.reserve(), done, routing, paid)
        return routing, paid


@subkernel
def _grow(trees: Trees, row: int, side: int, forward: bool, weight: Floats, node: int) -> None:
    heap = trees.heap
    tree = Tree(trees.distance[row, side], trees.via[row, side], heap.heap_key, heap.heap_node)
    grow(trees.forward if forward else trees.backward, weight, node, trees.goal, 0, tree)


@kernel
def _grow_trees(trees: Trees, demands: Demands, prices: Floats) -> None:
    for root in range(trees.low, trees.high):
        for side in range(2 if root < demands.replicas else 1):
            _grow(trees, root - trees.low, side, side == DOWN, prices, demands.root_node[root])


@subkernel
def _price(rate: Floats2, d: int, down: float, up: float) -> float:
    """A leg of rate 0 costs nothing, but it must exist."""
    return np.inf if max(down, up) == np.inf else float(rate[d, DOWN] * down + rate[d, UP] * up)


@kernel
def _trace_routes(
    trees: Trees, demands: Demands, paths: Paths, begin: int, routing: Ints2, paid: Floats
) -> int:
    """Improve the routes from `begin` on with a batch of roots; return where the pool filled up."""
    low = trees.low
    high = trees.high
    for d in range(begin, len(paid)):
        if not has_space(paths, len(trees.goal)):
            return d
        client = demands.client[d]
        best = -1
        for root in range(max(low, demands.choices[d, 0]), min(high, demands.choices[d, 1])):
            up = trees.distance[root - low, UP, client] if root < demands.replicas else 0.0
            price = _price(demands.rate, d, trees.distance[root - low, DOWN, client], up)
            if root < trees.toll.shape[1]:
                price += trees.toll[d, root]
            if price < paid[d]:
                paid[d] = price
                best = root
        for side in range(2 if best >= 0 else 0):
            hops = 0
            draft = paths.links[paths.start[paths.size[0]] :]
            if side == DOWN or best < demands.replicas:
                graph = trees.forward if side == DOWN else trees.backward
                hops = trace(graph, trees.via[best - low, side], client, draft)
            routing[d, side] = find_or_add(paths, hops, side == DOWN, demands.group[d], side, best)
    return len(paid)


@kernel
def _revert(paths: Paths, rate: Floats2, prices: Floats, routing: Ints2, paid: Floats) -> None:
    """Add the fees, and keep each previous route that the cheapest beats by less than the fee."""
    for d in range(len(paid)):
        paid[d] += fee(paths, d, routing[d, DOWN], routing[d, UP])
        down = paths.previous[d, DOWN]
        up = paths.previous[d, UP]
        if down >= 0:
            there = length(paths.start, paths.links, down, prices)
            price = _price(rate, d, there, length(paths.start, paths.links, up, prices))
            if price <= paid[d]:
                paid[d] = price
                routing[d, DOWN] = down
                routing[d, UP] = up


@kernel
def _descend(trees: Trees, demands: Demands, paths: Paths, order: Ints, state: Assignment) -> int:
    """Reroute by trees grown from each client; return how many demands the pool had space for."""
    routing, flow, curves = state
    for done in range(len(order)):
        if not has_space(paths, len(trees.goal)):
            return done
        d = order[done]
        sides = 2 if demands.choices[d, 0] < demands.replicas else 1
        for side in range(sides):
            add_flow(paths.start, paths.links, routing[d, side], -demands.rate[d, side], flow)
        for side in range(sides):
            rate = demands.rate[d, side]
            for a in range(len(flow)):
                added = rise(curves, a, flow[a], rate) / rate if rate > 0 else 1.0
                trees.weight[a] = max(added, 0.0) if curves[a, LINEAR] < CLOSED else CLOSED
            _grow(trees, 0, side, side == UP, trees.weight, demands.client[d])
        least = np.inf
        best = paths.root[routing[d, DOWN]]
        for root in range(demands.choices[d, 0], demands.choices[d, 1]):
            node = demands.root_node[root]
            up = trees.distance[0, UP, node] if sides == 2 else 0.0
            price = _price(demands.rate, d, trees.distance[0, DOWN, node], up)
            if price < least:
                least = price
                best = root
        for side in range(sides):
            graph = trees.forward if side == UP else trees.backward
            draft = paths.links[paths.start[paths.size[0]] :]
            hops = trace(graph, trees.via[0, side], demands.root_node[best], draft)
            routing[d, side] = find_or_add(paths, hops, side == UP, demands.group[d], side, best)
            add_flow(paths.start, paths.links, routing[d, side], demands.rate[d, side], flow)
    return len(order)
