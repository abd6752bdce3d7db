"""Solutions from the prices: HiGHS on a core of the model, or near the best solution."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from ...core.run import Run
from ...models.solver.highs import Outcome
from ...models.solver.remote import open_solver
from ..loop import Vector
from .dual import Dual
from .relaxation import RowPrices
from .tree import Node, Tree

FIRST_SIZE = 120  # whole numbers that are free in the first core or neighbourhood
FIRST_NODES = 50  # of HiGHS's search in the first core, and in every neighbourhood
# of the time limit, for a first core and for a neighbourhood
CORE_SHARE = 0.1
NEAR_SHARE = 0.04
AGREED = 0.02  # a variable whose average lies this near to its value is taken as settled
DIVE_NODES = 80
DIVE_END = 400  # free variables, from which HiGHS ends a dive
DIVE_AIM = 0.05  # with no better solution yet, a search looks this share above the bound
FEW_NODES = 20  # each search for a proof should take some three times the nodes of the last
FIRST_RISE = 0.05  # of the gap: what the first search for a proof tries to add to the bound
# a neighbourhood that was searched to its end, or was not
GROW = 1.25
SHRINK = 0.8


class Plans:
    """Each search is an endless generator, or ends when it can do no more."""

    def __init__(self, prices: RowPrices, dual: Dual, run: Run, tick: Callable[[], bool]) -> None:
        """`tick` is called often, and says whether to stop."""
        self._prices = prices
        self._dual = dual
        self._run = run
        self._tick = tick
        self._matrix = prices.matrix
        self._whole = np.flatnonzero(prices.matrix.integer)
        self._ranked: Any = None

    def cores(self, prove: bool = True) -> Iterator[None]:
        """Free the whole numbers that the prices leave most in doubt, and ever more of them.

        A solution outside the core moves a held variable, so it costs the bound plus a penalty.
        """
        size = float(FIRST_SIZE)
        effort = 1
        magnitude = 0.0  # of the optimum, once the solver's margin has left the whole model open
        while True:
            value, x, penalty, doubt = self._ranking()
            order = self._whole[np.lexsort((-doubt[self._whole], ~self._may_move()[self._whole]))]
            kept = order[max(int(size), int((doubt[self._whole] > 1).sum())) :]
            kept = np.union1d(kept, order[~self._may_move()[order]])
            held = np.full(len(x), np.nan)
            held[kept] = x[kept]
            outcome = self._solve(held, CORE_SHARE * effort, FIRST_NODES * effort**3, magnitude)
            bound = min(outcome.bound, value + penalty[kept].min(initial=math.inf))
            if bound == math.inf and self._run.solution is None:
                self._dual.refute()
            elif prove and outcome.verdict != "unbounded":
                self._run.prove(self._prices.rounded_up(bound), by_solver=True)
            if outcome.verdict != "stopped" and size >= len(order):
                if magnitude or not prove or self._run.solution is None or self._run.stopped:
                    return
                magnitude = self._run.objective - self._matrix.offset
                if not magnitude:
                    return
            if outcome.verdict == "infeasible" and self._run.solution is None:
                size *= 1 if self._doubt_the_obstacles() else 2
                continue
            size *= 1.5 if outcome.verdict == "stopped" else 2
            effort *= 2 if outcome.verdict == "stopped" else 1
            yield

    def neighbourhoods(self, rigid: bool) -> Iterator[None]:
        """Solve for some blocks, with the others' whole numbers held, or if `rigid` all of them."""
        size = 2.0 * FIRST_SIZE
        while True:
            if self._run.solution is not None:
                free = self._neighbourhood(size)
                best = self._values()
                loose = np.isin(self._prices.owner, self._prices.owner[free]) | (not rigid)
                loose[self._prices.shapes.lone] = True
                held = np.where(free | (loose & ~self._matrix.integer), np.nan, best)
                ended = self._solve(held, NEAR_SHARE, FIRST_NODES).verdict != "stopped"
                size = min(size * (GROW if ended else SHRINK), len(self._whole))
            yield

    def dives(self, tree: Tree) -> Iterator[None]:
        """Fix what the blocks' solutions agree on, a little at a time, and price again."""
        while True:
            value = self._ranking()[0]
            room = min(
                DIVE_AIM * (abs(value) or 1.0), self._prices.below(self._run.objective) - value
            )
            aim = value + room * self._run.rng.uniform(0.25, 0.8)  # a lower one fixes more, sooner
            path = []
            for node in islice(tree.search(self._root(), aim, dive=True), 2 * DIVE_NODES):
                if node is not None:
                    path.append(node.box.copy())
                elif path and (path[-1][0] < path[-1][1]).sum() <= DIVE_END:
                    break
                yield
            # The last steps of a dive are its worst, so HiGHS takes them again.
            small = [box for box in path if (box[0] < box[1]).sum() <= DIVE_END]
            for lower, upper in small[:1] or path[-1:]:
                self._solve(np.where(lower < upper, np.nan, lower), NEAR_SHARE, FIRST_NODES)
            yield

    def branchings(self, tree: Tree) -> Iterator[None]:
        """Search some blocks with the others held, by the dual's bound."""
        size = 2.0 * FIRST_SIZE
        while True:
            if self._run.solution is not None:
                root = self._root()
                held = ~self._neighbourhood(size)
                root.box[:, held] = self._values()[held]
                nodes = 0
                for _ in islice(tree.search(root, math.inf, dive=True), DIVE_NODES):
                    nodes += 1
                    yield
                size = min(size * (GROW if nodes < DIVE_NODES else SHRINK), len(self._whole))
            yield

    def proofs(self, tree: Tree) -> Iterator[None]:
        """Show that no solution lies just above the bound, and then a little further up."""
        run = self._run
        prices = self._prices
        rise = 0.0
        before = FEW_NODES
        while True:
            bound = prices.rounded_up(run.bound)
            nodes = 0
            rise = rise or FIRST_RISE * min(
                self._run.objective - bound, DIVE_AIM * (abs(bound) or 1.0)
            )
            following = prices.rounded_up(bound + rise)
            for _ in tree.search(self._root(), prices.below(following)):
                nodes += 1
                yield
            if run.stopped:
                return
            if run.solution is None and self._dual.above_every_solution(prices.below(following)):
                self._dual.refute()
                return
            # The tree also cuts off whatever is no better than the run's solution.
            run.prove_with_cutoff(following, run.objective)

            rise *= 1.6 if nodes < 2 * before else 1 if nodes < 3 * before else 0.6
            before = max(nodes, FEW_NODES)

    def _values(self) -> Vector:
        assert self._run.solution is not None
        return np.asarray(self._run.solution["values"])[: len(self._matrix.cost)]

    def _root(self) -> Node:
        assert self._dual.best is not None
        return Node(self._prices.box.copy(), self._dual.best.multipliers)

    def _ranking(self) -> tuple[float, Vector, Vector, Vector]:
        """Return the best bound, its solution, the penalties, and the doubt about each variable.

        The doubt is above 1 where the blocks' solutions disagree, and else falls with the prices.
        """
        dual = self._dual
        priced = self._dual.best
        if self._ranked is None or self._ranked[0] != dual.rounds:
            mix, spread = dual.consensus()
            x = np.clip(np.where(self._matrix.integer, mix.round(), mix), *self._prices.ends)
            value = -math.inf
            penalty = np.zeros(len(x))
            if priced is not None:
                value = priced.value
                penalty = self._prices.penalties(priced)
                x = np.where(penalty > 0, priced.x, x)
            price = np.where(penalty > 0, penalty, abs(dual.reduced_costs))
            moved = abs(mix - x)
            doubt = np.where(moved > AGREED, 1 + moved, 1 / (1 + price))
            doubt = np.where((spread > 0) & (doubt <= 1), 1 + AGREED, doubt)
            self._ranked = dual.rounds, (value, x, penalty, doubt)
        ranking: tuple[float, Vector, Vector, Vector] = self._ranked[1]
        return ranking

    def _doubt_the_obstacles(self) -> bool:
        """Doubt what the LP must move, to be near the blocks' solution; say if any of it is new."""
        matrix = self._matrix
        run = self._run
        _, x, _, doubt = self._ranking()
        pull = (matrix.integer & (doubt <= 1)) * ((x <= matrix.lower) * 1.0 - (x >= matrix.upper))
        nearest = open_solver(matrix._replace(cost=pull.astype(float)), relaxed=True).solve(
            seconds=run.remaining, stop=self._tick
        )
        if nearest.values is None:
            return False
        moved = (pull != 0) & (abs(nearest.values - x) > 1e-6)
        doubt[moved] = 2.0
        return bool(moved.any())

    def _may_move(self) -> Any:
        """Return which variables can leave the blocks' solution in a better plan than the best."""
        value, _, penalty, _ = self._ranking()
        return ~(value + penalty > self._prices.below(self._run.objective))

    def _neighbourhood(self, size: float) -> Any:
        """Choose blocks that compete for the same rows, and in them the variables worth freeing."""
        prices = self._prices
        rng = self._run.rng
        best = self._values()
        _, x, _, doubt = self._ranking()
        whole = self._matrix.integer
        apart = best != x
        appeal = np.where(apart, 2, doubt * self._may_move()) * whole
        wanted = whole & (appeal >= np.quantile(appeal[whole], rng.uniform(0, 0.8))) & (appeal > 0)
        wanted |= whole & (best != 0)
        sizes = np.bincount(prices.owner, wanted, len(prices.blocks))
        chosen = np.zeros(len(sizes), bool)
        touches = abs(prices.entries)
        pull = np.bincount(prices.owner, apart & whole, len(sizes)) + 0.1 * (sizes > 0)
        while sizes[chosen].sum() < size and (sizes[~chosen] > 0).any():
            odds = (pull + 1e-9) * (sizes > 0) * ~chosen
            chosen[rng.choice(len(sizes), p=odds / odds.sum())] = True
            rows = touches @ (chosen[prices.owner] & (best != 0)) > 0
            pull = np.bincount(prices.owner, (rows @ touches > 0) * appeal, len(sizes)) ** 2
            pull *= 1 + (np.bincount(prices.owner, apart & whole, len(sizes)) > 0)
        free = wanted & chosen[prices.owner]
        if free.sum() > 2 * size:
            order = np.argsort(-(appeal + (best != 0)) * free * rng.uniform(0.3, 1, len(x)))
            free[order[2 * int(size) :]] = False
        return free

    def _solve(self, held: Vector, share: float, nodes: int, magnitude: float = 0.0) -> Outcome:
        """Solve for the values that are NaN, and offer what is found.

        `magnitude` is about the optimum, or 0 to scale the model by its typical cost.
        """
        run = self._run
        free = np.isnan(held)
        start = None
        if run.solution is not None and (self._values() == held)[~free].all():
            start = self._values()[free]

        def offer(values: Vector) -> None:
            whole = held.copy()
            whole[free] = values
            run.offer({"values": whole})

        seconds = share * run.time_limit if run.max_iterations is None else math.inf
        solver = open_solver(self._matrix.without(held), mip_max_nodes=min(nodes, 10**9))
        outcome: Outcome = solver.solve(
            seconds=min(seconds, run.remaining),
            gap=0.0,
            start=start,
            magnitude=magnitude,
            stop=self._tick,
            on_values=offer,
        )
        if outcome.values is not None:
            offer(outcome.values)
        return outcome
