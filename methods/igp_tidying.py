"""The last step of our own methods under `igp`: the next highest loads, and fewer tunnels."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..core.managed import ManagedRun
from ..core.result import OPTIMAL_GAP, Result, Solution
from ..data.afa.instance import AFA
from ..data.instance import view
from ..heuristics.igp.arrays import segment_arrays
from ..heuristics.igp.parameters import PARAMS, THINNING
from ..heuristics.igp.search import SegmentSearch
from ..heuristics.igp.terms import rule_terms, with_bounds
from ..heuristics.restarts import ANNEALERS
from .schedule import is_timed

if TYPE_CHECKING:
    from ..models.rules.user_rules import UserRules

MOST_SHARE = 0.15  # of the time limit is kept from the method
SECONDS_PER_ROUTE = 1.5e-4  # kept for each connection in each state, up to that share
LEAST_SECONDS = 0.05
CHECK_SECONDS_PER_ROUTE = 1e-5  # left at the end, to remove tunnels and to check the plan
SECONDS_PER_WORK = 1e-8  # of one walker, with some room
LOADS_SHARE = 0.5  # of the time left is for the loads, and the rest for thinning
PATIENCE = 0.4  # of the search's own
AT_NO_GAP = replace(PARAMS, most_patience=6 * PARAMS.most_patience)  # if a gap of 0 is asked for
LEAST_SLICES = 12  # at an iteration limit; each part takes as many as the run, if those are more


class FewerTunnels:
    """Made before the method, which it leaves a little less time, and called after it.

    The `run` ends once its gap is closed, but of all plans with that objective an operator wants
    one with low loads and few tunnels. So the search goes on with those while time is left. It
    does not if a re-plan has kept the `earlier` routes, or if the plan is `ruled` by a modeller.
    """

    def __init__(
        self, instance: AFA, run: ManagedRun, earlier: Solution | None, ruled: bool
    ) -> None:
        inside = view(instance)
        self._instance = instance
        self._run = run
        self._routes = len(inside.connections) * len(inside.states)
        self._earlier = earlier
        self._slices = 0  # that are left at an iteration limit
        self._deadline = run.time_limit - CHECK_SECONDS_PER_ROUTE * self._routes
        wanted = LEAST_SECONDS + SECONDS_PER_ROUTE * self._routes
        run.time_limit -= min(MOST_SHARE * run.time_limit, wanted)

    def improve(self, rules: "UserRules | None" = None) -> None:
        """Give the run a tidier plan with no higher objective, if its check takes that.

        The check holds a modeller's `rules`, if there are any.
        """
        run = self._run
        if run.solution is None:
            return
        if rules is not None:
            self._remove_tunnels_under(rules, run.solution)
            return
        params = AT_NO_GAP if run.target_gap <= OPTIMAL_GAP else PARAMS
        search = SegmentSearch(self._instance, run, params=params, is_settled=True)
        arrays = segment_arrays(view(self._instance))
        is_kept = self._earlier is not None and np.array_equal(
            search.routing, arrays.routing(self._earlier)
        )
        search.remove_tunnels()
        if view(self._instance).objective == "congestion" and not is_kept:
            self._lower_loads(search)
            search.remove_tunnels()
            self._thin(search)
            search.remove_tunnels()
        search.report()

    def _remove_tunnels_under(self, rules: "UserRules", plan: Solution) -> None:
        """Remove the tunnels that the `plan` can spare, with the modeller's variables held."""
        instance = rules.instance
        assert isinstance(instance, AFA)
        own = {"own": plan["own"]}
        matrix = rules.matrix
        ours = slice(rules.own)
        taken = matrix.entries[:, rules.own :] @ np.array(plan["own"], dtype=float)
        rows = rule_terms(segment_arrays(view(instance)), rules.families)._replace(
            matrix=matrix.entries[:, ours],
            lower=matrix.row_lower - taken,
            upper=matrix.row_upper - taken,
            cost=matrix.cost[ours],
        )
        rows = with_bounds(rows, matrix.lower[ours], matrix.upper[ours])
        side = self._run.side_run(lambda tidier: rules.evaluate(tidier | own))
        side.offer(plan)
        search = SegmentSearch(instance, side, rows, is_settled=True)
        search.remove_tunnels()
        search.report()
        if side.solution is not None:
            self._run.offer_equal(side.solution | own)

    def _lower_loads(self, search: SegmentSearch) -> None:
        run = self._run
        self._slices = max(run.iteration, LEAST_SLICES)
        deadline = self._deadline
        if is_timed(run):
            deadline = run.seconds + LOADS_SHARE * (deadline - run.seconds)
        while search.stagnation < PATIENCE and self._may_go_on(deadline):
            search.advance()
            self._slices -= 1

    def _thin(self, search: SegmentSearch) -> None:
        self._slices = max(self._run.iteration, LEAST_SLICES)
        for _ in search.thin(self._work_left):
            self._slices -= 1
            if self._run.stop == "interrupted" or self._run.seconds >= self._deadline:
                break

    def _may_go_on(self, deadline: float) -> bool:
        run = self._run
        if run.stop == "interrupted" or run.seconds >= deadline:
            return False
        return is_timed(run) or self._slices > 0

    def _work_left(self) -> float:
        """Return what each walker can still do."""
        run = self._run
        if not self._may_go_on(self._deadline):
            return 0.0
        if not is_timed(run):
            return self._slices * THINNING.slice_work
        turns = math.ceil(ANNEALERS / run.threads)
        return (self._deadline - run.seconds) / (SECONDS_PER_WORK * turns)

    def applied(self, result: Result) -> Result:
        """Return the run's `result`, which already has the tidier plan."""
        return result
