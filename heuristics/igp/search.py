"""The one search for waypoints and replicas: rounds of stages, by two walkers.

A round lowers the objective, under the congestion then each of the next highest loads. Each stage
is one cooling. The first walker begins every stage from the best routing. The second explores: it
goes on from its own, for as long as that keeps up with the best. At the very end, both thin out
the tunnels.
"""

import logging
import math
from collections.abc import Callable, Iterator

import numpy as np

from ...core.managed import ManagedRun
from ...data.afa.instance import AFA
from ..compiled import Floats, Ints3
from ..restarts import ANNEALERS, Restarts
from .inputs import SearchInputs
from .parameters import PARAMS, SegmentParams
from .rules import SegmentRules
from .scores import BREACH, EFFORT, OBJECTIVE, first_difference, is_better
from .walker import Walker

logger = logging.getLogger(__name__)

NODE_WORK = 20  # of a reply, for each node in each state


class SegmentSearch:
    """Each `step` is one slice of work.

    Args:
        instance: One with `igp`, whose weights stay as they are.
        run: Is offered the plans. The search starts from its draft or its solution, and takes over
            a better one that reaches it from elsewhere.
        rules: A modeller's, which the run's check holds too.
        params: The tuning.
        is_settled: Whether the objective is as good as it will get, so that the rest comes first.

    Attributes:
        routing: The best so far, even if it is no plan.
    """

    def __init__(
        self,
        instance: AFA,
        run: ManagedRun,
        rules: SegmentRules | None = None,
        params: SegmentParams = PARAMS,
        *,
        is_settled: bool = False,
    ) -> None:
        self._run = run
        self._params = params
        self._is_settled = is_settled
        self._inputs = SearchInputs(instance, rules)
        self._arrays = self._inputs.arrays
        self._restarts = Restarts(params.cooling, run)
        self._walkers = [Walker(self._inputs, params, run.rng) for _ in range(ANNEALERS)]
        self._judge = Walker(self._inputs, params, run.rng)  # scores what comes from elsewhere
        self._plain = self._arrays.plain()
        self.routing = self._plain
        self._score = np.full(EFFORT + 1, np.inf)
        self._fruitful_score = self._score
        self._suggested: Ints3 | None = None
        self._known_objective = math.inf
        self._is_reported = True
        self._unreported_work = 0
        self._adopt()
        if run.draft is not None and not is_settled:
            self._consider(self._arrays.routing(run.draft))
        self._consider(self._plain)
        self.report()

    @property
    def is_feasible(self) -> bool:
        """Whether the best routing keeps all limits."""
        return bool(self._score[BREACH] == 0)

    @property
    def stagnation(self) -> float:
        """How much of its patience the search has spent since its last real gain."""
        arrays = self._arrays
        params = self._params
        choices = arrays.nodes * arrays.periods if arrays.waypoints else len(arrays.replicas) - 1
        size = arrays.connections * choices
        if size <= 0:
            return math.inf
        fruitless = self._restarts.fruitless
        patience = min(params.patience * size**2, params.most_patience * math.sqrt(size))
        return min(fruitless.work / patience, fruitless.coolings / params.patient_coolings)

    @property
    def stalled(self) -> bool:
        """Whether the search has gone so long without a gain that it may end."""
        return self.stagnation >= 1

    def suggest(self, stops: Ints3) -> None:
        """Let the exploring walker go on from the routing `stops`, which need not be a plan."""
        self._suggested = stops.copy()
        self._consider(stops)
        self.report()

    def step(self) -> None:
        """Do one slice as an iteration of the run, and report if that is due."""
        self._adopt()
        self.advance()
        self._run.step()
        routes = self._arrays.connections * self._arrays.states
        if self._unreported_work >= self._params.report_work * routes:
            self.report()

    def advance(self) -> None:
        """Do one slice, and tell the run nothing of it."""
        if self._restarts.due:
            self._begin_stages()
        self._anneal(self._restarts)
        for walker in self._walkers:
            self._keep_if_best(walker.best.stops, walker.best.score)

    def thin(self, work_left: Callable[[], float]) -> Iterator[None]:
        """Seek fewer tunnels under the same peak, and yield after each slice. No step may follow.

        The lower loads may rise by the leeway. A cooling pays off only at its end, so it is no
        longer than `work_left()`.
        """
        params = self._params
        ceilings = self._judge.ceilings(self.routing)
        if self._score[EFFORT] == 0 or not ceilings.any():
            return
        restarts = Restarts(params.thinning, self._run)
        while restarts.fruitless.coolings < params.patient_thinnings:
            work = int(min(restarts.work_for(self._size), work_left()))
            if work < params.least_size:
                return
            leader, explorer = self._walkers
            leader.begin_thinning(self.routing, ceilings, params.cautious_prices)
            own = explorer.routing if restarts.coolings else self._plain
            explorer.begin_thinning(own, ceilings, params.bold_prices)
            score = leader.best.score.copy()
            wanted = score[EFFORT] * (1 - params.gains[-1])
            restarts.begin(work, restarts.draw_temperatures(1.0))
            while not restarts.due:
                self._anneal(restarts)
                for walker in self._walkers:
                    if is_better(walker.best.score, score):
                        score = walker.best.score.copy()
                        self._keep(walker.best.stops, self._judge.place(walker.best.stops))
                yield
            if score[EFFORT] < wanted:
                restarts.improved()

    @property
    def _size(self) -> int:
        """About the work of one reply for each connection."""
        arrays = self._arrays
        reply_work = arrays.states * (arrays.links + NODE_WORK * arrays.nodes)
        return max(arrays.connections * reply_work, self._params.least_size)

    def _anneal(self, restarts: Restarts) -> None:
        done = restarts.done
        restarts.advance(
            lambda number, part: self._walkers[number].anneal(
                part, done / restarts.work, (done + part.work) / restarts.work
            )
        )
        self._unreported_work += restarts.done - done

    def remove_tunnels(self) -> None:
        """Take from the best routing each tunnel and each waypoint that it can spare."""
        self._judge.remove_tunnels(self.routing)
        self._keep_if_best(self._judge.best.stops, self._judge.best.score)

    def report(self) -> None:
        """Offer the run the best plan, unless it has seen that."""
        self._adopt()
        if self._is_reported or not self.is_feasible:
            return
        self._run.offer_equal(self._arrays.solution(self.routing))
        self._known_objective = self._run.objective
        self._is_reported = True
        self._unreported_work = 0

    def _adopt(self) -> None:
        """Take over the run's solution, if a start or another method gave it a better one."""
        run = self._run
        if run.objective < self._known_objective and run.solution is not None:
            self._known_objective = run.objective
            if self._consider(self._arrays.routing(run.solution)):
                self._is_reported = True

    def _consider(self, stops: Ints3) -> bool:
        return self._keep_if_best(stops, self._judge.place(stops))

    def _keep(self, stops: Ints3, score: Floats) -> None:
        self.routing = stops.copy()
        self._score = score.copy()
        self._is_reported = False

    def _keep_if_best(self, stops: Ints3, score: Floats) -> bool:
        if not is_better(score, self._score):
            return False
        self._keep(stops, score)
        of_objective, of_loads, of_effort = self._params.gains
        gains = np.full(len(score), of_loads)
        gains[OBJECTIVE] = of_loads if self._is_settled else of_objective
        gains[EFFORT] = of_effort
        position = first_difference(score, self._fruitful_score)
        if position < len(score):
            margin = gains[position] * abs(score[position])
            if score[position] + margin < self._fruitful_score[position]:
                self._restarts.improved()
                self._fruitful_score = self._score
            elif position > BREACH:  # a slight gain must not hide real ones further down
                self._fruitful_score = self._score
        return True

    def _begin_stages(self) -> None:
        restarts = self._restarts
        leader, explorer = self._walkers
        is_first = restarts.coolings == 0
        stage = OBJECTIVE
        if leader.makes_headway:
            stage = leader.stage
        elif self._is_settled or not is_first:
            stage = self._next_stage(leader.stage, self._score)
        if self._is_settled and stage == OBJECTIVE:
            stage = self._next_stage(stage, self._score)
        if self._suggested is not None:
            explorer.begin(self._suggested, OBJECTIVE)
            self._suggested = None
        elif is_first:
            explorer.begin(self.routing, OBJECTIVE)
        elif explorer.makes_headway:
            explorer.begin(explorer.best.stops, explorer.stage)
        else:
            self._explore(explorer)
        leader.begin(self.routing, stage)
        work = restarts.work_for(self._size)
        restarts.begin(work, restarts.draw_temperatures(1.0))
        logger.debug(
            "stages %d and %d, of work %d, from %s", leader.stage, explorer.stage, work, self._score
        )

    def _explore(self, explorer: Walker) -> None:
        """Begin the next stage if the explorer is level with the best so far, and else a round."""
        own = explorer.best
        stage = self._next_stage(explorer.stage, own.score)
        if first_difference(own.score, self._score) < stage:
            stage = OBJECTIVE
        is_fresh = stage == OBJECTIVE and self._run.rng.random() < self._params.fresh_share
        explorer.begin(self._plain if is_fresh else own.stops, stage)

    def _next_stage(self, stage: int, score: Floats) -> int:
        """Return the one after a `stage` that has led to this `score`."""
        if score[BREACH] > 0 or not self._inputs.is_peak:
            return OBJECTIVE
        for later in range(stage + 1, EFFORT):
            if 0 < score[later] < score[stage] * (1 - self._params.tie):
                return later
        return OBJECTIVE
