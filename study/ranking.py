"""Solving the base and its variants, so that they can be ranked by what they save.

1. The base is solved again from the user's result, whose own bound is never used. That may be the
   bound of an edited model, of change costs, or of another instance which the plan happens to fit.
2. The base's multipliers bound every variant with no solve. The most promising go first, and those
   for which the base's plan is already within the gap are done.
3. Every other variant is solved from the base's result, each for the same time.
4. Of many variants, the leaders go on for longer.
5. The base is solved from the best variant's plan, so that luck is not taken for a saving.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.result import Result, with_tables
from ..data.instance import Instance
from ..data.replan import Earlier
from ..methods.sensitivity import Sensitivity
from ..methods.solve import solve
from ..methods.start import Start
from ..methods.table import load
from .intervals import relation, with_savings
from .runner import Job, Row, attempted, run_jobs, threads_per_job
from .saving import SavedRows
from .variants import Variant


@dataclass(frozen=True)
class RankingParams:
    """How the time is shared. A turn is the time of one variant's first solve.

    Attributes:
        gap: At which a solve stops by default. Savings are often a small share of the cost.
        study_seconds: By default, the turns are so long that all solves take this long,
        shortest_turn: but no shorter than this,
        longest_turn: and no longer than this.
        first_iteration_seconds: The most for a solve that did nothing in such a default turn.
        variants_per_base_turn: The base gets a turn for so many variants,
        most_base_turns: up to this many.
        variants_per_leader: One in so many variants is a leader,
        most_leaders: up to this many.
        leader_turns: The length of a leader's second solve.
        batch_seconds: Of solves that share a process, which takes over a second to start.
    """

    gap: float = 1e-4
    study_seconds: float = 40.0
    shortest_turn: float = 0.5
    longest_turn: float = 2.0
    first_iteration_seconds: float = 30.0
    variants_per_base_turn: int = 5
    most_base_turns: int = 8
    variants_per_leader: int = 10
    most_leaders: int = 5
    leader_turns: int = 2
    batch_seconds: float = 15.0


PARAMS = RankingParams()


class Limits(NamedTuple):
    """What the user asked of each solve; None where it is left to the study."""

    time_limit: float | None
    gap: float | None
    threads: int | None


class Effort(NamedTuple):
    """The limits of one solve. It gets `spare_seconds` for one iteration if it achieves nothing."""

    seconds: float
    spare_seconds: float
    gap: float
    threads: int | None


class Workers(NamedTuple):
    """Where the solves run, as for `bench`, and whether their progress is shown."""

    jobs: int
    scheduler: str | None
    progress: bool


class Trial(NamedTuple):
    """A solve of a `variant` from a `start`. Its `row` has what is known beforehand."""

    variant: Variant
    row: Row
    start: Result


class Ranking:
    """Brings the rows of some variants up to date.

    Args:
        base: The instance, with no change costs.
        result: The user's, for it.
        variants: By the key of each one's row.
        saved: Has the rows that are done, and gets the others.
        limits: Of each variant's first solve.
        workers: Do the variants' solves.
    """

    def __init__(
        self,
        base: Instance,
        result: Result,
        variants: Mapping[str, Variant],
        saved: SavedRows,
        limits: Limits,
        workers: Workers,
    ) -> None:
        self._base = base
        self._given = result
        self._variants = variants
        self._saved = saved
        self._workers = workers
        self._gap = PARAMS.gap if limits.gap is None else limits.gap
        self._threads = limits.threads
        count = len(variants)
        base_turns = math.ceil(count / PARAMS.variants_per_base_turn)
        self._base_turns = min(base_turns, PARAMS.most_base_turns)
        leaders = min(count // PARAMS.variants_per_leader, PARAMS.most_leaders)
        self._leaders = leaders if leaders > 1 else 0  # one alone would only widen its own lead
        self._last_turns = PARAMS.leader_turns if self._leaders else 1
        self._turn = limits.time_limit or self._default_turn()
        self._spare_seconds = 0.0 if limits.time_limit else PARAMS.first_iteration_seconds
        self._best: dict[str, Result] = {}  # the cheapest few results of this call, by key

    def complete(self) -> None:
        """Do what the saved rows lack."""
        keys = list(self._variants)
        if missing := self._saved.missing([{"key": key} for key in keys]):
            self._run(self._screened([keys[position] for position in missing]), self._turn)
        self._run(self._second_trials(), PARAMS.leader_turns * self._turn)
        self._solve_base_from_best()

    def _default_turn(self) -> float:
        side_by_side = len(self._variants) + self._leaders * PARAMS.leader_turns
        turns = self._base_turns + side_by_side / self._workers.jobs + self._last_turns
        return min(max(PARAMS.study_seconds / turns, PARAMS.shortest_turn), PARAMS.longest_turn)

    @cached_property
    def _base_result(self) -> Result:
        return self._solve_base(self._given, self._base_turns)

    def _solve_base(self, start: Result, turns: int) -> Result:
        effort = Effort(turns * self._turn, self._spare_seconds, self._gap, self._threads)
        return _solve(self._base, start, effort)

    def _screened(self, keys: Sequence[str]) -> list[Trial]:
        """Save the rows that need no solve, and return the others, the most promising first."""
        start = self._base_result
        sensitivity = Sensitivity(self._base, start, proven=start.bound)
        trials = []
        for key in keys:
            changed = self._variants[key].make()
            objective = _cost_in(changed, start)
            bound = sensitivity.bound(changed) or 0.0
            row: Row = {
                **self._variants[key].head(key),
                "status": "unknown",
                "objective": objective,
                "bound": bound,
                "relation": relation(changed, self._base),
                "solves": 0,
                "seconds": 0.0,
                **_of_base(start),
            }
            if objective - bound <= self._gap * objective:
                self._saved.add(row | {"changes": 0})
            else:
                trials.append(Trial(self._variants[key], row, start))
        return sorted(trials, key=lambda trial: trial.row["bound"])

    def _rows(self) -> dict[str, Row]:
        return {row["key"]: row for row in self._saved.rows if row["key"] in self._variants}

    def _second_trials(self) -> list[Trial]:
        """Return the leaders that have had one solve, may still be the best, and may still gain."""
        rows = self._rows()
        table = with_savings(pd.DataFrame(rows.values()))
        places = max(self._leaders - int((table["solves"] > 1).sum()), 0)
        leaders = table.head(self._leaders)
        is_beaten = leaders["bound"] > table["objective"].min()
        is_closed = (leaders["gap"] <= self._gap) | (leaders["status"] == "infeasible")
        keys = leaders["key"][(leaders["solves"] == 1) & ~is_beaten & ~is_closed].head(places)
        return [
            Trial(self._variants[key], rows[key], self._best.get(key) or self._base_result)
            for key in keys
        ]

    def _run(self, trials: Sequence[Trial], seconds: float) -> None:
        """Give each trial so many `seconds`. With one job, they run in this process."""
        if not trials:
            return
        jobs, scheduler, progress = self._workers
        threads = self._threads or threads_per_job(jobs, scheduler)
        effort = Effort(seconds, self._spare_seconds, self._gap, threads)
        count = len(trials)
        if jobs > 1 and not scheduler:
            waves = math.ceil(count * seconds / PARAMS.batch_seconds / jobs)
            count = min(count, waves * jobs)
        batches = [trials[first::count] for first in range(count)]
        ready = partial(load, self._base, "auto", {})
        attempt = partial(_attempt_each, self._base, self._base_result, effort)
        allowed = 2 * seconds + self._spare_seconds
        work = [Job(ready, partial(attempt, batch), allowed * len(batch)) for batch in batches]
        finished = run_jobs(work, jobs, scheduler, progress, isolate=jobs > 1)
        with closing(finished):
            for position, answer in finished:
                batch = batches[position]
                outcomes = answer.get("outcomes", [answer] * len(batch))
                for trial, outcome in zip(batch, outcomes, strict=True):
                    self._record(trial.row, outcome)

    def _record(self, row: Row, outcome: Row) -> None:
        """Save what is known of a variant after a solve with this `outcome`."""
        found: Result | None = outcome.get("result")
        if found is None:
            self._saved.add(row | {"status": outcome["status"], "reason": outcome["reason"]})
            return
        news = {
            "status": found.status,
            "reason": found.reason,
            "changes": outcome["changes"],
            "solves": row["solves"] + 1,
            "seconds": row["seconds"] + found.seconds,
            "objective": np.fmin(row["objective"], _number(found.objective)),
            "bound": np.fmax(row["bound"], _number(found.bound)),
            "base_objective": np.fmin(row["base_objective"], outcome["base_objective"]),
        }
        self._saved.add(row | news)
        if found.objective is not None:
            self._best[row["key"]] = found
            cheapest = sorted(self._best.items(), key=lambda item: _number(item[1].objective))
            self._best = dict(cheapest[: max(self._leaders, 1)])

    def _solve_base_from_best(self) -> None:
        """Keep in the best variant's row what the base gains from its plan."""
        if not self._best:
            return
        first = self._base_result
        if first.status == "infeasible" or _number(first.gap) <= self._gap:
            return
        key, best = next(iter(self._best.items()))
        with suppress(InputError):  # a plan for a very different instance may be no start
            again = _of_base(self._solve_base(best, self._last_turns))
            row = self._rows()[key]
            news = {
                "base_objective": np.fmin(row["base_objective"], again["base_objective"]),
                "base_bound": np.fmax(row["base_bound"], again["base_bound"]),
            }
            self._saved.add(row | news)


