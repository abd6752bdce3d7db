"""The cheapest routes under tolls of either sign. docs/afa.md says why their price is a bound."""

from typing import NamedTuple

import numpy as np

from ...core.run import Run
from ..compiled import Flags, Floats, Floats2, Ints, Ints2, Ints3, kernel, subkernel
from ..paths import Graph, Tree, grow, new_tree, trace
from .arrays import DOWN, UP, Demands
from .pool import Paths, Pool, find_or_add, has_space
from .router import BATCH_WORK, Router
from .terms import Tolls, leg_price


class Answer(NamedTuple):
    """No plan's demand pays less than `paid`, which may count links that lie off its route.

    Those are the strays, at most one for each node: stray[table, side, node] is a link or -1.
    """

    routing: Ints2
    paid: Floats
    stray: Ints3


class Workspace(NamedTuple):
    """The trees of one demand, by side and node. They grow from its client."""

    distance: Floats2
    via: Ints2
    forward: Graph
    backward: Graph
    heap: Tree
    goal: Flags
    weight: Floats
    base: Floats  # what the weights of the links that reach each node were lowered by


class TollRouter:
    """Demands without tolls on their links share the roots' trees. The others grow their own."""

    def __init__(self, pool: Pool, router: Router, run: Run) -> None:
        self._pool = pool
        self._router = router
        self._run = run
        arrays = pool.arrays
        nodes = pool.arrays.nodes
        labels = np.zeros((2, nodes)), np.zeros((2, nodes), np.int64)
        heap = new_tree(arrays.forward)
        goal = np.zeros(nodes, np.bool_)
        weight = np.zeros(arrays.links)
        base = np.zeros(nodes)
        self._workspace = Workspace(
            *labels, arrays.forward, arrays.backward, heap, goal, weight, base
        )
        self._batch = max(1, BATCH_WORK // (2 * router.tree_size))

    def cheapest(self, tolls: Tolls) -> Answer | None:
        """Return None if the run stopped first. A demand that pays infinitely has a void route."""
        pool = self._pool
        demands = self._pool.arrays.demands
        if (shared := self._router.tolled(tolls.prices, tolls.serves)) is None:
            return None
        answer = Answer(*shared, np.full((len(tolls.uses), 2, pool.arrays.nodes), -1))
        tolled = tolls.uses.any(axis=(1, 2)) | tolls.needed.any(axis=1)
        apart = np.flatnonzero(tolls.table >= 0)[tolled]
        while len(apart):
            if self._run.stopped:
                return None
            batch = apart[: self._batch]
            paths = pool.reserve()
            apart = apart[_route_apart(self._workspace, tolls, demands, paths, batch, answer) :]
        if pool.paths.fee:
            _revert(tolls, pool.paths, demands.rate, answer)
        return answer


@subkernel
def _weigh(
    work: Workspace, tolls: Tolls, far: Ints, leg: tuple[int, int, float], client: int, stray: Ints
) -> float:
    """Write weights of 0 or more, and return what was taken off them; infinite if no path exists.

    A simple path reaches a node by at most one link. So each node pays at once for the link that
    must reach it, or else for its most negative one, and its links are charged only the difference.
    """
    (t, side, rate) = leg
    weight = work.weight
    base = work.base
    held = tolls.held[t, side]
    total = 0.0
    base[:] = 0.0
    for a in range(len(weight)):
        v = far[a]
        weight[a] = np.inf if v == client else rate * tolls.prices[a] + tolls.uses[t, side, a]
        taken = stray[v] >= 0 and held[stray[v]]
        if held[a] and (taken or weight[a] == np.inf):
            return np.inf
        if held[a] or (weight[a] < base[v] and not taken):
            base[v] = weight[a]
            stray[v] = a
    for a in range(len(weight)):
        v = far[a]
        if stray[v] == a:
            weight[a] = 0.0
            total = total + base[v]
        elif stray[v] >= 0:
            weight[a] = np.inf if held[stray[v]] else weight[a] - base[v]
    return total


@kernel
def _route_apart(
    work: Workspace, tolls: Tolls, demands: Demands, paths: Paths, order: Ints, answer: Answer
) -> int:
    """Route the demands in `order` by their own trees; return how many the pool had space for."""
    for done in range(len(order)):
        if not has_space(paths, len(work.goal)):
            return done
        d = order[done]
        t = tolls.table[d]
        client = demands.client[d]
        low = demands.choices[d, 0]
        high = demands.choices[d, 1]
        sides = 2 if low < demands.replicas else 1
        total = 0.0
        work.goal[:] = False
        for root in range(low, high):
            work.goal[demands.root_node[root]] = True
        for side in range(sides):
            graph = work.forward if side == UP else work.backward
            leg = (t, side, demands.rate[d, side])
            total += _weigh(work, tolls, graph.far, leg, client, answer.stray[t, side])
            tree = Tree(
                work.distance[side], work.via[side], work.heap.heap_key, work.heap.heap_node
            )
            if total < np.inf:
                grow(graph, work.weight, client, work.goal, high - low, tree)
        least = np.inf
        best = -1
        for root in range(low, high if total < np.inf else low):
            price = work.distance[DOWN, demands.root_node[root]]
            if sides == 2:
                price += work.distance[UP, demands.root_node[root]] + tolls.serves[d, root]
            if price < least:
                least = price
                best = root
        answer.paid[d] = total + least
        for side in range(sides if best >= 0 else 0):
            graph = work.forward if side == UP else work.backward
            draft = paths.links[paths.start[paths.size[0]] :]
            hops = trace(graph, work.via[side], demands.root_node[best], draft)
            for a in draft[:hops]:
                answer.stray[t, side, graph.far[a]] = -1
            answer.routing[d, side] = find_or_add(
                paths, hops, side == UP, demands.group[d], side, best
            )
    return len(order)


@kernel
def _revert(tolls: Tolls, paths: Paths, rate: Floats2, answer: Answer) -> None:
    """Let each demand choose between its previous route, and the cheapest with the fee."""
    routing, paid, stray = answer
    for d in range(len(paid)):
        down = paths.previous[d, DOWN]
        up = paths.previous[d, UP]
        if down >= 0:
            paid[d] += paths.fee
            price = leg_price(tolls, paths, d, DOWN, down, rate[d, DOWN])
            price += leg_price(tolls, paths, d, UP, up, rate[d, UP])
            if price <= paid[d]:
                paid[d] = price
                routing[d, DOWN] = down
                routing[d, UP] = up
                if tolls.table[d] >= 0:
                    stray[tolls.table[d]] = -1
