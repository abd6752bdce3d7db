"""Moves over the whole network. They find what the pool lacks, such as a way round a thin link.

`descend` gives each demand the route that truly adds the least cost. `negotiate` repeats that for
the demands that overload a link or break a row, under ever higher penalties, as the router
PathFinder does for wires (McMurchie and Ebeling, 1995).
"""

import numpy as np

from ...core.run import Run
from ..compiled import Flags, Floats, Floats2, Ints, Ints2, kernel, subkernel
from ..paths import grow
from .arrays import DOWN, UP, Demands
from .client_trees import ClientTrees, add_leg, client_tree, new_client_trees
from .costs import CLOSED, KNEE, LINEAR, PENALTY, rise
from .pool import Assignment, Paths, Pool, add_flow, has_space, length
from .router import Router, route_cost
from .rule_ledger import NO_PATH, RuleLedger, RuleRows, book_move, has_rules, quote

PENALTY_GROWTH = 1.3  # for an overloaded link or a broken row, in each round
HISTORY = 0.02  # of its first penalty joins such a link's cost, so that others learn to keep away
ROUNDS = 60


class Rerouter:
    """Reroutes demands under `rules`, and adds their paths to `pool`, until `run` stops.

    `router` says how much work fits in one kernel call.
    """

    def __init__(self, pool: Pool, router: Router, rules: RuleRows, run: Run) -> None:
        self._pool = pool
        self._rules = rules
        self._run = run
        self._batch = router.batch
        self._trees = new_client_trees(pool.arrays)

    def descend(self, routing: Ints2, curves: Floats2, ledger: RuleLedger, order: Ints) -> None:
        """Change `routing`: move the demands in `order`, one by one, to their best routes.

        They pay the links' `curves`, and the costs and penalties of `ledger`, but no change cost.
        """
        pool = self._pool
        self._rules.refresh(ledger, pool.paths, routing)
        state = Assignment(routing, pool.flows(routing), curves)
        done = 0
        while done < len(order) and not self._run.stopped:
            batch = order[done : done + self._batch]
            done += _descend(self._trees, pool.arrays.demands, pool.reserve(), batch, state, ledger)

    def negotiate(self, routing: Ints2, curves: Floats2, ledger: RuleLedger, most: int) -> None:
        """Change `routing` until no flow is beyond its knee and no row is broken.

        The penalties begin as in `curves` and `ledger`, which stay as they are. It gives up after
        `most` reroutings.
        """
        pool = self._pool
        curves = curves.copy()
        first_penalty = curves[:, PENALTY].copy()
        penalty = ledger.rows.penalty
        ledger = self._rules.new_ledger()
        ledger.rows.penalty[:] = penalty
        to_blame = np.zeros(len(routing), np.bool_)
        for _ in range(ROUNDS):
            self._rules.refresh(ledger, pool.paths, routing)
            overloaded = pool.flows(routing) > curves[:, KNEE] * (1 + 1e-12)
            broken = ledger.rows.excess > 0
            if most <= 0 or self._run.stopped or not (overloaded.any() or broken.any()):
                return
            curves[overloaded, LINEAR] += HISTORY * first_penalty[overloaded]
            curves[overloaded, PENALTY] *= PENALTY_GROWTH
            ledger.rows.penalty[broken] *= PENALTY_GROWTH
            rate = pool.arrays.demands.rate
            _blame(pool.paths, rate, routing, overloaded.astype(float), ledger, to_blame)
            if not to_blame.any():  # a row that asks for more of something blames nobody
                return
            order = self._run.rng.permutation(np.flatnonzero(to_blame))[:most]
            self.descend(routing, curves, ledger, order)
            most -= len(order)


