"""Paired shortest paths: the root and the two legs that are cheapest together.

This is subproblem 2 of Walkowiak (2006), equations 14, 16 and 17. The paper searches once for each
connection. We grow one tree from each root and one towards it, and all demands share them.
"""

from typing import NamedTuple

import numpy as np

from ...core.run import Run
from ..compiled import Flags, Floats, Floats2, Floats3, Ints2, Ints3, kernel, subkernel
from ..paths import Graph, Tree, grow, new_tree, trace
from .arrays import DOWN, UP, Demands
from .pool import Paths, Pool, change_cost, find_or_add, has_space, length

BATCH_WORK = 1_000_000  # trees times their size in one kernel call: some tens of milliseconds


class Cheapest(NamedTuple):
    """A cheapest routing, and what all demands pay on it.

    If some demand has no route at all, that is infinite and the routing is void.
    """

    routing: Ints2
    paid: float


class Routes(NamedTuple):
    """A routing, and what each demand pays on it."""

    routing: Ints2
    paid: Floats


class Trees(NamedTuple):
    """The trees of the roots in range(low, high), by root, side and node; and workspace."""

    distance: Floats3
    via: Ints3
    forward: Graph
    backward: Graph
    heap: Tree
    goal: Flags
    replica_cost: Floats2  # by demand and replica; without columns if there is none
    low: int = 0
    high: int = 0


class Router:
    """Finds routes in the whole network and adds their paths to `pool`, until `run` stops.

    Work is counted in nodes and links: `tree_size` for one tree, and `work` for a whole routing.
    `batch` is the number of pairs of trees that one kernel call may grow.
    """

    def __init__(self, pool: Pool, run: Run) -> None:
        arrays = pool.arrays
        roots = len(arrays.demands.root_node)
        self._pool = pool
        self._run = run
        self._demands = arrays.demands
        self.tree_size = arrays.nodes + arrays.links + 1
        self.work = self.tree_size * (roots + arrays.demands.replicas)
        self.batch = max(1, BATCH_WORK // (2 * self.tree_size))
        shape = (min(self.batch, roots), 2, arrays.nodes)
        self._trees = Trees(
            distance=np.zeros(shape),
            via=np.zeros(shape, np.int64),
            forward=arrays.forward,
            backward=arrays.backward,
            heap=new_tree(arrays.forward),
            goal=np.zeros(arrays.nodes, np.bool_),
            replica_cost=np.zeros((0, 0)),
        )

    def cheapest(self, multipliers: Floats, rate: Floats2 | None = None) -> Cheapest | None:
        """Return the cheapest routing, or None if the run stopped first.

        `multipliers` are what a unit of rate pays on each link. `rate` takes the place of the
        demands' own in the choice of roots, and then change costs are left out.
        """
        demands = self._demands if rate is None else self._demands._replace(rate=rate)
        routes = self._routes(demands, multipliers, self._trees)
        if routes is None:
            return None
        if rate is None and self._pool.paths.change_cost:
            _keep_previous(self._pool.paths, demands.rate, multipliers, routes)
        return Cheapest(routes.routing, float(routes.paid.sum()))

    def with_replica_costs(self, multipliers: Floats, replica_cost: Floats2) -> Routes | None:
        """The same at `multipliers`, with a replica_cost[demand, replica] and no change costs."""
        trees = self._trees._replace(replica_cost=replica_cost)
        return self._routes(self._demands, multipliers, trees)

    def _routes(self, demands: Demands, multipliers: Floats, workspace: Trees) -> Routes | None:
        count = len(demands.group)
        roots = len(demands.root_node)
        routes = Routes(np.zeros((count, 2), np.int64), np.full(count, np.inf))
        for low in range(0, roots, self.batch):
            if self._run.stopped:
                return None
            trees = workspace._replace(low=low, high=min(roots, low + self.batch))
            _grow_trees(trees, demands, multipliers)
            done = 0
            while done < count:
                done = _trace_routes(trees, demands, self._pool.reserve(), done, routes)
        return routes


@kernel
def _grow_trees(trees: Trees, demands: Demands, multipliers: Floats) -> None:
    heap = trees.heap
    for root in range(trees.low, trees.high):
        row = root - trees.low
        sides = 2 if root < demands.replicas else 1
        for side in range(sides):
            graph = trees.forward if side == DOWN else trees.backward
            distance = trees.distance[row, side]
            tree = Tree(distance, trees.via[row, side], heap.heap_key, heap.heap_node)
            grow(graph, multipliers, demands.root_node[root], trees.goal, 0, tree)


@subkernel
def route_cost(rate: Floats2, d: int, down: float, up: float) -> float:
    """What demand `d` pays at its `rate` on legs of the lengths `down` and `up`.

    A leg of rate 0 costs nothing, but it must exist.
    """
    if max(down, up) == np.inf:
        return np.inf
    return float(rate[d, DOWN] * down + rate[d, UP] * up)


@kernel
def _trace_routes(trees: Trees, demands: Demands, paths: Paths, begin: int, routes: Routes) -> int:
    """Improve the routes from `begin` on with a batch of roots; return where the pool filled up."""
    low = trees.low
    high = trees.high
    paid = routes.paid
    for d in range(begin, len(paid)):
        if not has_space(paths, len(trees.goal)):
            return d
        client = demands.client[d]
        best = -1
        for root in range(max(low, demands.choices[d, 0]), min(high, demands.choices[d, 1])):
            up = trees.distance[root - low, UP, client] if root < demands.replicas else 0.0
            cost = route_cost(demands.rate, d, trees.distance[root - low, DOWN, client], up)
            if root < trees.replica_cost.shape[1]:
                cost += trees.replica_cost[d, root]
            if cost < paid[d]:
                paid[d] = cost
                best = root
        if best < 0:
            continue
        for side in range(2):
            hops = 0
            draft = paths.links[paths.start[paths.size[0]] :]
            if side == DOWN or best < demands.replicas:
                graph = trees.forward if side == DOWN else trees.backward
                hops = trace(graph, trees.via[best - low, side], client, draft)
            path = find_or_add(paths, hops, side == DOWN, demands.group[d], side, best)
            routes.routing[d, side] = path
    return len(paid)


@kernel
def _keep_previous(paths: Paths, rate: Floats2, multipliers: Floats, routes: Routes) -> None:
    """Add the change costs, and keep each previous route that is then the cheaper one."""
    routing = routes.routing
    paid = routes.paid
    for d in range(len(paid)):
        paid[d] += change_cost(paths, d, routing[d, DOWN], routing[d, UP])
        down = paths.previous[d, DOWN]
        up = paths.previous[d, UP]
        if down >= 0:
            there = length(paths.start, paths.links, down, multipliers)
            back = length(paths.start, paths.links, up, multipliers)
            cost = route_cost(rate, d, there, back)
            if cost <= paid[d]:
                paid[d] = cost
                routing[d, DOWN] = down
                routing[d, UP] = up
