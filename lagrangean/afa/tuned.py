"""The tuned method: the splittable flow sets the prices, and annealing around it the routes."""

import math

import numpy as np

from ...core.managed import ManagedRun
from ...core.run import Run
from ...data.afa.instance import AFA
from ...data.instance import view
from ...data.prices import as_settled
from ...heuristics.afa.arrays import SUM, Arrays
from ...heuristics.afa.pool import Pool
from ...heuristics.afa.router import Router
from ...heuristics.afa.search import Search
from ...heuristics.afa.split import FIRST_ROUNDS, SplitFlow
from ..loop import DualLoop, Evaluation, Vector
from .packing import least_congestion, least_overload
from .relaxation import MARGIN, LinkPrices, given_prices
from .settling import Settling, advance

WARM_ROUNDS = 4  # in place of FIRST_ROUNDS, as a start already gives a good flow
DEMAND_WORK = 20  # tree nodes that take as long as one demand's sweeps
DUAL_WORK = 400_000  # tree nodes and demands between two slices of the search: about as long
ROUNDS = (4, 50)  # the fewest and the most dual iterations that this may come to
DUAL_SHARE = 0.01  # the dual rests while it could close no more than this share of the gap
STAGNANT = 0.05  # of the search's patience; after that, HiGHS makes better use of the time
PACK_AFTER = 6  # slices of the search with no plan, before packing tries to show that there is none
DUAL_PATIENCE = 300  # iterations without a better bound, after which the dual has converged
# Settling the prices after the run may take this many rounds and this much work, and beyond those
# this share of the rounds that the run itself took.
SETTLING_ROUNDS = 300
SETTLING_WORK = 3 * DUAL_WORK
SETTLING_SHARE = 0.2


class Tuned(LinkPrices):
    """The method in steps, so that other work can come between them.

    A better solution that reaches the run from elsewhere is taken over at the next step.
    """

    def __init__(self, instance: AFA, run: Run) -> None:
        self.pool = Pool(Arrays(instance))
        router = Router(self.pool, run)
        super().__init__(self.pool, router, run)
        self.split = SplitFlow(self.pool, given_prices(self.pool, run))
        self.search = Search(self.pool, router, self.split, run)
        self.dual = DualLoop(self, self._next_prices, self.split.prices, run)
        self._bound = 0.0
        self._last_rise = 0
        self._searches = 0
        self._packed = False
        work = router.work + DEMAND_WORK * len(instance.demands) + 1
        self._rounds = min(max(DUAL_WORK // work, ROUNDS[0]), ROUNDS[1])
        self._settling_rounds = min(SETTLING_WORK // work, SETTLING_ROUNDS)
        self._settled_prices: Vector | None = None
        self._first_rounds = WARM_ROUNDS if self.search.resume() else FIRST_ROUNDS

    @property
    def settled(self) -> bool:
        """Whether neither the bound nor the solution has moved much of late."""
        return self.search.stagnation > STAGNANT and not self._dual_matters()

    def step(self) -> bool:
        """Do a fraction of a second's work, and say whether there is more to do."""
        for _ in range(self._rounds):
            if not (self._dual_matters() and self.dual.step()):
                break
        run = self._run
        searching = self.split.rounds >= self._first_rounds or self.dual.converged
        if self.dual.best is not None:
            run.multipliers = {"links": self.published(self.dual.best.multipliers)}
        if run.stopped or not self.split.rounds:
            return False
        if searching and not self.search.stalled:
            self._pack()
            self.search.step(max(self._bound, run.bound / self._arrays.cost_unit * self._packed))
        return not run.stopped and (self._dual_matters() or not self.search.stalled)

    def close(self) -> None:
        """Leave the best multipliers with the run, and the prices if they settle in a moment."""
        run = self._run
        arrays = self._arrays
        if self.dual.best is not None:
            run.multipliers = run.multipliers | {
                "links": self.published(self.dual.best.multipliers)
            }
        prices = self._settled_prices
        if prices is None and run.solution is not None and arrays.open.any():
            prices = self._settle()
        if prices is not None:
            known = np.where(arrays.open, self.published(prices), np.nan)
            run.multipliers = run.multipliers | as_settled({"links": known})

    def _settle(self) -> Vector | None:
        run = self._run
        if not isinstance(run, ManagedRun):
            return None
        side = run.side_run(run.evaluator, time_limit=run.remaining, max_iterations=None)
        rounds = self._settling_rounds + int(SETTLING_SHARE * self.split.rounds)
        with side.until(lambda: run.stop == "interrupted"):
            return Settling(self.pool, self.split, side).settle(rounds)

    def repair(self, evaluation: Evaluation) -> None:
        """Offer the cheapest routing; on a lightly loaded network it may be the answer."""
        if self.search.cost == math.inf or not self.split.rounds:
            self.search.consider(self.routing)

    def _pack(self) -> None:
        """Bound the objective by packing, once; or, if no plan has turned up, try to refute one."""
        run = self._run
        inside = view(self._arrays.instance)
        self._searches += 1
        stuck = run.solution is None and self._searches > PACK_AFTER
        if self._packed or not (stuck or self._arrays.measure != SUM):
            return
        self._packed = True
        if inside.objective == "overload":
            return run.prove(least_overload(inside, lambda: run.stopped))
        congestion = inside.objective == "congestion"
        known = self._bound * (congestion and not inside.change_price)
        peak = least_congestion(inside, known, lambda: run.stopped)
        if peak > 1 + MARGIN and not inside.overloadable:
            run.prove_infeasible(
                "the largest demands cannot be packed into the links on single paths: at least "
                f"{peak:.6g} times the capacity is needed"
            )
        elif congestion:
            run.prove(peak)

    def _next_prices(self, evaluation: Evaluation, upper: float, floor: Vector) -> Vector | None:
        """The step rule: the marginal costs of a better splittable flow."""
        split = self.split
        value = evaluation.value / self._arrays.cost_unit
        if value > self._bound * (1 + 1e-8):
            self._bound = value
            self._last_rise = split.rounds
        if split.rounds - self._last_rise > DUAL_PATIENCE or not self._arrays.open.any():
            return None
        if (settled := advance(self._arrays, split, evaluation, self.routing)) is not None:
            self._settled_prices = settled
        return split.prices

    def _dual_matters(self) -> bool:
        if self.dual.converged or self.split.rounds < self._first_rounds:
            return not self.dual.converged
        gap = min(self.search.cost - self._bound, 0.01 * self._bound)
        share = 0.0 if self.search.stalled else DUAL_SHARE
        return abs(self.split.value - self._bound) > max(share * gap, 1e-7 * self._bound)


def lagrangean(instance: AFA, run: Run) -> None:
    """Find routes and prove a bound, until the run stops or neither improves any more."""
    method = Tuned(instance, run)
    while method.step():
        pass
    method.close()
