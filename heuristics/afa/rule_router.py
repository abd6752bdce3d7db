"""The cheapest routes under extra costs of either sign. docs/afa.md says why they give a bound."""

from typing import NamedTuple

import numpy as np

from ...core.run import Run
from ..compiled import Floats, Floats2, Ints, Ints2, Ints3, kernel, subkernel
from ..paths import grow
from .arrays import DOWN, UP, Demands
from .client_trees import ClientTrees, add_leg, client_tree, new_client_trees
from .pool import Paths, Pool, has_space
from .router import Router
from .rule_terms import RouteCosts, leg_cost


class Answer(NamedTuple):
    """No plan's demand pays less than `paid`, which may count links that lie off its route.

    Those are the strays, at most one for each node: stray[table, side, node] is a link or -1.
    """

    routing: Ints2
    paid: Floats
    stray: Ints3


class _Leg(NamedTuple):
    table: int
    side: int
    rate: float
    client: int


class RuleRouter:
    """Finds routes and adds their paths to `pool`, until `run` stops.

    Demands with no extra costs on their links share the trees of `router`. Others grow their own.
    """

    def __init__(self, pool: Pool, router: Router, run: Run) -> None:
        self._pool = pool
        self._router = router
        self._run = run
        self._trees = new_client_trees(pool.arrays)

    def cheapest(self, costs: RouteCosts) -> Answer | None:
        """Return the cheapest routes under these `costs`, or None if the run stopped first.

        A demand that pays infinitely much has a void route.
        """
        pool = self._pool
        demands = pool.arrays.demands
        shared = self._router.with_replica_costs(costs.links, costs.serves)
        if shared is None:
            return None
        stray = np.full((len(costs.uses), 2, pool.arrays.nodes), -1)
        answer = Answer(shared.routing, shared.paid, stray)
        has_own_costs = costs.uses.any(axis=(1, 2)) | costs.needed.any(axis=1)
        apart = np.flatnonzero(costs.table >= 0)[has_own_costs]
        while len(apart):
            if self._run.stopped:
                return None
            batch = apart[: self._router.batch]
            done = _route_apart(self._trees, costs, demands, pool.reserve(), batch, answer)
            apart = apart[done:]
        if pool.paths.change_cost:
            _keep_previous(costs, pool.paths, demands.rate, answer)
        return answer


@subkernel
def _weigh(trees: ClientTrees, costs: RouteCosts, far: Ints, leg: _Leg, stray: Ints) -> float:
    """Write weights of 0 or more, and return what was taken off them; infinite if no path exists.

    A simple path reaches a node by at most one link. So each node pays at once for the link that
    must reach it, or else for its most negative one, and its links weigh only the difference.
    """
    weight = trees.weight
    prepaid = trees.node_cost
    held = costs.held[leg.table, leg.side]
    total = 0.0
    prepaid[:] = 0.0
    for a in range(len(weight)):
        v = far[a]
        if v == leg.client:
            weight[a] = np.inf
        else:
            weight[a] = leg.rate * costs.links[a] + costs.uses[leg.table, leg.side, a]
        taken = stray[v] >= 0 and held[stray[v]]
        if held[a] and (taken or weight[a] == np.inf):
            return np.inf
        if held[a] or (weight[a] < prepaid[v] and not taken):
            prepaid[v] = weight[a]
            stray[v] = a
    for a in range(len(weight)):
        v = far[a]
        if stray[v] == a:
            weight[a] = 0.0
            total += prepaid[v]
        elif stray[v] >= 0:
            weight[a] = np.inf if held[stray[v]] else weight[a] - prepaid[v]
    return total


@kernel
def _route_apart(
    trees: ClientTrees,
    costs: RouteCosts,
    demands: Demands,
    paths: Paths,
    order: Ints,
    answer: Answer,
) -> int:
    """Route the demands in `order` by their own trees; return how many the pool had space for."""
    for done in range(len(order)):
        if not has_space(paths, len(trees.goal)):
            return done
        d = order[done]
        t = costs.table[d]
        client = demands.client[d]
        low = demands.choices[d, 0]
        high = demands.choices[d, 1]
        sides = 2 if low < demands.replicas else 1
        prepaid = 0.0
        trees.goal[:] = False
        for root in range(low, high):
            trees.goal[demands.root_node[root]] = True
        for side in range(sides):
            graph = trees.forward if side == UP else trees.backward
            leg = _Leg(t, side, demands.rate[d, side], client)
            prepaid += _weigh(trees, costs, graph.far, leg, answer.stray[t, side])
            if prepaid < np.inf:
                grow(graph, trees.weight, client, trees.goal, high - low, client_tree(trees, side))
        if prepaid == np.inf:
            answer.paid[d] = np.inf
            continue
        least = np.inf
        best = -1
        for root in range(low, high):
            cost = trees.distance[DOWN, demands.root_node[root]]
            if sides == 2:
                cost += trees.distance[UP, demands.root_node[root]] + costs.serves[d, root]
            if cost < least:
                least = cost
                best = root
        answer.paid[d] = prepaid + least
        if best < 0:
            continue
        for side in range(sides):
            graph = trees.forward if side == UP else trees.backward
            p = add_leg(trees, demands, paths, d, side, best)
            answer.routing[d, side] = p
            for i in range(paths.start[p], paths.start[p + 1]):
                answer.stray[t, side, graph.far[paths.links[i]]] = -1
    return len(order)


@kernel
def _keep_previous(costs: RouteCosts, paths: Paths, rate: Floats2, answer: Answer) -> None:
    """Let each demand choose between its previous route, and the cheapest with the change cost."""
    paid = answer.paid
    for d in range(len(paid)):
        down = paths.previous[d, DOWN]
        up = paths.previous[d, UP]
        if down < 0:
            continue
        paid[d] += paths.change_cost
        cost = leg_cost(costs, paths, d, DOWN, down, rate[d, DOWN])
        cost += leg_cost(costs, paths, d, UP, up, rate[d, UP])
        if cost <= paid[d]:
            paid[d] = cost
            answer.routing[d, DOWN] = down
            answer.routing[d, UP] = up
            if costs.table[d] >= 0:
                answer.stray[costs.table[d]] = -1
