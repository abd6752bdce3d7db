"""The tuned method: the dual sets the prices, and the search turns its answers into placements."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...core.managed import ManagedRun
from ...core.run import Run
from ...data.instance import view
from ...data.prices import as_settled
from ...data.vprp.bundles import bundled
from ...data.vprp.instance import VPRP
from ...data.vprp.prices import given_prices, publish
from ...heuristics.compiled import Flags3, Floats, Ints2
from ...heuristics.vprp.arrays import Arrays
from ...heuristics.vprp.balance import LARGE, Balance
from ...heuristics.vprp.search import Search
from ...models.vprp.linear import settled_prices
from ..loop import DualLoop, Evaluation
from ..steps.subgradient import Resilient
from ..steps.volume import Volume
from .relaxation import CapacityPrices
from .settling import Settling

MOVES = 4  # exchanges per program in one round of annealing
LONGEST_REST = 6  # iterations between two tries of a search that keeps failing
PROGRESS = 0.02  # a pair of ascents that closes less of the gap is the last
STREAMS_PER_ITERATION = 60  # HiGHS needs about one iteration's time for so many
MOST_SEEN = 1_000_000  # streams; a larger table is not kept for recombination
NOISE = (0.05, 0.6)  # the range of the spread of the logarithm of a perturbed price
FINE_NOISE = 0.01  # of that, for a large library
STALL_ROUNDS = 600  # rounds of the search alone without a better solution
HUGE = 5000  # programs, from which the first plan is one of bundles
BUNDLES = 1000
BUNDLE_ITERATIONS = 1
QUICK_STEPS = 25  # for each program, in the first evaluation after that
# iterations before a large library's answers are repaired
FIRST_REPAIR = 8
REPAIR_GROWTH = 2.0
WARM_FACTOR = 0.02  # balanced prices are near the best, so the first steps are short
# Evaluations are dear, so the average forgets fast and the steps shrink soon.
VOLUME = partial(Volume, most_weight=0.7, patience=3, least_factor=3e-3)


@dataclass
class Backoff:
    """Gives a search its turn less and less often while it fails."""

    rest: float = 0.0
    wait: float = 0.0

    def due(self) -> bool:
        self.wait -= 1
        return self.wait < 0

    def taken(self, helped: bool) -> None:
        self.rest = self.wait = self.rest / 2 if helped else min(self.rest + 1, LONGEST_REST)


class Tuned(CapacityPrices):
    """The method in steps, so that other work can come between them.

    Two step rules take turns: Resilient settles rows that hardly interact, and Volume the rest.
    """

    def __init__(self, instance: VPRP, run: Run) -> None:
        super().__init__(Arrays(instance), run)
        self.search = Search(self.arrays, run)
        self._volume = partial(VOLUME, scale=self.scale)
        prices = np.append(given_prices(view(instance), run.multipliers), 0.0)
        source = self.programs.answers.source
        if (earlier := self.search.resume(self.arrays.prices(prices))) is not None:
            source[:] = earlier
        self._balance = None
        fresh = earlier is None or not prices.any()
        huge = self.arrays.programs >= HUGE and not self.arrays.mesh
        if huge and earlier is None and isinstance(run, ManagedRun):
            prices = self._first_plan(instance, run)
        if self.arrays.programs >= LARGE:
            self._balance = Balance(self.arrays, source, prices, run)
            if fresh:
                self._balance.converge()
                prices = self._balance.prices
                source[:] = self._balance.source
            if not prices.any():  # nothing binds that many programs share
                self._balance = None
        rule = Resilient(self.stride) if self._balance is None else self._volume(WARM_FACTOR)
        self.dual = DualLoop(self, rule, self.from_unit_prices(prices), run)
        self.converged = False
        self._settling = Settling(self.arrays)
        self._linear_prices: dict[str, Any] | None = None
        m = self.arrays.programs
        n = self.arrays.nodes
        # The streams of the programs' answers in the present ascent.
        self.seen = np.zeros((m, n, n), dtype=bool) if m * n * n <= MOST_SEEN else None
        self._bounds = [-math.inf]  # at the end of each ascent
        self._repair_at = float(FIRST_REPAIR)
        self._repaired = 0.0
        self._repair_seconds = 0.0
        self._repairs = Backoff()
        self._anneals = Backoff(wait=1)
        self._fruitless = 0
        if self.search.source is not None:  # the start may do, once the bound has caught up
            self._repairs.wait = self._anneals.wait = 2

    def _first_plan(self, instance: VPRP, run: ManagedRun) -> Floats:
        """Take a plan and prices from bundles of titles, and a bound from one evaluation."""
        small, of = bundled(instance, BUNDLES)
        side = run.side_run(small.evaluate, max_iterations=BUNDLE_ITERATIONS, gap=0.01)
        with side.until(lambda: run.stopped):
            inner = Tuned(small, side)
            while inner.step():
                pass
        if inner.search.source is None or inner.dual.best is None:
            return np.zeros(len(self.arrays.typical))
        self.programs.answers.source[:] = inner.search.source[of]
        self.search.offer(self.programs.answers.source, side.objective)
        prices = inner.unit_prices(inner.dual.best.multipliers)
        if found := self.dual_function(self.from_unit_prices(prices), QUICK_STEPS):
            run.prove(found.value)
        self.programs.answers.source[:] = inner.search.source[of]
        return prices

    @property
    def settled(self) -> bool:
        """Whether the dual has converged, or has had as long as HiGHS needs for so few streams."""
        streams = self.arrays.programs * self.arrays.nodes**2
        return self.converged or self._run.iteration * STREAMS_PER_ITERATION > streams

    @staticmethod
    def mark(streams: Flags3, source: Ints2) -> None:
        """Set the [program, source, node] that a placement uses."""
        np.put_along_axis(streams, source[:, None, :], True, axis=1)

    def step(self) -> bool:
        """Do one iteration, and say whether there is more to do."""
        run = self._run
        before = self._run.objective
        self.search.adopt()
        if self.settled:  # a run this long may go on until no time is left for them
            self._settle_prices()
        if self.converged:
            self._perturb()
            self._improve(anneal=True)
            self._fruitless = 0 if run.objective < before else self._fruitless + 1
            run.step()
        elif not self.dual.step() and self.dual.converged:
            self._turn_rule()
        return not run.stopped and self._fruitless < STALL_ROUNDS

    def repair(self, evaluation: Evaluation) -> None:
        """Make a placement from the programs' answers now and then, and improve the best."""
        self._settling.note(evaluation)
        if self.seen is not None:
            self.mark(self.seen, self.programs.answers.source)
        if self._balance is None or self.search.source is None or not self._run.iteration:
            return self._improve(anneal=self._anneals.due())
        # In a large library, iterations are cheap beside repairs, and good prices are what counts.
        if self._run.iteration >= self._repair_at or self._last_chance():
            self._repair_answers()

    def _last_chance(self) -> bool:
        run = self._run
        timed = run.max_iterations is None and run.seconds > self._repaired + self._repair_seconds
        return timed and self._repair_seconds < run.remaining < 1.6 * self._repair_seconds

    def _repair_answers(self) -> None:
        run = self._run
        search = self.search
        began = run.seconds
        before = search.cost
        search.repair(self.programs.answers.source, self.prices)
        self._repaired = run.seconds
        self._repair_seconds = run.seconds - began
        self._repair_at = max(run.iteration, FIRST_REPAIR) * REPAIR_GROWTH
        if search.cost >= before and self.arrays.programs < HUGE:
            self._improve(anneal=self._anneals.due())

    def close(self) -> None:
        """Leave the best multipliers with the run, and the prices if they have settled."""
        run = self._run
        inside = view(self.arrays.instance)
        best = self.dual.best
        if best is not None:
            run.multipliers = run.multipliers | publish(inside, self.unit_prices(best.multipliers))
            if (prices := self._settling.prices(best)) is not None:
                run.multipliers |= as_settled(publish(inside, prices))
        self._settle_prices()
        run.multipliers = run.multipliers | (self._linear_prices or {})

    def _settle_prices(self) -> None:
        """Ask the linear relaxation, once there is a plan."""
        run = self._run
        if self._linear_prices is None and run.solution is not None and isinstance(run, ManagedRun):
            self._linear_prices = settled_prices(self.arrays.instance, run)

    def _improve(self, anneal: bool) -> None:
        run = self._run
        search = self.search
        if not run.stopped and (self._repairs.due() or search.source is None):
            before = search.cost
            if self._balance is None or (self.converged and search.source is not None):
                search.repair(self.programs.answers.source, self.prices)
            else:
                if run.iteration:  # at first it is freshly balanced
                    self._balance.sweep()
                search.repair(self._balance.source, self.arrays.prices(self._balance.prices))
            self._repairs.taken(search.cost < before)
        if anneal and not run.stopped and run.gap < math.inf:
            before = search.cost
            moves = MOVES * self.arrays.programs
            hint = self.programs.answers.source
            search.anneal(self.prices, moves, run.objective - run.bound, hint)
            self._anneals.taken(search.cost < before)

    def _perturb(self) -> None:
        """Give the next repair other answers to start from: those at prices near the best."""
        if self._repairs.wait < 1 and self.dual.best is not None:
            best = self.dual.best.multipliers
            rng = self._run.rng
            spread = rng.uniform(*NOISE) * (1.0 if self._balance is None else FINE_NOISE)
            self.evaluate(best * rng.lognormal(0, spread, len(best)))

    def _turn_rule(self) -> None:
        best = self.dual.best
        bounds = self._bounds
        assert best is not None
        bounds.append(best.value)
        gap = min(self._run.objective, 2 * self.arrays.ceiling) - best.value
        self.converged = len(bounds) > 3 and best.value - bounds[-3] <= PROGRESS * gap
        if self.converged:
            self.prices = self.unpack(best.multipliers)
            return
        if self.seen is not None:
            self.seen.fill(False)
        even = len(bounds) % 2 == 0
        self.dual.restart(self._volume(1.0) if even else Resilient(self.stride / len(bounds)))


def lagrangean(instance: VPRP, run: Run) -> None:
    """Find a placement and prove a bound, until the run stops or neither improves any more."""
    method = Tuned(instance, run)
    while method.step():
        pass
    method.close()
