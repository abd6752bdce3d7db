"""Solutions from the multipliers: searches of a core of the model, or near the best solution.

A core holds all but the variables that are most in doubt (Balas and Zemel, 1980). A neighbourhood
holds the best solution outside a few blocks, as in large neighbourhood search (Shaw, 1998).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...core.run import Run
from ...heuristics.compiled import Flags, Ints
from ...models.solver.highs import Outcome
from ...models.solver.remote import open_solver
from ..loop import Vector
from .depth_first import DepthFirstSearch, Node, free_in
from .dual import ModelDual
from .knapsacks import LOWER
from .relaxation import RowRelaxation

# A variable's doubt lies above DISPUTED where the blocks' solutions disagree on it. Else it falls
# from there as its flip cost rises.
DISPUTED = 1.0
MOST_DOUBT = 2.0
MOST_NODES = 10**9  # that HiGHS takes as a limit


@dataclass(frozen=True)
class PlanParams:
    """The tuning of the searches. A size counts the whole numbers that are free.

    Attributes:
        core_size: Of the first core. It doubles after a core that was searched to its end.
        core_growth: Its factor after one that was not. The effort then doubles.
        core_share: Of the time limit, for a core at the first effort.
        nodes: Of HiGHS's search in such a core, and in every neighbourhood.
        near_size: Of the first neighbourhood.
        near_growth: Its factor after a neighbourhood that was searched to its end.
        near_shrinkage: Its factor after one that was not.
        near_share: Of the time limit, for a neighbourhood.
        most_left_out: The largest share of the whole numbers that it leaves out as unappealing.
        agreed: A variable whose average lies this near to its value is not disputed.
        dive_nodes: Of a neighbourhood that is searched by the dual. A whole dive gets twice that.
        dive_end: The size from which HiGHS ends a dive.
        dive_aim: With no better solution yet, a search looks this share above the bound.
        dive_cutoffs: The range of a dive's cutoff, as a share of the way from the bound to there.
        first_rise: Of the gap: what the first search for a proof tries to add to the bound.
        rise_growth: Its factor after a search that took under twice the nodes of the last.
        rise_shrinkage: Its factor after one that took three times as many, or more.
        few_nodes: The least that the last search is taken to have had.
    """

    core_size: float = 120.0
    core_growth: float = 1.5
    core_share: float = 0.1
    nodes: int = 50
    near_size: float = 240.0
    near_growth: float = 1.25
    near_shrinkage: float = 0.8
    near_share: float = 0.04
    most_left_out: float = 0.8
    agreed: float = 0.02
    dive_nodes: int = 80
    dive_end: int = 400
    dive_aim: float = 0.05
    dive_cutoffs: tuple[float, float] = (0.25, 0.8)
    first_rise: float = 0.05
    rise_growth: float = 1.6
    rise_shrinkage: float = 0.6
    few_nodes: int = 20


PARAMS = PlanParams()


class _Ranking(NamedTuple):
    """What the dual says of each variable after so many `rounds`, at its best `value`."""

    rounds: int
    value: float
    x: Vector
    flip_cost: Vector
    doubt: Vector


class PlanSearches:
    """Each search is a generator that yields after a moment's work, and ends if it can do no more.

    Args:
        relaxation: The model and its blocks.
        dual: Has the best multipliers, and the blocks' solutions so far.
        run: Gets the bounds.
        offer: Gets the solutions.
        tick: Is called often while HiGHS works, and says whether to stop.
    """

    def __init__(
        self,
        relaxation: RowRelaxation,
        dual: ModelDual,
        run: Run,
        offer: Callable[[Vector], None],
        tick: Callable[[], bool],
    ) -> None:
        self._relaxation = relaxation
        self._dual = dual
        self._run = run
        self._offer = offer
        self._tick = tick
        self._matrix = relaxation.matrix
        self._whole = np.flatnonzero(relaxation.matrix.integer)
        self._ranked: _Ranking | None = None

    def cores(self, prove: bool = True) -> Iterator[None]:
        """Free the whole numbers that the multipliers leave most in doubt, and ever more of them.

        A solution outside the core moves a held variable, so it costs the bound plus a flip cost.
        With `prove`, the run gets the bound that follows.
        """
        run = self._run
        size = PARAMS.core_size
        effort = 1
        magnitude = 0.0  # of the optimum, once the solver's margin has left the whole model open
        while True:
            ranking = self._ranking()
            outside = self._outside_core(int(size))
            held = np.full(len(ranking.x), np.nan)
            held[outside] = ranking.x[outside]
            nodes = PARAMS.nodes * effort**3
            outcome = self._solve(held, PARAMS.core_share * effort, nodes, magnitude)
            bound_outside = ranking.value + ranking.flip_cost[outside].min(initial=math.inf)
            bound = min(outcome.bound, bound_outside)
            if bound == math.inf and run.solution is None:
                self._dual.refute()
            elif prove and outcome.verdict != "unbounded":
                run.prove(self._relaxation.rounded_up(bound), by_solver=True)

            ended = outcome.verdict != "stopped"
            if ended and size >= len(self._whole):
                if magnitude or not prove or run.solution is None or run.stopped:
                    return
                magnitude = run.objective - self._matrix.offset
                if not magnitude:
                    return
            if outcome.verdict == "infeasible" and run.solution is None:
                if not self._doubt_the_obstacles():
                    size *= 2
                continue
            if ended:
                size *= 2
            else:
                size *= PARAMS.core_growth
                effort *= 2
            yield

    def neighbourhoods(self, rigid: bool) -> Iterator[None]:
        """Solve for some blocks, with the others' whole numbers held, or if `rigid` all of them."""
        owner = self._relaxation.owner
        size = PARAMS.near_size
        while True:
            if self._run.solution is not None:
                free = self._neighbourhood(size)
                loose = np.isin(owner, owner[free]) if rigid else np.ones(len(owner), bool)
                loose[self._relaxation.shapes.lone] = True
                held = np.where(free | (loose & ~self._matrix.integer), np.nan, self._values())
                outcome = self._solve(held, PARAMS.near_share, PARAMS.nodes)
                size = self._resized(size, ended=outcome.verdict != "stopped")
            yield

    def dives(self, search: DepthFirstSearch) -> Iterator[None]:
        """Fix what the blocks' solutions agree on, a little at a time, by `search`."""
        run = self._run
        while True:
            value = self._ranking().value
            room = self._relaxation.below(run.objective) - value
            room = min(PARAMS.dive_aim * (abs(value) or 1.0), room)
            cutoff = value + room * run.rng.uniform(*PARAMS.dive_cutoffs)  # lower fixes sooner
            # The last steps of a dive are its worst, so HiGHS takes them again. It begins at the
            # first box that is small enough, or else at the last.
            box = None
            small = False
            for node in islice(search.search(self._root(), cutoff, True), 2 * PARAMS.dive_nodes):
                if node is None and small:
                    break
                if node is not None:
                    if box is None or free_in(box).sum() > PARAMS.dive_end:
                        box = node.box.copy()
                    small = bool(free_in(node.box).sum() <= PARAMS.dive_end)
                yield
            if box is not None:
                held = np.where(free_in(box), np.nan, box[LOWER])
                self._solve(held, PARAMS.near_share, PARAMS.nodes)
            yield

    def branchings(self, search: DepthFirstSearch) -> Iterator[None]:
        """Let `search` go through some blocks, with the others held."""
        size = PARAMS.near_size
        while True:
            if self._run.solution is not None:
                root = self._root()
                held = ~self._neighbourhood(size)
                root.box[:, held] = self._values()[held]
                nodes = 0
                for _ in islice(search.search(root, math.inf, dive=True), PARAMS.dive_nodes):
                    nodes += 1
                    yield
                size = self._resized(size, ended=nodes < PARAMS.dive_nodes)
            yield

    def proofs(self, search: DepthFirstSearch) -> Iterator[None]:
        """Show by `search` that no solution lies just above the bound, and then further up."""
        run = self._run
        relaxation = self._relaxation
        rise = 0.0
        last_nodes = PARAMS.few_nodes
        while True:
            bound = relaxation.rounded_up(run.bound)
            if not rise:
                gap = min(run.objective - bound, PARAMS.dive_aim * (abs(bound) or 1.0))
                rise = PARAMS.first_rise * gap
            following = relaxation.rounded_up(bound + rise)
            cutoff = relaxation.below(following)
            nodes = 0
            for _ in search.search(self._root(), cutoff):
                nodes += 1
                yield
            if run.stopped:
                return
            if run.solution is None and self._dual.above_every_solution(cutoff):
                self._dual.refute()
                return
            # The search also cuts off whatever is no better than the run's solution.
            run.prove_with_cutoff(following, run.objective)

            if nodes < 2 * last_nodes:
                rise *= PARAMS.rise_growth
            elif nodes >= 3 * last_nodes:
                rise *= PARAMS.rise_shrinkage
            last_nodes = max(nodes, PARAMS.few_nodes)

    def _values(self) -> Vector:
        """Return the best solution."""
        solution = self._run.solution
        assert solution is not None
        return np.asarray(solution["values"])[: len(self._matrix.cost)]

    def _root(self) -> Node:
        assert self._dual.best is not None
        return Node(self._relaxation.box.copy(), self._dual.best.multipliers)

    def _resized(self, size: float, ended: bool) -> float:
        factor = PARAMS.near_growth if ended else PARAMS.near_shrinkage
        return min(size * factor, len(self._whole))

    def _ranking(self) -> _Ranking:
        dual = self._dual
        if self._ranked is not None and self._ranked.rounds == dual.rounds:
            return self._ranked
        mix = dual.consensus()
        x = np.clip(np.where(self._matrix.integer, mix.round(), mix), *self._relaxation.ends)
        value = -math.inf
        flip_cost = np.zeros(len(x))
        if dual.best is not None:
            value = dual.best.value
            flip_cost = self._relaxation.flip_costs(dual.best)
            x = np.where(flip_cost > 0, dual.best.x, x)
        reluctance = np.where(flip_cost > 0, flip_cost, self._guessed_flip_costs(x))
        moved = abs(mix - x)
        doubt = np.where(moved > PARAMS.agreed, DISPUTED + moved, DISPUTED / (1 + reluctance))
        self._ranked = _Ranking(dual.rounds, value, x, flip_cost, doubt)
        return self._ranked

    def _guessed_flip_costs(self, x: Vector) -> Vector:
        """Return what to rank variables by, where no kernel tells what leaving `x` costs.

        The LP may be far weaker than the dual. So its reduced costs only rank the variables on
        which the blocks' solutions have always agreed, and those come last.
        """
        guess: Vector = abs(self._dual.reduced_costs)
        others = self._relaxation.shapes.others
        if others:
            columns = np.concatenate([block.columns for block in others])
            regrets = self._dual.regrets(x)[columns]
            seen = np.isfinite(regrets)
            guess[columns] = np.where(seen, regrets, regrets[seen].max(initial=0) + guess[columns])
        return guess

    def _outside_core(self, size: int) -> Ints:
        """Return the whole numbers to hold: those least in doubt, and those that cannot move."""
        whole = self._whole
        doubt = self._ranking().doubt[whole]
        stuck = ~self._may_move()[whole]
        order = whole[np.lexsort((-doubt, stuck))]
        size = max(size, int((doubt > DISPUTED).sum()))
        return np.union1d(order[size:], whole[stuck])

    def _doubt_the_obstacles(self) -> bool:
        """Doubt what the LP must move, to be near the blocks' solution; say if any of it is new."""
        matrix = self._matrix
        ranking = self._ranking()
        at_lower = np.where(ranking.x <= matrix.lower, 1.0, 0.0)
        at_upper = np.where(ranking.x >= matrix.upper, 1.0, 0.0)
        undisputed = matrix.integer & (ranking.doubt <= DISPUTED)
        distance = np.where(undisputed, at_lower - at_upper, 0.0)
        solver = open_solver(matrix._replace(cost=distance), relaxed=True)
        nearest = solver.solve(seconds=self._run.remaining, stop=self._tick)
        if nearest.values is None:
            return False
        moved = (distance != 0) & (abs(nearest.values - ranking.x) > 1e-6)
        ranking.doubt[moved] = MOST_DOUBT
        return bool(moved.any())

    def _may_move(self) -> Flags:
        """Return which variables can leave the blocks' solution in a better plan than the best."""
        ranking = self._ranking()
        too_dear = ranking.value + ranking.flip_cost > self._relaxation.below(self._run.objective)
        return ~too_dear

    def _neighbourhood(self, size: float) -> Flags:
        """Return the variables worth freeing, in blocks that compete for the same rows."""
        rng = self._run.rng
        ranking = self._ranking()
        whole = self._matrix.integer
        best = self._values()
        used = best != 0
        differs = whole & (best != ranking.x)
        appeal = np.where(whole & self._may_move(), ranking.doubt, 0.0)
        appeal[differs] = MOST_DOUBT
        least_appeal = np.quantile(appeal[whole], rng.uniform(0, PARAMS.most_left_out))
        wanted = whole & (used | ((appeal >= least_appeal) & (appeal > 0)))
        chosen = self._competing_blocks(size, wanted, appeal, differs)
        free: Flags = wanted & chosen[self._relaxation.owner]
        if free.sum() > 2 * size:
            merit = np.where(used, appeal + 1, appeal) * rng.uniform(0.3, 1, len(best))
            order = np.argsort(-np.where(free, merit, 0.0))
            free[order[2 * int(size) :]] = False
        return free

    def _competing_blocks(
        self, size: float, wanted: Flags, appeal: Vector, differs: Flags
    ) -> Flags:
        """Draw blocks until they hold `size` wanted variables.

        The first is likely to be one where the best solution differs from the blocks' own. The
        next are likely to have appealing variables in the rows that those drawn so far use.
        """
        owner = self._relaxation.owner
        count = len(self._relaxation.blocks)
        touches = abs(self._relaxation.entries)
        used = self._values() != 0
        sizes = np.bincount(owner, wanted, count)
        differences = np.bincount(owner, differs, count)
        pull = differences + 0.1
        chosen = np.zeros(count, bool)
        while sizes[chosen].sum() < size and sizes[~chosen].any():
            odds = np.where((sizes > 0) & ~chosen, pull + 1e-9, 0.0)
            chosen[self._run.rng.choice(count, p=odds / odds.sum())] = True
            rows_in_use = touches @ (chosen[owner] & used) > 0
            competes = rows_in_use @ touches > 0
            pull = np.bincount(owner, np.where(competes, appeal, 0.0), count).astype(float) ** 2
            pull[differences > 0] *= 2
        return chosen

    def _solve(self, held: Vector, share: float, nodes: int, magnitude: float = 0.0) -> Outcome:
        """Solve for the values that are NaN, in a share of the time limit; offer what is found.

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
            self._offer(whole)

        seconds = share * run.time_limit if run.max_iterations is None else math.inf
        solver = open_solver(self._matrix.without(held), mip_max_nodes=min(nodes, MOST_NODES))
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