@kernel
def _blame(
    paths: Paths,
    rate: Floats2,
    routing: Ints2,
    overloaded: Floats,
    ledger: RuleLedger,
    to_blame: Flags,
) -> None:
    """Mark the demands that cross an overloaded link, or without which the rows' penalties fall."""
    for d in range(len(routing)):
        to_blame[d] = False
        for side in range(2):
            p = routing[d, side]
            if length(paths.start, paths.links, p, overloaded) > 0:
                to_blame[d] = True
            if has_rules(ledger):
                spent = ledger.spent[0]
                change = book_move(ledger, paths, d, side, rate[d, side], p, NO_PATH)
                change_in_spent = ledger.spent[0] - spent
                if change - change_in_spent < -1e-9 * abs(spent):
                    to_blame[d] = True
                book_move(ledger, paths, d, side, rate[d, side], NO_PATH, p)


@subkernel
def _weigh(
    weight: Floats, state: Assignment, ledger: RuleLedger, d: int, side: int, rate: float
) -> None:
    """Write what each link would add for a unit of a leg's rate. A leg of rate 0 counts hops."""
    curves = state.curves
    terms = ledger.terms
    table = terms.table[d]
    for a in range(len(weight)):
        added = rise(curves, a, state.flow[a], rate) / rate if rate > 0 else 1.0
        if ledger.on_links:
            extra = quote(ledger, terms.flow[a], rate)
            if table >= 0:
                extra += quote(ledger, terms.uses[table, side, a], 1.0)
            added += extra / rate if rate > 0 else extra
        weight[a] = max(added, 0.0) if curves[a, LINEAR] < CLOSED else CLOSED


@subkernel
def _best_root(trees: ClientTrees, demands: Demands, ledger: RuleLedger, d: int, root: int) -> int:
    """Return the root on which demand d adds the least; `root` if the trees reach none."""
    least = np.inf
    best = root
    for choice in range(demands.choices[d, 0], demands.choices[d, 1]):
        node = demands.root_node[choice]
        is_replica = choice < demands.replicas
        up = trees.distance[UP, node] if is_replica else 0.0
        cost = route_cost(demands.rate, d, trees.distance[DOWN, node], up)
        if is_replica:
            cost += quote(ledger, ledger.terms.serves[d, choice], 1.0)
        if cost < least:
            least = cost
            best = choice
    return best


@subkernel
def _link_cost(state: Assignment, paths: Paths, p: int, rate: float) -> float:
    """What a rate would add to the links of path p."""
    added = 0.0
    for i in range(paths.start[p], paths.start[p + 1]):
        a = paths.links[i]
        added += rise(state.curves, a, state.flow[a], rate)
    return added


@kernel
def _descend(
    trees: ClientTrees,
    demands: Demands,
    paths: Paths,
    order: Ints,
    state: Assignment,
    ledger: RuleLedger,
) -> int:
    """Reroute by trees grown from each client; return how many demands the pool had space for."""
    routing = state.routing
    rate = demands.rate
    for done in range(len(order)):
        if not has_space(paths, len(trees.goal)):
            return done
        d = order[done]
        old = (routing[d, DOWN], routing[d, UP])
        sides = 2 if demands.choices[d, 0] < demands.replicas else 1
        change = 0.0
        for side in range(sides):
            add_flow(paths.start, paths.links, old[side], -rate[d, side], state.flow)
            change += book_move(ledger, paths, d, side, rate[d, side], old[side], NO_PATH)
        for side in range(sides):
            _weigh(trees.weight, state, ledger, d, side, rate[d, side])
            graph = trees.forward if side == UP else trees.backward
            grow(graph, trees.weight, demands.client[d], trees.goal, 0, client_tree(trees, side))
        root = _best_root(trees, demands, ledger, d, paths.root[old[DOWN]])
        for side in range(sides):
            new = add_leg(trees, demands, paths, d, side, root)
            routing[d, side] = new
            change += book_move(ledger, paths, d, side, rate[d, side], NO_PATH, new)
            change += _link_cost(state, paths, new, rate[d, side])
            change -= _link_cost(state, paths, old[side], rate[d, side])
        # Weights know neither a reward nor a row over several links, so the old route may win.
        if has_rules(ledger) and change > 0:
            for side in range(sides):
                book_move(ledger, paths, d, side, rate[d, side], routing[d, side], old[side])
                routing[d, side] = old[side]
        for side in range(sides):
            add_flow(paths.start, paths.links, routing[d, side], rate[d, side], state.flow)
    return len(order)
