"""The tuned method for CFA with queueing: annealing finds routes, and the dual proves the gap."""

import logging
from dataclasses import dataclass

from ..core.run import Run
from ..data import bounds
from ..data.cfa.instance import CFA
from ..data.instance import view
from ..heuristics.cfa.params import SEARCH
from ..heuristics.cfa.search import RoutingSearch, is_large
from ..heuristics.cfa.search import load_kernels as load_search_kernels
from ..lagrangean.cfa.ascent import QueueingBound
from ..lagrangean.cfa.relaxation import LinkRelaxation
from ..lagrangean.options import DEFAULT_OPTIONS, LoopOptions
from .schedule import Schedule, Task

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class QueueingParams:
    """How the search and the bound share the work. At first they get the same.

    Attributes:
        slowdown: A search that is about to give up gets 1 / (1 + this) of its first share.
        few_iterations: While a dual that gets no more than these in a step still rises,
        behind: this is added to the slowdown.
        suggest_every: Iterations between two of the dual's routings that start a cooling.
        fair_try: Iterations for each link and demand, after which the bound counts as settled.
        primal_dual_share: Links times demands, over the primal-dual iterations in a round.
    """

    slowdown: float = 4.0
    few_iterations: int = 4
    behind: float = 2.0
    suggest_every: int = 400
    fair_try: int = 10
    primal_dual_share: int = 50_000_000


PARAMS = QueueingParams()


def load_kernels(instance: CFA) -> None:
    """Compile the searches and the bounds that the `instance` may need."""
    load_search_kernels(instance)
    if is_large(instance) and bounds.CFA_PRIMAL_DUAL.holds_for(view(instance)):
        from ..lagrangean.cfa import primal_dual  # noqa: F401


class QueueingMethod:
    """Solves an `instance` for the `run` in steps, so that other work can come between them.

    The `options` are the user's, for the dual loop.
    """

    def __init__(self, instance: CFA, run: Run, options: LoopOptions = DEFAULT_OPTIONS) -> None:
        bounds.CFA_QUEUEING_DUAL.require(view(instance))
        search = RoutingSearch(instance, run)
        floor = search.layout.floor
        run.prove(floor * (1 - 1e-12))
        self._instance = instance
        self._options = options
        self._run = run
        self._search = search
        self._bound: QueueingBound | None = None  # None once it can rise no more
        self._primal_dual_rises = False
        tasks = []
        promising = not (run.stopped or search.stalled or run.solution is None)
        if not (promising or options.given):
            logger.debug("no queueing dual: the run has ended, or has no plan to scale its steps")
        elif self._suits_primal_dual():
            tasks.append(self._primal_dual_task())
        else:
            tasks.append(self._bound_task(run.objective - floor if promising else None))
        tasks.append(
            Task(
                "the search for routings",
                search.step,
                share=self._search_share,
                work=lambda: max(search.work, 1),
            )
        )
        self._suggested_at = run.iteration
        self._schedule = Schedule(run, tasks)

    @property
    def settled(self) -> bool:
        """Whether branching has had a fair try, and the solution has not moved of late."""
        if self._primal_dual_rises:
            return False
        bound = self._bound
        if bound is not None and self._run.iteration <= PARAMS.fair_try * bound.relaxation.entries:
            return False
        return self._search.stalled or self._search.stalls >= SEARCH.patience / 2

    def step(self) -> bool:
        """Do a fraction of a second's work, and say whether there is more to do."""
        return self._schedule.step()

    def _suits_primal_dual(self) -> bool:
        """Say whether that bound comes first. It takes neither options nor earlier multipliers."""
        if self._options.given or "potentials" in self._run.multipliers:
            return False
        proven = bounds.CFA_PRIMAL_DUAL.holds_for(view(self._instance))
        return proven and self._search.large_and_light

    def _primal_dual_task(self) -> Task:
        """Return the task that, once it has converged, hands over to the queueing bound."""
        from ..lagrangean.cfa.primal_dual import PrimalDualBound

        layout = self._search.layout
        bound = PrimalDualBound(self._instance, layout, self._run)
        self._primal_dual_rises = True

        def step() -> bool:
            self._primal_dual_rises = bound.step()
            if not self._primal_dual_rises:
                self._schedule.add(self._bound_task(self._run.objective - layout.floor))
            return self._primal_dual_rises

        return Task("the primal-dual bound", step, PARAMS.primal_dual_share, lambda: bound.work)

    def _bound_task(self, spare: float | None) -> Task:
        """Return the queueing bound's task. `spare` is about what a good plan's spare costs."""
        instance = self._instance
        run = self._run
        precise = self._options.rule is not None
        relaxation = LinkRelaxation(instance, self._search.layout, spare, run, precise=precise)
        self._bound = QueueingBound(instance, relaxation, run, self._options)
        return Task("the queueing bound", self._raise_bound)

    def _search_share(self) -> float:
        """Return the search's work in a round, which shrinks while it finds nothing."""
        slowed = 1 + self._search.stalls / SEARCH.patience * PARAMS.slowdown
        bound = self._bound
        if bound is not None and bound.ascending and bound.iterations <= PARAMS.few_iterations:
            slowed += PARAMS.behind
        return SEARCH.cooling.slice_work / slowed

    def _raise_bound(self) -> bool:
        run = self._run
        bound = self._bound
        assert bound is not None
        rising = bound.step()
        if run.iteration >= self._suggested_at + PARAMS.suggest_every:
            self._suggested_at = run.iteration
            relaxation = bound.relaxation
            self._search.suggest(relaxation.paths(self._search.best_paths, relaxation.answers.use))
        if not rising:
            self._bound = None
        return rising
