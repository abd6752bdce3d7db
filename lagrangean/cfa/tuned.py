"""The tuned method for queueing: annealing finds routes; the dual and branching prove the gap."""

from ...core.run import Run
from ...data.cfa.instance import CFA
from ...heuristics.cfa.search import PATIENCE, ROUND_WORK, Search
from ..loop import DualLoop
from ..steps.volume import Volume
from .branch import Branching
from .relaxation import LinkRelaxation

DUAL_WORK = 6_000_000  # links times demands between two rounds of the search: about as long
ITERATION_WORK = 25_000  # what an iteration costs besides, in the same unit
FAIR_TRY = 10  # dual iterations for each link and demand
# the first step: shorter from an earlier run's multipliers
COLD_FACTOR = 0.1
WARM_FACTOR = 0.02
# slow to shorten steps; below that, branching gains more
DUAL_PATIENCE = 20
LEAST_FACTOR = 3e-4
SLOWDOWN = 4  # a search about to give up gets 1 / (1 + this) of its first share of the work
# the same while a dual that gets so few in a step still rises
FEW_ITERATIONS = 4
BEHIND = 2.0
MOST_PUBLISHED = 500_000  # multipliers in a result
SUGGEST_EVERY = 400  # dual iterations between two routings that are handed to the search


class Tuned:
    """The method in steps, so that other work can come between them."""

    def __init__(self, instance: CFA, run: Run) -> None:
        self._run = run
        self.search = Search(instance, run)
        search = self.search
        self._search_budget = 0.0
        run.prove(search.floor * (1 - 1e-12))
        # Whether the bound can rise no more.
        self.bounded = run.stopped or search.stalled or run.solution is None
        if self.bounded:
            return
        spare = run.objective - search.floor
        self._relaxation = relaxation = LinkRelaxation(instance, search, spare, run)
        start = relaxation.given(run.multipliers)
        scale = relaxation.scale
        factor = COLD_FACTOR if start is None else WARM_FACTOR
        rule = Volume(factor, patience=DUAL_PATIENCE, least_factor=LEAST_FACTOR, scale=scale)
        self._dual = DualLoop(relaxation, rule, 0 * scale if start is None else start, run)
        self._branching: Branching | None = None
        self._iterations = max(2, DUAL_WORK // (relaxation.entries + ITERATION_WORK))
        self._suggested = run.iteration

    @property
    def settled(self) -> bool:
        """Whether branching has had a fair try, and the solution has not moved of late."""
        tried = self.bounded or self._run.iteration > FAIR_TRY * self._relaxation.entries
        return tried and (self.search.stalled or self.search.stalls >= PATIENCE / 2)

    def step(self) -> bool:
        """Do a fraction of a second's work, and say whether there is more to do."""
        run = self._run
        search = self.search
        if not self.bounded:
            self._raise_bound()
        # The search gets as much work as the dual at first, and less while it finds nothing.
        behind = (
            not self.bounded and self._iterations <= FEW_ITERATIONS and not self._dual.converged
        )
        slowed = 1 + search.stalls / PATIENCE * SLOWDOWN + BEHIND * behind
        self._search_budget += ROUND_WORK / slowed
        while self._search_budget > 0 and search.step():
            self._search_budget -= search.work
        return not run.stopped and not (self.bounded and search.stalled)

    def _raise_bound(self) -> None:
        run = self._run
        dual = self._dual
        relaxation = self._relaxation
        if not dual.converged:
            best = dual.ascend(self._iterations)
            if best is not None and len(best.multipliers) <= MOST_PUBLISHED:
                run.multipliers = run.multipliers | relaxation.published(best.multipliers)
        elif self._branching is None:
            assert dual.best is not None
            self._branching = Branching(relaxation, dual.best, self.search.arrays.price, run)
        else:
            until = run.iteration + self._iterations
            while run.iteration < until and not self.bounded:
                self.bounded = not self._branching.step()
        if run.iteration >= self._suggested + SUGGEST_EVERY and run.solution is not None:
            self._suggested = run.iteration
            self.search.suggest(relaxation.paths(run.solution["paths"]))