def _number(value: float | None) -> float:
    return math.nan if value is None else value


def _of_base(result: Result) -> Row:
    """Return the columns that say what a `result` proves of the base."""
    bound = math.inf if result.status == "infeasible" else _number(result.bound)
    return {"base_objective": _number(result.objective), "base_bound": bound}


def _cost_in(instance: Instance, result: Result) -> float:
    """Return the checked cost in one `instance` of a `result` for another; NaN unless it fits."""
    with suppress(InputError):
        if (plan := Start(instance, result, None).solution) is not None:
            return instance.evaluate(plan)
    return math.nan


def _solve(instance: Instance, start: Result, effort: Effort) -> Result:
    """Return a result that travels light. Ctrl-C ends the study, and not just this solve."""
    run = partial(solve, instance, start=start, gap=effort.gap, threads=effort.threads)
    result = run(time_limit=effort.seconds)
    if effort.spare_seconds and result.stop == "time" and not result.iterations:
        has_gained = result.changes and _number(result.objective) < _number(start.objective)
        if not has_gained:
            result = run(time_limit=effort.spare_seconds, max_iterations=1)
    if result.stop == "interrupted":
        raise KeyboardInterrupt
    return with_tables(dataclasses.replace(result, trace=[]), None)


def _attempt_each(base: Instance, plan: Result, effort: Effort, trials: Sequence[Trial]) -> Row:
    outcomes = [attempted(partial(_outcome, base, plan, effort, trial)) for trial in trials]
    return {"outcomes": outcomes}


def _outcome(base: Instance, plan: Result, effort: Effort, trial: Trial) -> Row:
    """Solve a variant. Say what its plan costs in the `base`, and how it differs from `plan`."""
    changed = trial.variant.make()
    found = _solve(changed, trial.start, effort)
    changes = found.changes
    if trial.start is not plan and found.solution is not None:
        changes = Earlier(changed, plan).changes(found.solution)
    return {
        "result": dataclasses.replace(found, changes=None),
        "base_objective": _cost_in(base, found),
        "changes": None if changes is None else len(changes),
    }
