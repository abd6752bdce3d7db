"""The last step of our own CFA methods: shorter routes within the purchase that they found."""

import math
from collections import deque
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..core.errors import InvalidSolution
from ..core.managed import ManagedRun
from ..core.result import Result, Solution
from ..data.cfa.instance import CFA
from ..data.fields import Array
from ..data.instance import view
from ..data.routing.cfa_paths import CFAPaths
from ..data.routing.crossings import crossings
from ..data.view import SLACK
from ..heuristics.cfa.shortening import Shortening

if TYPE_CHECKING:
    from ..models.rules.user_rules import UserRules

MOST_SHARE = 0.05  # of the time limit is kept from the search
SECONDS_PER_ROUTE = 1e-4  # kept for each demand in each state, up to that share
LEAST_SECONDS = 0.05
CHECK_SECONDS_PER_ROUTE = 1e-5  # left at the end for each path and detour, to check the plan
AFTER_INTERRUPT = 0.1  # seconds that it may take after Ctrl-C
MOST_CHECKS = 32  # plans that are tried against a modeller's rules


class ShorterRoutes:
    """Made before the search, which it leaves a little less time, and called after it.

    `earlier` is the draft of a plan that is being re-planned. With `ruled`, the run's check
    holds a modeller's rules too.
    """

    def __init__(
        self, instance: CFA, run: ManagedRun, earlier: Solution | None, ruled: bool
    ) -> None:
        self._view = view(instance)
        self._run = run
        self._earlier = earlier
        self._ruled = ruled
        self._shorter: Solution | None = None
        routes = len(instance.demands) * (1 + len(instance.scenarios))
        self._kept = min(MOST_SHARE * run.time_limit, LEAST_SECONDS + SECONDS_PER_ROUTE * routes)
        self._deadline = run.time_limit
        run.time_limit -= self._kept

    def improve(self, rules: "UserRules | None" = None) -> None:
        """Shorten the routes of the run's plan, as far as its check and its objective allow.

        A modeller's `rules` tell which demands are to blame if the check refuses the routes.
        """
        run = self._run
        plan = run.solution
        if plan is None:
            return
        found = CFAPaths(self._view, plan)
        if not any(found.routes):
            return
        routes = len(found.routes) + sum(map(len, found.listed_detours))
        self._deadline = max(self._deadline, run.seconds + self._kept)
        self._deadline -= CHECK_SECONDS_PER_ROUTE * routes
        # Where a rule refuses the moves of a group of demands, it is tried without those to blame.
        # If they are not known, each half is tried alone.
        groups = deque([self._free(found)])
        for _ in range(MOST_CHECKS):
            if not groups or self._stopped():
                break
            group = groups.popleft()
            shorter = self._shortened(plan, group)
            if shorter is plan:
                continue
            if self._accepts(shorter):
                plan = self._shorter = shorter
                continue
            if rules is not None and (blamed := self._blamed(rules, plan, shorter)):
                groups.appendleft([d for d in group if d not in blamed])
                continue
            kept = CFAPaths(self._view, shorter).kept(CFAPaths(self._view, plan).routes)
            moved = [d for d in group if not kept[d]]
            if len(moved) > 1:
                groups += [moved[: len(moved) // 2], moved[len(moved) // 2 :]]
            if moved and self._shorter is None and [] not in groups:
                groups.appendleft([])  # the detours alone

    def applied(self, result: Result) -> Result:
        """Return the run's result with the shorter routes, which have the same objective."""
        return result if self._shorter is None else replace(result, solution=self._shorter)

    def _free(self, plan: CFAPaths) -> list[int]:
        """Return the demands that may move: all but those that a re-plan has left in place."""
        inside = self._view
        stays = np.zeros(len(inside.demands), bool)
        if self._earlier is not None:
            stays |= plan.kept(CFAPaths(inside, self._earlier).routes)
        if inside.previous and inside.change_price:
            stays |= plan.kept(inside.previous)
        free: list[int] = np.flatnonzero(~stays).tolist()
        return free

    def _shortened(self, plan: Solution, group: list[int]) -> Solution:
        free = np.zeros(len(self._view.demands), bool)
        free[group] = True
        capacity = plan["capacity"] if self._ruled else self._view.supplied(plan)
        return Shortening(self._view, plan, capacity, self._stopped).shorten(free)

    def _blamed(self, rules: "UserRules", plan: Solution, shorter: Solution) -> set[int]:
        """Return the demands whose shorter paths add to a broken rule, or to a cost that rose."""
        matrix = rules.matrix
        before = np.append(rules.values(plan), plan["own"])
        after = np.append(rules.values(shorter), plan["own"])
        harm = _side(matrix.entries @ after, matrix.row_lower, matrix.row_upper) @ matrix.entries
        harm += _side(after, matrix.lower, matrix.upper)
        if matrix.cost @ after > matrix.cost @ before:
            harm += matrix.cost
        links = len(self._view.network.links)
        crossed_before = crossings(CFAPaths(self._view, plan).routes, links)
        crossed_after = crossings(CFAPaths(self._view, shorter).routes, links)
        change = crossed_after - crossed_before
        added = np.zeros(len(self._view.demands))
        if (uses := rules.families.get("uses")) is not None and len(uses.position):
            np.add.at(added, uses.position[:, 0], (harm * (after - before))[uses.columns])
        if (flow := rules.families.get("flow")) is not None and len(flow.position):
            by_link = change[:, flow.position[:, 0]]
            added += self._view.states[0].rates * (by_link @ harm[flow.columns])
        return set(np.flatnonzero(added > 0).tolist())

    def _accepts(self, plan: Solution) -> bool:
        """Whether a plan passes the check and is no worse. The run gets one that is better."""
        try:
            objective = self._run.evaluator(plan)
        except InvalidSolution:
            return False
        best = self._run.progress().objective
        assert best is not None
        return math.isclose(objective, best, rel_tol=1e-14) or self._run.offer(plan)

    def _stopped(self) -> bool:
        run = self._run
        if run.stop == "interrupted":
            self._deadline = min(self._deadline, run.seconds + AFTER_INTERRUPT)
        return run.seconds >= self._deadline


def _side(values: Array, lower: Array, upper: Array) -> Array:
    """Return 1 for each value above its range, -1 for each below it, and else 0."""
    slack = SLACK * abs(values)
    return np.select([values - slack > upper, values + slack < lower], [1.0, -1.0], 0.0)
